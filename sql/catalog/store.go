package catalog

import (
	"cmp"
	"context"

	"github.com/batondb/baton/mvcc"
)

// Store is one node's access to the catalog. It is safe for concurrent use.
type Store struct {
	manager *mvcc.Manager
	views   map[Name]*View
	cache   cache
	// decoded spares decoding again the definitions that a change left alone.
	decoded   cache
	sequences sequences
	visitors  visitors
}

// NewStore returns the catalog of the node that m runs on.
func NewStore(m *mvcc.Manager, views []View) *Store {
	s := &Store{manager: m, views: map[Name]*View{}}
	for _, v := range views {
		v.Schema = cmp.Or(v.Schema, BatonSchema)
		s.views[Name{v.Schema, v.Name}] = &v
	}
	return s
}

func (s *Store) decodeRelation(value []byte) (*Table, error) {
	return cached(&s.decoded, cacheKey{stored: string(value)}, 0, func() (*Table, error) { return DecodeRelation(value) })
}

// aside runs f in a transaction of its own, which commits if f succeeds.
func (s *Store) aside(ctx context.Context, f func(*mvcc.Txn) error) error {
	txn, err := s.manager.Begin(ctx)
	if err != nil {
		return err
	}
	defer txn.Abort()
	if err := f(txn); err != nil {
		return err
	}
	return txn.Commit()
}
