package catalog

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
)

// leaveTimeout is how long DROP DATABASE waits for connections to end.
const leaveTimeout = 5 * time.Second

// Database names a database.
type Database struct {
	ID      page.DatabaseID
	Name    string
	Comment string
}

// InitialDatabase exists in every cluster without being stored.
func InitialDatabase() Database { return Database{ID: 1, Name: "postgres"} }

func findDatabase(ctx context.Context, txn *mvcc.Txn, name string) (Database, error) {
	if name == InitialDatabase().Name {
		return InitialDatabase(), nil
	}
	r, found, err := latest[databaseRecord](ctx, txn, DatabaseTree(), name)
	if err == nil && !found {
		err = errNoDatabase(name)
	}
	return Database{ID: r.ID, Name: name, Comment: r.Comment}, err
}

func errNoDatabase(name string) error {
	return sqlstate.Errorf(sqlstate.InvalidCatalogName, `database "%s" does not exist`, name)
}

// lockDatabase finds a database, and makes sure that it is still there once it is locked.
func lockDatabase(ctx context.Context, txn *mvcc.Txn, name string, mode mvcc.LockMode) (Database, error) {
	db, err := findDatabase(ctx, txn, name)
	if err != nil {
		return db, err
	}
	if err := txn.LockTable(ctx, mvcc.ObjectID(db.ID), mode); err != nil {
		return db, err
	}
	now, err := findDatabase(ctx, txn, name)
	if err == nil && now.ID != db.ID {
		err = errNoDatabase(name)
	}
	return now, err
}

// visitors counts the node's connections to each database but the initial one.
type visitors struct {
	mu        sync.Mutex
	databases map[page.DatabaseID]*visit
}

// visit holds a shared lock on a database for as long as it has connections.
type visit struct {
	txn         *mvcc.Txn
	connections int
}

// Enter finds a database, or fails with 3D000. Until Leave, it cannot be dropped
// without force.
func (s *Store) Enter(ctx context.Context, name string) (Database, error) {
	if name == InitialDatabase().Name {
		return InitialDatabase(), nil
	}
	begun, err := s.manager.Begin(ctx)
	if err != nil {
		return Database{}, err
	}
	defer begun.Abort()
	txn := begun.Aside()
	db, err := lockDatabase(ctx, txn, name, mvcc.LockRead)
	if err == nil {
		txn = s.visitors.add(db.ID, txn)
	}
	if txn != nil {
		txn.Abort()
	}
	return db, err
}

// add keeps txn, and returns the one that it replaces, whose lock may have gone
// with an earlier epoch of the node.
func (v *visitors) add(db page.DatabaseID, txn *mvcc.Txn) *mvcc.Txn {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.databases == nil {
		v.databases = map[page.DatabaseID]*visit{}
	}
	old := v.databases[db]
	if old == nil {
		old = &visit{}
	}
	v.databases[db] = &visit{txn: txn, connections: old.connections + 1}
	return old.txn
}

// Leave undoes Enter.
func (s *Store) Leave(db Database) {
	s.visitors.mu.Lock()
	defer s.visitors.mu.Unlock()
	if v := s.visitors.databases[db.ID]; v != nil {
		if v.connections--; v.connections == 0 {
			v.txn.Abort()
			delete(s.visitors.databases, db.ID)
		}
	}
}

// CheckDatabase fails with 57P01 if the transaction's database has been dropped.
func (t *Txn) CheckDatabase(ctx context.Context) error {
	db, err := findDatabase(ctx, t.Txn, t.DB.Name)
	if sqlstate.Is(err, sqlstate.InvalidCatalogName) || err == nil && db.ID != t.DB.ID {
		return sqlstate.Errorf(sqlstate.AdminShutdown, `database "%s" has been dropped`, t.DB.Name)
	}
	return err
}

// Databases lists the cluster's databases.
func (t *Txn) Databases(ctx context.Context) ([]Database, error) {
	stmt := t.Latest()
	defer stmt.Close()
	return readDatabases(ctx, stmt)
}

func readDatabases(ctx context.Context, stmt *mvcc.Stmt) ([]Database, error) {
	all := []Database{InitialDatabase()}
	err := scan(ctx, stmt, DatabaseTree(), mvcc.Range{}, func(key, value []byte) error {
		db, err := DecodeDatabase(key, value)
		all = append(all, db)
		return err
	})
	return all, err
}

// CreateDatabase adds an empty database, under LockAccess. It chooses the ID.
func (t *Txn) CreateDatabase(ctx context.Context, d DatabaseAccess) error {
	id, err := t.NewID(ctx)
	if err != nil {
		return err
	}
	d.ID, err = page.DatabaseID(id), mvcc.ErrDuplicate
	if d.Name != InitialDatabase().Name {
		err = insert(ctx, t.Txn, DatabaseTree(), d.Name, databaseRecord{ID: d.ID})
	}
	if errors.Is(err, mvcc.ErrDuplicate) {
		return sqlstate.Errorf(sqlstate.DuplicateDatabase, `database "%s" already exists`, d.Name)
	}
	if err != nil {
		return err
	}
	return t.SaveDatabaseAccess(ctx, d)
}

// CommentOnDatabase sets a database's comment.
func (t *Txn) CommentOnDatabase(ctx context.Context, name, comment string) error {
	if name == InitialDatabase().Name {
		return sqlstate.Unsupported("a comment on database %s", name)
	}
	db, err := lockDatabase(ctx, t.Txn, name, mvcc.LockRead)
	if err != nil {
		return err
	}
	return put(ctx, t.Txn, DatabaseTree(), name, databaseRecord{ID: db.ID, Comment: comment})
}

// DropDatabase removes a database. It fails with 55006 if any node has a
// connection to it, unless force is set: then those connections fail.
func (t *Txn) DropDatabase(ctx context.Context, name string, force bool) error {
	switch name {
	case t.DB.Name:
		return sqlstate.Errorf(sqlstate.ObjectInUse, "cannot drop the currently open database")
	case InitialDatabase().Name:
		return sqlstate.Unsupported("dropping database %s", name)
	}
	mode := mvcc.LockExclusive
	if force {
		mode = mvcc.LockRead
	}
	t.LockTimeout = min(cmp.Or(t.LockTimeout, leaveTimeout), leaveTimeout)
	db, err := lockDatabase(ctx, t.Txn, name, mode)
	if sqlstate.Is(err, sqlstate.LockNotAvailable) {
		return sqlstate.Errorf(sqlstate.ObjectInUse, `database "%s" is being accessed by other users`, name)
	}
	if err != nil {
		return err
	}
	if err := t.forgetDatabase(ctx, db.ID); err != nil {
		return err
	}
	// Another forced drop may have come first.
	if found, err := change(ctx, t.Txn, DatabaseTree(), name, mvcc.Delete, nil); err != nil || !found {
		return cmp.Or(err, errNoDatabase(name))
	}
	return t.dropTrees(ctx, db.ID)
}

func (t *Txn) dropTrees(ctx context.Context, db page.DatabaseID) error {
	stmt := t.Latest()
	defer stmt.Close()
	trees := []mvcc.Tree{NameTree(db), SequenceTree(db), RelationTree(db), SchemaTree(db), fillTree(db), advisoryTree(db)}
	err := scan(ctx, stmt, RelationTree(db), mvcc.Range{}, func(_, value []byte) error {
		table, err := DecodeRelation(value)
		if err == nil && table.Kind() == KindTable {
			for _, ix := range table.AllIndexes() {
				trees = append(trees, ix.Tree)
			}
		}
		return err
	})
	for i := 0; err == nil && i < len(trees); i++ {
		err = t.DropTree(ctx, trees[i])
	}
	return err
}
