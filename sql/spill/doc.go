// Package spill lets a statement hold more than fits in memory.
//
// A Budget says when a step has all the memory that it may have. What does not fit
// goes to a File, to a Sorter, which merges sorted runs, or to a Table, which is
// one run in order of hash and can be searched.
//
// A node has a Dir, a connection a Session, and a statement or a cursor a Scope.
//
// Invariants:
//   - A file loses its name as soon as it is made, so none outlives the process.
//   - Every file belongs to a Scope, and closing that closes it.
//   - A Sorter is stable, and a Table keeps the order of the values of one key.
//
// Only a Dir may be shared by goroutines. There are no locks.
package spill
