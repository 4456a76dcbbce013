package catalog

import (
	"cmp"
	"context"
	"slices"

	"github.com/batondb/baton/mvcc"
)

// Contents is all that a database defines, as of one moment. It is shared, and
// must not be changed.
type Contents struct {
	// Schemas includes those of the system views.
	Schemas []Schema
	// Tables holds the tables, views and sequences in order of id.
	Tables []*Table
}

// Contents lists the database as it is now, with the transaction's own changes.
// It takes no lock, and costs a message to the coordinator.
func (t *Txn) Contents(ctx context.Context) (*Contents, error) {
	if err := t.CatchUp(ctx); err != nil {
		return nil, err
	}
	return cached(t.cache(), cacheKey{db: t.DB.ID}, t.store.manager.CatalogVersion(), func() (*Contents, error) {
		stmt := t.Latest()
		defer stmt.Close()
		return t.readContents(ctx, stmt)
	})
}

// SnapshotContents lists the database as the snapshot of a REPEATABLE READ
// transaction sees it, with the transaction's own changes.
func (t *Txn) SnapshotContents(ctx context.Context) (*Contents, error) {
	return cached(t.cache(), cacheKey{db: t.DB.ID, snapshot: t.Snapshot()}, t.store.manager.CatalogVersion(), func() (*Contents, error) {
		stmt, err := t.Statement(ctx)
		if err != nil {
			return nil, err
		}
		defer stmt.Close()
		return t.readContents(ctx, stmt)
	})
}

func (t *Txn) readContents(ctx context.Context, stmt *mvcc.Stmt) (*Contents, error) {
	c := &Contents{Schemas: slices.Clone(initialSchemas)}
	err := scan(ctx, stmt, SchemaTree(t.DB.ID), mvcc.Range{}, func(_, value []byte) error {
		s, err := DecodeSchema(value)
		c.Schemas = slices.DeleteFunc(c.Schemas, func(other Schema) bool { return other.Name == s.Name })
		if s.ID != 0 {
			c.Schemas = append(c.Schemas, s)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return c, scan(ctx, stmt, RelationTree(t.DB.ID), mvcc.Range{}, func(_, value []byte) error {
		table, err := t.store.decodeRelation(value)
		c.Tables = append(c.Tables, table)
		return err
	})
}

// Table returns the table, view or sequence that has an id, or nil.
func (c *Contents) Table(id mvcc.ObjectID) *Table {
	if i, found := slices.BinarySearchFunc(c.Tables, id, func(t *Table, id mvcc.ObjectID) int { return cmp.Compare(t.ID, id) }); found {
		return c.Tables[i]
	}
	return nil
}

// Owned returns the sequences that belong to a table's columns.
func (c *Contents) Owned(table mvcc.ObjectID) (owned []*Table) {
	for _, t := range c.Tables {
		if t.Sequence != nil && t.Sequence.Owner == table {
			owned = append(owned, t)
		}
	}
	return owned
}
