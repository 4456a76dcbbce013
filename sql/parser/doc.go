// Package parser turns SQL text into PostgreSQL's parse trees, and into shapes:
// the text with its literals lifted out, by which plans are cached.
//
// The grammar is PostgreSQL's own, through cgo. Its C code recurses without
// checking the stack, so Parse measures a statement's depth first. That is safe
// only while sqltext's lexer agrees with PostgreSQL's on where every string,
// quoted name and comment ends.
package parser
