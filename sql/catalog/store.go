package catalog

import (
	"context"
	"errors"
	"sync"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
)

// Database names a database.
type Database struct {
	ID   page.DatabaseID
	Name string
}

// InitialDatabase exists in every cluster without being stored.
func InitialDatabase() Database { return Database{ID: 1, Name: "postgres"} }

// Store is one node's access to the catalog. It is safe for concurrent use.
type Store struct {
	manager   *mvcc.Manager
	views     map[string]*View
	cache     cache
	sequences sequences
}

// NewStore returns the catalog of the node that m runs on.
func NewStore(m *mvcc.Manager, views []View) *Store {
	s := &Store{manager: m, views: map[string]*View{}}
	for _, v := range views {
		s.views[v.Name] = &v
	}
	return s
}

// Database finds a database, or fails with 3D000.
func (s *Store) Database(ctx context.Context, name string) (Database, error) {
	if name == InitialDatabase().Name {
		return InitialDatabase(), nil
	}
	txn, err := s.manager.Begin(ctx)
	if err != nil {
		return Database{}, err
	}
	defer txn.Abort()
	r, found, err := get[databaseRecord](ctx, txn.Latest(), DatabaseTree(), name)
	if err == nil && !found {
		err = sqlstate.Errorf(sqlstate.InvalidCatalogName, `database "%s" does not exist`, name)
	}
	return Database{ID: r.ID, Name: name}, err
}

// DatabaseNames lists the cluster's databases.
func (s *Store) DatabaseNames(ctx context.Context) (map[page.DatabaseID]string, error) {
	txn, err := s.manager.Begin(ctx)
	if err != nil {
		return nil, err
	}
	defer txn.Abort()
	names := map[page.DatabaseID]string{InitialDatabase().ID: InitialDatabase().Name}
	var cursor mvcc.Cursor
	txn.Latest().Scan(&cursor, DatabaseTree(), mvcc.Range{})
	for {
		if ok, err := cursor.Next(ctx); err != nil || !ok {
			return names, err
		}
		db, err := DecodeDatabase(cursor.Key(), cursor.Value())
		if err != nil {
			return nil, err
		}
		names[db.ID] = db.Name
	}
}

// CreateDatabase adds an empty database.
func (t *Txn) CreateDatabase(ctx context.Context, name string) error {
	id, err := t.NewID(ctx)
	if err != nil {
		return err
	}
	err = mvcc.ErrDuplicate
	if name != InitialDatabase().Name {
		err = insert(ctx, t.Txn, DatabaseTree(), name, databaseRecord{ID: page.DatabaseID(id)})
	}
	if errors.Is(err, mvcc.ErrDuplicate) {
		return sqlstate.Errorf(sqlstate.DuplicateDatabase, `database "%s" already exists`, name)
	}
	return err
}

const maxCachedTables = 8192

type cacheKey struct {
	db   page.DatabaseID
	name string
}

// cache holds definitions that were read at one catalog version.
type cache struct {
	mu      sync.Mutex
	version uint64
	tables  map[cacheKey]*Table
}

func (c *cache) get(key cacheKey, version uint64) *Table {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.version != version {
		return nil
	}
	return c.tables[key]
}

func (c *cache) put(key cacheKey, version uint64, t *Table) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if version < c.version {
		return
	}
	if version > c.version || c.tables == nil || len(c.tables) >= maxCachedTables {
		c.version, c.tables = version, map[cacheKey]*Table{}
	}
	c.tables[key] = t
}
