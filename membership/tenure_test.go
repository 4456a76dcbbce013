package membership

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/storage"
)

// witness is the election or storage. It knows of no successor.
type witness struct {
	Term
	storage.Store
	away  atomic.Bool
	delay time.Duration
}

func (w *witness) Confirm(ctx context.Context) error {
	for w.away.Load() && sleep(ctx, time.Millisecond) == nil {
		continue
	}
	return sleep(ctx, w.delay)
}

func (w *witness) Cluster(ctx context.Context, _ ident.Epoch) (storage.ClusterID, error) {
	return "", w.Confirm(ctx)
}

func TestTenure(t *testing.T) {
	// A step says for how long which witnesses answer, and whether the tenure then holds.
	type step struct {
		election, storage bool
		lasts             time.Duration
		holds             bool
	}
	const brief, long = 2 * time.Second, time.Minute
	for name, c := range map[string]struct {
		storageDelay time.Duration
		steps        []step
	}{
		"either witness will do":      {0, []step{{true, false, long, true}, {false, true, long, true}}},
		"it ends without both":        {0, []step{{false, false, defaultTenure, false}, {false, true, brief, true}}},
		"a brief gap hides nothing":   {0, []step{{false, false, brief, false}, {true, false, brief, true}}},
		"etcd may have been restored": {0, []step{{false, false, long, false}, {true, false, long, false}, {true, true, brief, true}, {true, false, long, true}}},
		"slow storage still vouches":  {2 * defaultTenure, []step{{false, true, long, false}, {true, true, long, true}}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var keeping sync.WaitGroup
				defer keeping.Wait()
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				election, store, held := &witness{}, &witness{delay: c.storageDelay}, newTenure("", defaultTenure)
				held.claimed <- 1
				keeping.Go(func() { _ = held.keepByElection(ctx, election) })
				keeping.Go(func() { _ = held.keepByStorage(ctx, store) })
				synctest.Wait()
				for i, s := range c.steps {
					election.away.Store(!s.election)
					store.away.Store(!s.storage)
					time.Sleep(s.lasts)
					if synctest.Wait(); held.holds() != s.holds {
						t.Fatalf("after step %d, %+v, it is the reverse", i+1, s)
					}
				}
			})
		})
	}
}
