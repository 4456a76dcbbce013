package catalog

import (
	"context"
	"errors"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/types"
)

// maxLookups bounds how often a name may change hands while it is being locked.
const maxLookups = 100

// Txn is a transaction together with its view of one database's catalog.
type Txn struct {
	*mvcc.Txn
	DB Database
	// Actor is the role whose privileges apply: at first, postgres.
	Actor *acl.Actor
	// SearchPath holds the items of the setting search_path.
	SearchPath []string
	// Temp is the connection's, if there is one.
	Temp *Temp
	// Shadowable is set when a name is found that a new relation, earlier on the
	// path, would take over.
	Shadowable bool

	store   *Store
	private *cache             // nil while the node's cache serves
	built   map[mvcc.Tree]bool // secondary indexes that this transaction filled
	fences  bool               // see ChangeAccess
}

// Begin starts a transaction in a database.
func (s *Store) Begin(ctx context.Context, db Database) (Txn, error) {
	txn, err := s.manager.Begin(ctx)
	return Txn{Txn: txn, DB: db, Actor: superuser, store: s}, err
}

// UsePrivateCache makes the transaction forget every cached definition, and
// keep those it reads from now on to itself, fitted to its snapshot.
func (t *Txn) UsePrivateCache() { t.private = &cache{} }

func (t *Txn) cache() *cache {
	if t.private != nil {
		return t.private
	}
	return &t.store.cache
}

// NewID returns an id that was never issued before.
func (t *Txn) NewID(ctx context.Context) (mvcc.ObjectID, error) {
	return t.store.manager.NewObjectID(ctx)
}

// aside runs f in a transaction of its own, which commits if f succeeds.
func (t *Txn) aside(f func(*mvcc.Txn) error) error {
	txn := t.Aside()
	defer txn.Abort()
	if err := f(txn); err != nil {
		return err
	}
	return txn.Commit()
}

// CatchUp returns once the node knows of every catalog change that has been
// acknowledged, as it must before it reads anything.
func (t *Txn) CatchUp(ctx context.Context) error {
	_, err := t.Lookup(ctx, Name{})
	return err
}

func errUnsettled(name string) error {
	return sqlstate.Errorf(sqlstate.SerializationFailure, `"%s" keeps being replaced`, name)
}

// Find locks the table, view or sequence that has a name, or that has an index
// of that name, and returns it with the index if any. It returns nil if the name
// is free. The definition holds for as long as the lock does, except that
// LockRead lets others add indexes, foreign keys and comments, and that any mode
// but LockExclusive lets them change privileges.
func (t *Txn) Find(ctx context.Context, name Name, mode mvcc.LockMode) (*Table, *Index, error) {
	var before Entry
	for attempt := range maxLookups {
		version := t.store.manager.CatalogVersion()
		e, err := t.resolve(ctx, name, version)
		if err == nil && e.Table != 0 {
			err = t.LockTable(ctx, e.Table, mode)
		}
		if err != nil {
			return nil, nil, err
		}
		if t.store.manager.CatalogVersion() != version && (attempt == 0 || e != before) {
			before = e
			continue
		}
		if e.Table == 0 {
			return nil, nil, nil
		}
		table, err := t.TableByID(ctx, e.Table, mode)
		if err != nil || table == nil {
			return nil, nil, err
		}
		return table, table.FindIndex(e.Index), nil
	}
	return nil, nil, errUnsettled(name.Name)
}

// TableByID locks a table, view or sequence and returns it, or nil if it is gone.
func (t *Txn) TableByID(ctx context.Context, id mvcc.ObjectID, mode mvcc.LockMode) (*Table, error) {
	if err := t.LockTable(ctx, id, mode); err != nil {
		return nil, err
	}
	table, err := t.definition(ctx, id)
	if table != nil && t.private != nil && t.Isolation == mvcc.RepeatableRead {
		return t.fitToSnapshot(ctx, table)
	}
	return table, err
}

func (t *Txn) definition(ctx context.Context, id mvcc.ObjectID) (*Table, error) {
	return cached(t.cache(), cacheKey{db: t.DB.ID, id: id}, t.store.manager.CatalogVersion(), func() (*Table, error) {
		stmt := t.Latest()
		defer stmt.Close()
		value, found, err := stmt.Get(ctx, RelationTree(t.DB.ID), []byte(IDKey(id)), nil)
		if err != nil || !found {
			return nil, err
		}
		return t.store.decodeRelation(value)
	})
}

func fillKey(tree mvcc.Tree) []byte { return []byte(IDKey(mvcc.ObjectID(tree.No))) }

// fitToSnapshot marks the trees that were filled after the snapshot was taken.
func (t *Txn) fitToSnapshot(ctx context.Context, table *Table) (*Table, error) {
	stmt, err := t.Statement(ctx)
	if err != nil {
		return nil, err
	}
	defer stmt.Close()
	table = table.Clone()
	for _, ix := range table.AllIndexes() {
		if !ix.Filled {
			continue
		}
		_, seen, err := stmt.Get(ctx, fillTree(t.DB.ID), fillKey(ix.Tree), nil)
		if err != nil {
			return nil, err
		}
		ix.Unreadable = ix.Unreadable || !seen || t.built[ix.Tree]
	}
	return table, nil
}

// MarkFilled records that the transaction fills a new tree of table from existing rows.
func (t *Txn) MarkFilled(ctx context.Context, table *Table, ix *Index) error {
	if t.built == nil {
		t.built = map[mvcc.Tree]bool{}
	}
	ix.Filled, t.built[ix.Tree] = true, ix != &table.Primary
	stmt := t.Latest()
	defer stmt.Close()
	return stmt.Insert(ctx, fillTree(t.DB.ID), fillKey(ix.Tree), nil)
}

// DropIndex gives up the tree of an index, or of a table's rows, if it has one.
func (t *Txn) DropIndex(ctx context.Context, ix *Index) error {
	if ix.Tree == (mvcc.Tree{}) {
		return nil
	}
	if ix.Filled {
		if err := remove(ctx, t.Txn, fillTree(ix.Tree.DB), string(fillKey(ix.Tree))); err != nil {
			return err
		}
	}
	return t.DropTree(ctx, ix.Tree)
}

// changed records that the transaction has written to the catalog.
func (t *Txn) changed() {
	t.ChangeCatalog()
	t.UsePrivateCache()
}

// Claim takes a name in a schema that the caller has locked. If the name is
// taken it fails with 42P07, and the transaction may go on.
func (t *Txn) Claim(ctx context.Context, name Name, e Entry) error {
	t.changed()
	err := insert(ctx, t.Txn, NameTree(t.DB.ID), name.Key(), e)
	if errors.Is(err, mvcc.ErrDuplicate) {
		return sqlstate.Errorf(sqlstate.DuplicateTable, `relation "%s" already exists`, name.Name)
	}
	return err
}

// Free gives up a name.
func (t *Txn) Free(ctx context.Context, name Name) error {
	t.changed()
	return remove(ctx, t.Txn, NameTree(t.DB.ID), name.Key())
}

// Save stores a definition that is new, or that the caller has locked with
// LockExclusive or LockRecord.
func (t *Txn) Save(ctx context.Context, table *Table) error {
	t.changed()
	return put(ctx, t.Txn, RelationTree(t.DB.ID), IDKey(table.ID), relationRecord{Table: table, KeyVersion: types.KeyVersion})
}

// Remove removes a definition that the caller has locked exclusively, with its
// trees, its names and those of its indexes.
func (t *Txn) Remove(ctx context.Context, table *Table) error {
	for _, ix := range table.AllIndexes() {
		if err := t.DropIndex(ctx, ix); err != nil {
			return err
		}
		if ix.ID == 0 {
			continue
		}
		if err := t.Free(ctx, Name{table.Schema, ix.Name}); err != nil {
			return err
		}
	}
	if table.Sequence != nil {
		if err := remove(ctx, t.Txn, SequenceTree(t.DB.ID), IDKey(table.Sequence.Counter)); err != nil {
			return err
		}
	}
	if err := t.Free(ctx, table.FullName()); err != nil {
		return err
	}
	return remove(ctx, t.Txn, RelationTree(t.DB.ID), IDKey(table.ID))
}
