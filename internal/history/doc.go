// Package history runs list-append and bank transactions against any database,
// records what each one saw, and finds what the isolation levels forbid.
//
// Every element is appended once, so a list names its writers and their order.
// That gives the dependencies between transactions without any search, as in
// Kingsbury and Alvaro's Elle, and Check takes time near-linear in the size of
// the history. Accounts start at zero and money only moves between them, so
// every snapshot sums to zero.
//
// REPEATABLE READ is judged as snapshot isolation, and READ COMMITTED as one
// snapshot per statement. Under both, a snapshot must hold every commit that
// any client knew of before it was taken. What a failed transaction read before
// it failed is judged too.
//
// A read-only transaction with a staleness bound may miss the commits of that long
// before it, but none that its session has made or seen.
package history
