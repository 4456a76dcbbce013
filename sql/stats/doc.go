// Package stats estimates, for the planner, how many rows a table has and how its
// values repeat.
//
// Nothing is stored and nothing runs in the background. A node samples a few dozen
// leaves of a table's trees when a plan first needs to know, and again when the
// table's definition is read anew or its size has changed much. A small table is
// read whole. No estimate can change the result of a query.
//
// The cache's mutex is a leaf, and is not held while pages are read.
package stats
