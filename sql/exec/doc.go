// Package exec runs plans.
//
// A plan is compiled into a tree of operators and closures that share one row of
// slots. That tree is a Run, and finished Runs are pooled, so a statement that
// is repeated compiles nothing and allocates little. Operators pull rows from
// their inputs one at a time, so a query can stop early or be suspended.
//
// An operator that holds rows has a spill.Budget, and turns to temporary files when
// that is full. Its rows are then the same, and so is any order that a plan relies on.
//
// Rows are changed and locked through mvcc.Stmt.Modify, whose Decider runs under
// a page latch. Only pure expressions run there. A row whose conditions or new
// values need more is locked first and written in a second visit.
package exec
