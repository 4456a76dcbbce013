package stats

import (
	"context"
	"sync"
	"time"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
)

const (
	maxTables = 4096
	// A table's size is looked at after checkInterval. It is sampled again if that
	// has changed by a factor of drift, or after maxAge.
	checkInterval = time.Second
	drift         = 2
	maxAge        = 10 * time.Minute
)

// Cache holds one node's statistics. They go by a table's definition as it was
// read, so any change of the catalog renews them. The zero Cache is ready to use,
// and it is safe for concurrent use.
type Cache struct {
	mu      sync.Mutex
	entries map[*catalog.Table]entry
}

type entry struct {
	table            *Table
	size             float64
	sampled, checked time.Time
}

// Get returns the statistics of a table that txn has locked, or nil if it has no
// rows. It returns the same pointer for as long as plans made from it should stand.
func (c *Cache) Get(ctx context.Context, txn *mvcc.Txn, table *catalog.Table, now time.Time) (*Table, error) {
	e, due := c.claim(table, now)
	if !due {
		return e.table, nil
	}
	stmt := txn.Latest()
	defer stmt.Close()
	rows, err := size(ctx, stmt, table)
	if err != nil || now.Sub(e.sampled) < maxAge && rows <= e.size*drift && e.size <= rows*drift {
		return e.table, err
	}
	e = entry{size: rows, sampled: now, checked: now}
	if e.table, err = sample(ctx, stmt, table); err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil || len(c.entries) >= maxTables {
		c.entries = map[*catalog.Table]entry{}
	}
	c.entries[table] = e
	return e.table, nil
}

// claim returns a table's entry, and whether it falls to the caller to check it.
func (c *Cache) claim(table *catalog.Table, now time.Time) (_ entry, due bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e, ok := c.entries[table]
	if due = now.Sub(e.checked) >= checkInterval; due && ok {
		e.checked = now
		c.entries[table] = e
	}
	return e, due
}
