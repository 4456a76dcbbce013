// Package plan chooses how a bound statement is run: which index reads each
// table, in which order and by which method tables are joined, and where
// sorting can be left out.
//
// A plan never depends on the value of a parameter or lifted literal, so one
// plan serves every statement of a shape. It may depend on statistics, and the
// guesses that stand in for them are in cost.go. A plan is not changed once built.
package plan
