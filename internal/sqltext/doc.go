// Package sqltext finds where SQL statements begin and end without parsing
// them, for clients, which cannot link the parser. It follows PostgreSQL's rules
// for strings, quoted names, dollar quotes and nested comments.
package sqltext
