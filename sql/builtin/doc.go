// Package builtin holds the casts, operators, functions and aggregates, and
// chooses among them by PostgreSQL's rules.
//
// Each is an entry in a table, in the file for its kind of value; tables.go
// joins the tables. They are built at start-up, with what other packages Register,
// and callers must not change a Func. The only lock guards the cache of regular
// expressions, and nothing is called while it is held.
//
// Functions take arguments of exactly their declared types. Overflow is an
// error, never a wrapped value. Strings follow the C locale: only ASCII letters
// have case. What depends on the time zone or the catalog is Stable and takes an Env.
package builtin
