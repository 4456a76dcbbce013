//go:build ceph

package rados

import (
	"context"
	"errors"
	"reflect"
	"sync/atomic"
	"testing"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
	"github.com/batondb/baton/storage/storagetest"
)

// straggler lets one write time out, and keeps it to be carried out later.
type straggler struct {
	objects
	before atomic.Int64 // how many writes come first
	land   func() error
}

func (s *straggler) Write(ctx context.Context, object string, c librados.Change) error {
	if s.before.Add(-1) != -1 {
		return s.objects.Write(ctx, object, c)
	}
	s.land = func() error { return s.objects.Write(context.WithoutCancel(ctx), object, c) }
	return librados.ErrTimeout
}

// Nobody is fenced but by the call itself. The write lands once the call has been
// repeated, and its pages have been removed and their tombstones purged.
func TestAWriteThatTimesOutAndLandsLaterChangesNothing(t *testing.T) {
	eachCall(t, func(t *testing.T, conn objects, c call) {
		for step := int64(0); ; step++ {
			w := newWorld(t, conn)
			// A neighbour keeps the group from being removed with the page.
			must(t, w.WritePages(w.ctx, w.node, []page.Page{storagetest.Page(page.ID{DB: fresh.DB, No: fresh.No + 1}, 1, 100)}))
			late := &straggler{objects: w}
			late.before.Store(step)
			err := c(w.ctx, newStore(late, newConfig()), w.coordinator, w.node)
			if late.land == nil {
				must(t, err)
				return
			}
			if !errors.Is(err, storage.ErrUnreachable) {
				t.Fatalf("after %d writes, the call ended with %v", step, err)
			}
			must(t, c(w.ctx, w.Store, w.coordinator, w.node))
			must(t, w.MarkCommitted(w.ctx, w.coordinator, []ident.Tx{2}))
			w.checkpointRemoval()
			before := w.view()
			if err := late.land(); !refused(err) {
				must(t, err)
			}
			if after := w.view(); !reflect.DeepEqual(before, after) || after.Pages[0]+after.Pages[1] != 0 {
				t.Fatalf("after %d writes, the store went from %v to %v", step, before, after)
			}
		}
	})
}

// checkpointRemoval removes the pages and purges their tombstones, without fencing anyone.
func (w *world) checkpointRemoval() {
	must(w.t, w.WritePages(w.ctx, w.coordinator, []page.Page{storagetest.Tombstone(stored, 9), storagetest.Tombstone(fresh, 9)}))
	for _, log := range w.view().Logs {
		must(w.t, w.Truncate(w.ctx, w.coordinator, log.Epoch, log.End))
	}
}

// resender carries out one write twice, and gives the second answer. So does Ceph,
// if it no longer remembers an operation that librados sends again.
type resender struct {
	objects
	before atomic.Int64
	// meanwhile, if set, comes between the two.
	meanwhile func()
}

func (r *resender) Write(ctx context.Context, object string, c librados.Change) error {
	if r.before.Add(-1) == -1 {
		_ = r.objects.Write(ctx, object, c) // the answer is lost
		if r.meanwhile != nil {
			r.meanwhile()
		}
	}
	return r.objects.Write(ctx, object, c)
}

func TestAWriteThatIsCarriedOutTwiceCountsOnce(t *testing.T) {
	eachCall(t, func(t *testing.T, conn objects, c call) {
		whole := newWorld(t, conn)
		must(t, c(whole.ctx, whole.Store, whole.coordinator, whole.node))
		want := whole.view()
		for step := int64(0); ; step++ {
			w := newWorld(t, conn)
			twice := &resender{objects: w}
			twice.before.Store(step)
			must(t, c(w.ctx, newStore(twice, newConfig()), w.coordinator, w.node))
			if twice.before.Load() >= 0 {
				return
			}
			// It would remove a blob that it took for unused.
			must(t, w.purge(w.ctx, w.coordinator))
			got := w.view()
			got.Counters[1] = min(got.Counters[1], want.Counters[1]) // numbers may be skipped
			if !reflect.DeepEqual(got, want) {
				t.Fatalf("after %d writes, the store has %v, want %v", step, got, want)
			}
		}
	})
}
