// Package types holds SQL types, their values and their four encodings: text
// and binary for clients, keys and rows for storage.
//
// Invariants:
//   - A Value is immutable, and may be shared between goroutines.
//   - A string is valid UTF-8 without NUL, and sorts by its bytes (the C collation).
//   - A numeric that fits an int64 coefficient is always held as one.
//   - For every type, Compare and the byte order of AppendKey agree.
//   - Decoders return an error for damaged input; they never panic.
//
// A type is one entry of the table in type.go and a file with its functions.
// The package has no locks.
package types
