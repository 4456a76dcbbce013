// Package outbox sends to a client in the background, so that the statement whose
// rows it sends can be cancelled even if the client has stopped reading.
//
// One send is under way at most. Its goroutine ends when the client reads, or the
// connection is closed. An Outbox has one user, and no locks.
package outbox
