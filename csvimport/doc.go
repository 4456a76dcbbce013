// Package csvimport is `baton import`: it loads a CSV file, as a person or a
// spreadsheet saved it, into a table that exists.
//
// The file is read twice. The first reading finds faults of form, and learns from
// the unambiguous numbers and dates how the ambiguous ones are meant. The second
// feeds one COPY, so the table gets every row or none. Nothing is guessed: what
// the file leaves open is an error that names the line and the flag that settles
// it. Memory is bounded by the longest row.
package csvimport
