// Package routing finds a page's master. Table is one node's state machine,
// with no network, disk or clock; the files in testdata show it at work.
//
// A node that gives a page away keeps a pointer to the receiver, and a request
// follows such pointers until it meets the master. Three shortcuts keep the
// chains short: a node that forwards a write request will try that requester
// first next time; a replica comes with a fresh pointer, background refreshes
// included; and the GCS hears of every third transfer and is asked after four hops.
//
// Invariants:
//   - A request only follows a pointer newer than any that it has met, so it
//     cannot circle. Where there is none it goes to the GCS.
//   - Requests queue only at the master, or at the node to which the page has
//     already been sent, and move with the page. A node that has merely asked
//     for it forwards them, since two such nodes could wait on each other.
//   - Before a former master drops its pointer it gives it to the GCS, so a
//     chain that ends there goes on from the GCS.
//   - A node has at most one request in flight for a page.
package routing
