// Package membership runs the two ends of a cluster's control plane: the
// Coordinator, which hosts the GTM and the GCS and admits, evicts, recovers and
// checkpoints; and the Node, which joins, and joins again whenever its epoch ends.
//
// A node is a member exactly as long as its connection to the coordinator
// lasts. Every failure, whether of a node or of a link between two, is mended
// in the same way, and a restart is the case with no survivors:
//
//  1. Fence the lost nodes at storage.
//  2. Send a barrier. Each survivor drops its routes and whatever is in
//     flight, invalidates its replicas, and reports the pages that it masters.
//  3. Read the logs. Commit the lost nodes' transactions that have commit
//     records, abort the rest, and free their locks.
//  4. Rebuild in storage the pages that the logs mention and that no survivor
//     masters, first those that someone is waiting for. Work on all other
//     pages goes on meanwhile, and nodes may join.
//
// One goroutine does all admissions, recoveries, checkpoints and backups' cuts, one at a time.
// A failure cancels whichever is running.
//
// With an Election, a Candidate runs a Coordinator for each term that it wins. To
// the nodes a take-over is a restart. See tenure for what silences the old leader.
//
// Coordinator.mu guards the GTM, the GCS and the members, and is never held
// across I/O. On a node, links.mu is taken under the pool's lock.
package membership
