package catalog

import (
	"context"
	"errors"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
)

// maxLookups bounds how often a name may change hands while it is being locked.
const maxLookups = 100

// Txn is a transaction together with its view of one database's catalog.
type Txn struct {
	*mvcc.Txn
	DB Database

	store   *Store
	private *cache                 // nil while the node's cache serves
	built   map[mvcc.ObjectID]bool // secondary indexes that this transaction added
}

// Begin starts a transaction in a database.
func (s *Store) Begin(ctx context.Context, db Database) (Txn, error) {
	txn, err := s.manager.Begin(ctx)
	return Txn{Txn: txn, DB: db, store: s}, err
}

// UsePrivateCache makes the transaction forget every cached definition, and
// keep those it reads from now on to itself, fitted to its snapshot.
func (t *Txn) UsePrivateCache() { t.private = &cache{} }

// NewID returns an id that was never issued before.
func (t *Txn) NewID(ctx context.Context) (mvcc.ObjectID, error) {
	return t.store.manager.NewObjectID(ctx)
}

// Lookup returns what a name stands for now. It takes no lock.
func (t *Txn) Lookup(ctx context.Context, name string) (r Relation, found bool, err error) {
	stmt := t.Latest()
	defer stmt.Close()
	return get[Relation](ctx, stmt, RelationTree(t.DB.ID), name)
}

// CatchUp returns once the node knows of every catalog change that has been
// acknowledged, as it must before it reads anything.
func (t *Txn) CatchUp(ctx context.Context) error {
	_, _, err := t.Lookup(ctx, "any")
	return err
}

// Table locks a table and returns its definition, or nil if there is no such
// table. The definition holds for as long as the lock does, except that
// LockRead lets others add indexes.
func (t *Txn) Table(ctx context.Context, name string, mode mvcc.LockMode) (*Table, error) {
	var locked mvcc.ObjectID
	for range maxLookups {
		version := t.store.manager.CatalogVersion()
		table, err := t.load(ctx, name, version)
		if err != nil || table == nil {
			return nil, err
		}
		if table.ID != locked {
			if err := t.LockTable(ctx, table.ID, mode); err != nil {
				return nil, err
			}
			locked = table.ID
			if t.store.manager.CatalogVersion() != version {
				continue
			}
		}
		if t.private != nil && t.Isolation == mvcc.RepeatableRead {
			return t.fitToSnapshot(ctx, table)
		}
		return table, nil
	}
	return nil, sqlstate.Errorf(sqlstate.SerializationFailure, `relation "%s" keeps being replaced`, name)
}

func (t *Txn) load(ctx context.Context, name string, version uint64) (*Table, error) {
	c, key := t.private, cacheKey{t.DB.ID, name}
	if c == nil {
		c = &t.store.cache
	}
	if table := c.get(key, version); table != nil {
		return table, nil
	}
	r, found, err := t.Lookup(ctx, name)
	if err != nil || !found {
		return nil, err
	}
	if r.Table == nil {
		return nil, sqlstate.Errorf(sqlstate.WrongObjectType, `"%s" is not a table`, name)
	}
	if err := r.Check(); err != nil {
		return nil, err
	}
	c.put(key, version, r.Table)
	return r.Table, nil
}

// fitToSnapshot marks the trees that were filled after the snapshot was taken.
// An index's name is stored by the transaction that fills it, so the snapshot
// sees both or neither.
func (t *Txn) fitToSnapshot(ctx context.Context, table *Table) (*Table, error) {
	stmt, err := t.Statement(ctx)
	if err != nil {
		return nil, err
	}
	defer stmt.Close()
	table = table.Clone()
	for _, ix := range table.AllIndexes() {
		if ix == &table.Primary && !table.Rewritten {
			continue
		}
		r, _, err := get[Relation](ctx, stmt, RelationTree(t.DB.ID), ix.Name)
		if err != nil {
			return nil, err
		}
		ix.Unreadable = r.Index != ix.ID || t.built[ix.ID]
	}
	return table, nil
}

// changed records that the transaction has written to the catalog.
func (t *Txn) changed() {
	t.ChangeCatalog()
	t.UsePrivateCache()
}

func (t *Txn) claim(ctx context.Context, name string, r Relation) error {
	t.changed()
	err := insert(ctx, t.Txn, RelationTree(t.DB.ID), name, r)
	if errors.Is(err, mvcc.ErrDuplicate) {
		return sqlstate.Errorf(sqlstate.DuplicateTable, `relation "%s" already exists`, name)
	}
	return err
}

// AddTable stores a new table. If the name is taken it fails with 42P07, and
// the transaction may go on.
func (t *Txn) AddTable(ctx context.Context, table *Table) error {
	return t.claim(ctx, table.Name, tableRecord(table))
}

// AddIndex takes the name of a new index of table, failing as AddTable does.
// SaveTable must follow.
func (t *Txn) AddIndex(ctx context.Context, table *Table, ix *Index) error {
	if ix != &table.Primary {
		if t.built == nil {
			t.built = map[mvcc.ObjectID]bool{}
		}
		t.built[ix.ID] = true
	}
	return t.claim(ctx, ix.Name, Relation{IndexOf: table.Name, Index: ix.ID})
}

// SaveTable replaces the definition of a table that the caller has locked.
func (t *Txn) SaveTable(ctx context.Context, table *Table) error {
	t.changed()
	data, err := encode(tableRecord(table))
	if err != nil {
		return err
	}
	return change(ctx, t.Txn, RelationTree(t.DB.ID), table.Name, mvcc.Put, data)
}

// Remove frees the name of a table or index.
func (t *Txn) Remove(ctx context.Context, name string) error {
	t.changed()
	return change(ctx, t.Txn, RelationTree(t.DB.ID), name, mvcc.Delete, nil)
}
