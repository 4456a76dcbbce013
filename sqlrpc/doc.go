// Package sqlrpc serves the public gRPC SQL service (api/baton/v1) on sql/conn.
//
// A stream is one conn.Conn. The handler's goroutine owns it, runs each request
// and sends the answer. A second goroutine only receives, so that a Cancel is
// seen while a statement runs; it holds at most one request, and gRPC's flow
// control bounds the rest. A large result is sent in the background, so that its
// statement can end while the client is not reading.
//
// Invariants:
//   - However the handler returns, the Conn is closed, which rolls back.
//   - Every request that is answered ends with exactly one Ready.
//   - Output is held back only until about batchSize bytes have gathered, so a
//     small statement costs one message each way and a large result streams.
package sqlrpc
