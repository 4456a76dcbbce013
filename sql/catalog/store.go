package catalog

import (
	"cmp"
	"sync/atomic"

	"github.com/batondb/baton/mvcc"
)

// Store is one node's access to the catalog. It is safe for concurrent use.
type Store struct {
	manager *mvcc.Manager
	views   map[Name]*View
	cache   cache
	// decoded spares decoding again the definitions that a change left alone.
	decoded    cache
	sequences  sequences
	visitors   visitors
	lastAccess atomic.Pointer[Access]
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
