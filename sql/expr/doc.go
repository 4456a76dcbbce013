// Package expr is the typed expression tree that the binder makes, the planner
// arranges and the executor compiles.
//
// A statement has one flat row of slots. Every column of every relation in it,
// and every computed value that passes between plan nodes, has its own, so an
// expression means the same wherever the planner puts it.
//
// Trees are not changed once bound, and may share subtrees.
package expr
