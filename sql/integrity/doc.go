// Package integrity enforces foreign keys.
//
// A write queues the key values that it has added to a child or taken from a
// parent. When the statement ends, or the transaction if the key is deferred, each
// is held to one rule: if a child row has the key, then a parent row has it too.
//
// Races are settled by row locks. A child's writer locks the parent's row, and its
// key in the unique index, with LockKeyShare, which conflicts with removing either.
// So a parent's writer has waited for every such child, and then looks for children
// in the newest data, whatever its snapshot.
package integrity
