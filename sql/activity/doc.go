// Package activity keeps track of a node's sessions: what each is doing, what it
// has done, and which locks it holds and waits for. It puts the nodes' reports
// together, so that the views of them answer for the whole cluster.
//
// A Session is written by its connection alone, under a mutex of its own that
// only a reader ever contends for. So a statement touches no memory that another
// connection writes. A node's totals are added up when somebody asks.
//
// The nodes report at slightly different moments, each by its own clock, and one
// that does not answer in time is left out with a warning. Nothing here decides
// anything but whom to signal.
//
// Lock order: Registry.mu, then Session.mu.
package activity
