// Package types holds SQL types, their values and their four encodings: text
// and binary for clients, keys and rows for storage.
//
// Invariants:
//   - A Value is immutable, and may be shared between goroutines.
//   - A string is valid UTF-8 without NUL, and sorts by its bytes (the C collation).
//   - A numeric that fits an int64 coefficient is always held as one.
//   - For every type, Compare and the byte order of AppendKey agree.
//   - Only text forms depend on a connection, through its Style.
//   - Decoders return an error for damaged input; they never panic.
//
// A type is one entry of the table in table.go and a file with its functions.
// Each gets an array type. The package has no locks.
package types
