// Package sqltext cuts SQL into tokens and statements without parsing it. It follows
// PostgreSQL's rules for strings, quoted names, dollar quotes and nested comments,
// and needs no cgo, so it serves clients as well as the server.
package sqltext
