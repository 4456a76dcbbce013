// Package builtin holds the casts, operators, functions and aggregates, and
// chooses among them by PostgreSQL's rules.
//
// Each is an entry in a table, in the file for its kind of value; tables.go
// joins the tables. They are built once and never change, so the package has no
// locks, and callers must not change a Func.
//
// Functions take arguments of exactly their declared types. Overflow is an
// error, never a wrapped value. Strings follow the C locale: only ASCII letters
// have case.
package builtin
