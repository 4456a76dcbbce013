// Package copyfmt reads and writes the text, CSV and binary formats of COPY, as
// PostgreSQL 15 does.
//
// A Reader works in two steps: lines.go finds the end of a row, which in CSV may
// span lines, and fields.go splits it. The first row's line ending is binding for
// the rest. Memory is bounded by the longest row, which is itself bounded, and a
// row without escapes or quotes is neither copied nor allocated.
//
// A Format may be shared; a Reader or Writer belongs to one goroutine. There are
// no locks.
package copyfmt
