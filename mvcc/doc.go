// Package mvcc is the local transaction manager: transactions over ordered
// trees of versioned keys.
//
// All versions of a key sit in its leaf cell, newest first. Each is stamped
// with its writer's id, and later with that writer's CSN. A version of an open
// transaction is also its row lock. Abort does no work: the versions stay until
// a writer that passes, or the sweeper, prunes them.
//
// Invariants:
//   - A node has applied the commit stream up to every snapshot that it uses.
//     So a transaction that it believes open is invisible to them all.
//   - Writers read only masters. Readers may use replicas.
//   - A version is pruned only if no snapshot in the GTM's horizon can see it.
//   - A snapshot that is kept for reuse stays in that horizon.
//   - No latch is held while waiting for a transaction, a lock or a snapshot.
//     Under a latch a node may only ask storage for old outcomes, and storage
//     waits for nobody.
//
// The mutexes here are taken under page latches and never under each other,
// but for that of outcomes under the sweeper's.
package mvcc
