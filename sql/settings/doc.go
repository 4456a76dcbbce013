// Package settings holds a connection's run-time parameters.
//
// A parameter is accepted only with a value that Baton honours, or where
// ignoring it cannot change a result. As in PostgreSQL, SET is undone if its
// transaction aborts. A set of values is never changed once it is in use, so
// undoing one is a matter of pointers.
package settings
