// Package client is the Go client of Baton's gRPC SQL service. It needs no cgo.
//
// [Connect] opens a [Conn], which is one database connection: it runs one
// request at a time, and one goroutine uses it at a time. Open as many as there
// are goroutines, to any nodes, since every node reads and writes every row. A
// [Multiplexer] makes many busy connections cheaper.
//
// A [Pool] is for a program that must outlast a node. It lends Conns to any
// number of goroutines, fails over, returns to a node that has recovered, and
// runs a transaction again when that is safe.
//
// For a cluster that has certificates, set Config.TLS from [LoadTLS].
//
// # Errors
//
// A failure of the server or the network is an [*Error] with PostgreSQL's
// SQLSTATE. A lost connection is 08006, and its transaction is rolled back. If
// the request in flight might have committed, the code is 08007 instead: the
// transaction is whole or absent, and only reading the data can tell which.
// A Conn does not reconnect by itself, since its transaction and settings would
// silently vanish; when [Conn.IsClosed] reports true, call Connect again.
//
// No call hangs on a frozen node or a silent network. While an answer is late,
// the client asks the node for a sign of life, and after Config.SilenceTimeout
// without one the connection counts as lost.
//
// # Cancellation
//
// When the context of a call ends, the server is asked to cancel the statement.
// The call fails with 57014, wrapping the context's error, unless the statement
// finished first; the connection stays usable. If the server has not answered
// within two seconds, the connection is closed.
package client
