package server

import (
	"cmp"
	"context"
	"runtime"
	"runtime/debug"
	"sync"
	"time"

	"github.com/batondb/baton/internal/bytesize"
	"github.com/batondb/baton/lcs"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/policy"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/settings"
)

// intervalPerPage stretches the governor's interval for a large pool, whose pages it visits.
const intervalPerPage = 10 * time.Microsecond

// cacheKeeper makes a node's pool, through all its epochs, follow the stored settings.
type cacheKeeper struct {
	manager *mvcc.Manager
	engine  *conn.Engine
	// flag is the pool's size unless one is stored.
	flag int64
	// databases are the cluster's as of a version of the catalog. Only run uses them.
	databases map[page.DatabaseID]string
	version   uint64

	mu       sync.Mutex
	capacity int64
	targets  map[page.DatabaseID]time.Duration
	// largest is the most that the pool could have held since memory was last returned.
	largest int64
}

// newCacheKeeper must be called before the engine serves anyone.
func newCacheKeeper(m *mvcc.Manager, e *conn.Engine, flag int64) (*cacheKeeper, error) {
	k := &cacheKeeper{manager: m, engine: e, flag: flag, capacity: flag, largest: flag}
	return k, e.SetDefault(settings.BufferPoolName, bytesize.Size(flag).String())
}

// run works until ctx ends.
func (k *cacheKeeper) run(ctx context.Context) error {
	var watching sync.WaitGroup
	defer watching.Wait()
	watching.Go(func() { k.engine.WatchSettings(ctx, k.follow) })
	for interval := policy.Interval; ; {
		select {
		case <-time.After(interval):
		case <-ctx.Done():
			return nil
		}
		if k.manager.Ready() {
			pool := k.manager.Pool()
			k.tend(ctx, pool)
			used, _ := pool.Size()
			interval = max(policy.Interval, time.Duration(used/page.Size)*intervalPerPage)
		}
	}
}

func (k *cacheKeeper) follow(stored catalog.Settings) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.capacity, k.targets = cmp.Or(settings.BufferPool(stored), k.flag), settings.LatencyTargets(stored)
	k.largest = max(k.largest, k.capacity)
	k.manager.Pool().Resize(k.capacity)
}

// tend ends an interval.
func (k *cacheKeeper) tend(ctx context.Context, pool *lcs.Pool) {
	k.mu.Lock()
	// The pool of a new epoch starts at the flag's size.
	pool.Resize(k.capacity)
	targets, shrunk := k.targets, k.largest > k.capacity && !pool.Shrinking()
	if shrunk {
		k.largest = k.capacity
	}
	k.mu.Unlock()

	k.followDatabases(ctx, pool)
	work := map[page.DatabaseID]policy.Work{}
	for db, w := range k.engine.Activity().Databases() {
		if k.exists(db) {
			work[db] = policy.Work{Target: targets[0], Statements: w.Statements, Busy: w.Busy}
		}
	}
	for db, target := range targets {
		w := work[db]
		if w.Target = target; db != 0 {
			work[db] = w
		}
	}
	pool.Govern(ctx, work)
	if shrunk {
		returnMemory(pool)
	}
}

// followDatabases has the pool forget dropped databases, if the catalog has changed.
// After a failure the version is still new, so the next interval tries again.
func (k *cacheKeeper) followDatabases(ctx context.Context, pool *lcs.Pool) {
	version := k.manager.CatalogVersion()
	if version == k.version {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, policy.Interval)
	defer cancel()
	if databases, err := k.engine.Databases(ctx); err == nil {
		k.databases, k.version = databases, version
		pool.ForgetDropped(k.exists)
	}
}

// exists is true of database 0 too, which holds the cluster's own catalog.
func (k *cacheKeeper) exists(db page.DatabaseID) bool {
	_, found := k.databases[db]
	return found || db == 0
}

// returnMemory gives the system what a pool has shrunk by. An idle process might
// not collect for minutes.
func returnMemory(pool *lcs.Pool) {
	// It takes two collections to empty the free list of page buffers.
	runtime.GC()
	runtime.GC()
	pool.Compact()
	debug.FreeOSMemory()
}
