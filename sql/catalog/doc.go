// Package catalog stores the definitions of databases, schemas, tables, views,
// sequences and indexes in system trees, and says how rows map to keys.
//
// Definitions are stored by id and refer to each other by id; names are separate
// records. They are read as of now, whatever a transaction's snapshot. A node
// caches them for as long as its catalog version stands still. That is safe
// because a table is locked before the version is checked: a change that
// conflicts with the lock has either raised the version or must wait. A name
// that is not found has no lock to take, so the node first catches up with the
// commit stream.
//
// A transaction leaves the node's cache for a private one once it changes the
// catalog, or once its snapshot predates a change. It then maintains every
// index, but reads only through those that hold the versions it needs.
//
// The mutexes are leaves. A sequence's turn is held across one short
// transaction that waits for nothing but other such transactions.
package catalog
