// Package gtm is the global transaction manager: it orders commits, hands out
// snapshots, keeps table locks and finds deadlocks.
//
// Core is a state machine with no network, disk or clock. All that it tells a
// node goes down one ordered connection, the commit stream, so a node that has
// read a Snapshot or a Locked has applied every commit before it.
//
// A node is woken only for what it waits for. Other nodes' commits reach it with
// the answer to its next question, or at the next tick.
//
// Invariants:
//   - A transaction gets its CSN only after its commit record is durable. The
//     GTM therefore writes nothing on the commit path.
//   - Every node applies the same events to its own CSNLog, in the same order.
//   - A chunk is forgotten only when storage has its outcomes and no snapshot
//     can tell its CSNs apart.
//   - The horizon holds every snapshot that a member has or will have.
//   - No transaction ends while a node other than its own may hold a lease.
//
// State is the little that the coordinator keeps on disk, or in etcd.
package gtm
