// Package rados is a storage.Store in one namespace of a Ceph pool. Every process
// talks to the OSDs itself. All but this comment needs the build tag ceph.
//
// RADOS changes one object at a time atomically, and has nothing that spans two.
// These are the objects:
//
//	root                the cluster's id, the counters, and the table of epochs
//	epoch.NAME          whether an epoch is live, and what it may be writing
//	log.EPOCH.NAME.N    a segment of an epoch's log
//	pages.DB.N          a group of 64 pages
//	blob.NAME.N         part of a page that is too long for its group
//	outcomes.N          the outcomes of 1,024 chunks
//	directory.N         which groups and outcomes exist, for scans
//	chores              where tombstones and unused blobs may lie
//
// Claim, Admit, Fence, Truncate and Reserve each take effect in one
// compare-and-swap of the root, which also shows that the caller is live. What
// follows from such a decision may be done by anyone, any number of times.
//
// Every other write is guarded by a token, a random attribute of its object:
//
//  1. The writer reads the token, having made an empty object if there was none.
//  2. It declares the object in its epoch's object, provided that it is live there.
//  3. It writes, provided that the object exists and still has that token.
//
// Fencing marks the epoch's object, then gives each declared object a new token.
// A write that was declared before the mark has landed by then or never will, as
// no token comes twice. One that was not cannot be declared. So no clock, lease
// or blocklist is involved. A log takes steps 1 and 2 once for each segment.
//
// Ceph may carry a write out late, or twice. So a token is replaced only on condition
// of the one before, and an empty object's first write goes by its version too.
//
// A read checks afterwards that its caller is live.
//
// Lock order: purger.turn or session.appending, then Store.mu or session.mu. The
// last two are not held across I/O.
package rados
