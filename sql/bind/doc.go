// Package bind resolves the names and types in a parsed query, following
// PostgreSQL's rules and raising its errors. It locks each table that it meets.
//
// Whatever a parse node can say that Baton cannot do is refused here with 0A000.
//
// The result may be reused for any text of the same shape whose pinned literals
// are the same. A literal is pinned unless it was bound as an expression and its
// value decided nothing.
package bind
