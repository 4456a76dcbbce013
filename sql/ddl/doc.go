// Package ddl runs the statements that define databases, schemas, tables, views,
// sequences, indexes, roles, privileges and stored settings.
//
// Each is part of its transaction. It locks a relation before it reads the
// definition that it will change: exclusively, or against writers to add an index,
// a foreign key or a comment. Whatever comes to depend on a relation holds a lock
// on it too, so one who has it exclusively finds every dependant in the catalog.
//
// It refuses a role before it waits for a strong lock, and again once it has the lock.
// Changes to what the whole cluster defines take turns, under catalog's LockAccess.
//
// It never changes a tree's meaning in place. TRUNCATE, and an ALTER TABLE that
// changes stored rows or their keys, make new trees, which an abort undoes for free.
// The old ones are freed after the commit.
package ddl
