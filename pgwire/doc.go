// Package pgwire serves version 3.0 of PostgreSQL's protocol on top of sql/conn.
//
// Each client has one goroutine, which reads its messages, runs its statements
// and writes the replies. Replies gather in one buffer, which is written at Sync,
// Flush, an error or a notice, or when a result has filled it. A round trip thus
// costs one write, and a statement costs no goroutine, timer or context.
//
// While a statement runs, its output is written in the background and its input is
// read with a deadline at hand, so that a client which stalls cannot keep it from being
// cancelled. One goroutine patrols for clients that have gone in the meantime.
//
// Invariants:
//   - Memory follows the bytes that have arrived, never a length that is claimed.
//   - An error inside a message fails the statement. An error in the framing, or
//     a panic, ends that one connection, and its transaction is rolled back.
//   - A cancel request affects only the message being handled when it arrives.
//
// Lock order: Server.mu, then client.mu. Neither is held across I/O.
package pgwire
