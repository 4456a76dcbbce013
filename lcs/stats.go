package lcs

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

// maxTrips is the last bucket of the histogram of round trips, which also
// takes all longer accesses.
const maxTrips = 8

// Stats counts what a node's pools have done. Its zero value is ready to use.
type Stats struct {
	transfersIn, replicaFetches, replicaRefreshes atomic.Uint64
	deferredReads, invalidationsApplied           atomic.Uint64
	roundTrips, gcsShortcuts                      atomic.Uint64
	storageReads, storageWrites, evictions        atomic.Uint64
	refreshesUsed, refreshesSkipped, reloads      atomic.Uint64
	pagesFreed, storageCalls                      atomic.Uint64
	accesses                                      [maxTrips + 1]atomic.Uint64
	traffic                                       traffic

	mu        sync.Mutex
	databases map[page.DatabaseID]*databaseUse
}

type databaseUse struct {
	hits, misses atomic.Uint64
	// loads counts the misses on pages that the pool lacked, and waited is their time.
	loads  atomic.Uint64
	waited atomic.Int64
	// governed says that the database has a latency target.
	governed atomic.Bool
}

func (u *databaseUse) countLoad(since time.Time) {
	u.loads.Add(1)
	u.waited.Add(int64(time.Since(since)))
}

func (s *Stats) database(db page.DatabaseID) *databaseUse {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.databases == nil {
		s.databases = map[page.DatabaseID]*databaseUse{}
	}
	if s.databases[db] == nil {
		s.databases[db] = &databaseUse{}
	}
	return s.databases[db]
}

// ForgetDropped drops the counts of the databases that neither exist nor have a page
// in the pool. It must not run beside Govern.
func (p *Pool) ForgetDropped(exists func(page.DatabaseID) bool) {
	s, dropped := p.cfg.Stats, map[page.DatabaseID]bool{}
	s.mu.Lock()
	for db := range s.databases {
		if !exists(db) {
			dropped[db] = true
		}
	}
	s.mu.Unlock()
	if len(dropped) == 0 {
		return
	}
	// A database with pages may be one that has only just been created.
	for _, f := range p.frames() {
		delete(dropped, f.id.DB)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for db := range dropped {
		delete(s.databases, db)
	}
}

func (s *Stats) remoteAccess(trips uint32) {
	s.roundTrips.Add(uint64(trips))
	s.accesses[min(trips, maxTrips)].Add(1)
}

// Usage returns the node's counters, and each database's share of the pool.
func (p *Pool) Usage() message.Usage {
	s := p.cfg.Stats
	p.mu.Lock()
	routes, targets := p.table.Len(), p.governance.status
	p.mu.Unlock()
	appends, _, _ := p.cfg.Log.Stored()
	u := message.Usage{Counters: []message.Counter{
		{Name: "transfers_in", Value: s.transfersIn.Load()},
		{Name: "replica_fetches", Value: s.replicaFetches.Load()},
		{Name: "replica_refreshes", Value: s.replicaRefreshes.Load()},
		{Name: "replica_refreshes_used", Value: s.refreshesUsed.Load()},
		{Name: "replica_refreshes_skipped", Value: s.refreshesSkipped.Load()},
		{Name: "deferred_reads", Value: s.deferredReads.Load()},
		{Name: "invalidations_applied", Value: s.invalidationsApplied.Load()},
		{Name: "route_round_trips", Value: s.roundTrips.Load()},
		{Name: "gcs_shortcuts", Value: s.gcsShortcuts.Load()},
		{Name: "storage_reads", Value: s.storageReads.Load()},
		{Name: "storage_writes", Value: s.storageWrites.Load()},
		{Name: "storage_calls", Value: s.storageCalls.Load() + appends},
		{Name: "evictions", Value: s.evictions.Load()},
		{Name: "pages_freed", Value: s.pagesFreed.Load()},
		{Name: "pool_bytes", Value: uint64(p.used.Load())},
		{Name: "pool_capacity", Value: uint64(p.capacity.Load())},
		{Name: "protected_reloads", Value: s.reloads.Load()},
		{Name: "routing_entries", Value: uint64(routes)},
	}}
	for trips := 1; trips <= maxTrips; trips++ {
		u.Counters = append(u.Counters, message.Counter{Name: fmt.Sprintf("remote_accesses_%d", trips), Value: s.accesses[trips].Load()})
	}

	bytes := map[page.DatabaseID]uint64{}
	for _, f := range p.frames() {
		bytes[f.id.DB] += uint64(f.charged.Load())
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for db, use := range s.databases {
		t := targets[db]
		u.Caches = append(u.Caches, message.CacheUse{
			DB: db, Bytes: bytes[db], Hits: use.hits.Load(), Misses: use.misses.Load(),
			Target: t.Target, Mean: t.Mean, Protected: uint64(t.Protected), State: string(t.State),
		})
	}
	slices.SortFunc(u.Caches, func(a, b message.CacheUse) int { return cmp.Compare(a.DB, b.DB) })
	return u
}
