package catalog

import (
	"sync"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
)

const maxCached = 16384

// cacheKey asks for the Entry or the Schema of a name, the *Table that has an id, or with
// neither for the *Contents. With no database either, it asks for the *Access.
type cacheKey struct {
	db   page.DatabaseID
	name Name
	id   mvcc.ObjectID
	// snapshot, if not 0, is that of the *Contents.
	snapshot ident.CSN
	// stored, alone, asks for the *Table that a record decodes to.
	stored string
}

// cache holds what was read at one catalog version.
type cache struct {
	mu      sync.Mutex
	version uint64
	values  map[cacheKey]any
}

// cached returns what c has under a key, or else keeps what read returns.
func cached[T Entry | Schema | *Table | *Contents | *Access](c *cache, key cacheKey, version uint64, read func() (T, error)) (T, error) {
	if value, ok := c.get(key, version).(T); ok {
		return value, nil
	}
	value, err := read()
	if err == nil {
		c.put(key, version, value)
	}
	return value, err
}

func (c *cache) get(key cacheKey, version uint64) any {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.version != version {
		return nil
	}
	return c.values[key]
}

func (c *cache) put(key cacheKey, version uint64, value any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if version < c.version {
		return
	}
	if version > c.version || c.values == nil || len(c.values) >= maxCached {
		c.version, c.values = version, map[cacheKey]any{}
	}
	c.values[key] = value
}
