// Package tpcc is the TPC-C workload of `baton bench tpcc`: the population
// (clause 4.3), the five transactions (2.4 to 2.8) and the consistency conditions
// (3.3.2). It has no keying or think time and runs Delivery in the foreground, so
// its tpmC is not comparable with an audited result.
//
// The transactions are correct under READ COMMITTED as well as REPEATABLE READ:
// whatever one changes, it changes with a single UPDATE or under a row lock.
// They cannot deadlock, because they take rows in one order: warehouse, district,
// stock by key, new_order by district, and customer by district. Statements that
// do not depend on each other's results travel in one round trip.
//
// Money is held as whole cents, and sent as exact decimal text.
package tpcc
