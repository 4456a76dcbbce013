// Package textfile reads a file as lines of UTF-8, however it was saved.
//
// What the file marks is followed: a byte-order mark outranks the caller's choice
// of encoding. A code page is never guessed, and no character is ever replaced:
// the first line that cannot be read is an error that names it.
//
// A Reader belongs to one goroutine. There are no locks.
package textfile
