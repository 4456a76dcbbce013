//go:build ceph

package rados

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
	"github.com/batondb/baton/storage/storagetest"
)

// straggler lets the first write that it picks time out, and keeps it to be carried out later.
type straggler struct {
	objects
	picks  func(object string, c librados.Change) bool
	picked atomic.Bool
	late   func() error
}

func (s *straggler) Write(ctx context.Context, object string, c librados.Change) error {
	if !s.picks(object, c) || s.picked.Swap(true) {
		return s.objects.Write(ctx, object, c)
	}
	s.late = func() error { return s.objects.Write(context.WithoutCancel(ctx), object, c) }
	return librados.ErrTimeout
}

// straggle makes a call, and returns what carries out the write that timed out, or nil if none was picked.
func (w *world) straggle(c call, picks func(object string, c librados.Change) bool) (land func()) {
	w.t.Helper()
	s := &straggler{objects: w, picks: picks}
	err := c(w.ctx, newStore(s, newConfig()), w.coordinator, w.node)
	if s.late == nil {
		must(w.t, err)
		return nil
	}
	if !errors.Is(err, storage.ErrUnreachable) {
		w.t.Fatalf("the call ended with %v", err)
	}
	return func() {
		if err := s.late(); !refused(err) {
			must(w.t, err)
		}
	}
}

// writesTo picks the writes that change an object, but for its creation.
func writesTo(object string) func(string, librados.Change) bool {
	return func(name string, c librados.Change) bool { return name == object && !c.MustBeNew }
}

// Nobody is fenced but by the call itself. The write lands once the call has been
// repeated, and its pages have been removed and their tombstones purged.
func TestAWriteThatTimesOutAndLandsLaterChangesNothing(t *testing.T) {
	eachCall(t, func(t *testing.T, conn objects, c call) {
		for step := int64(0); ; step++ {
			w := newWorld(t, conn)
			// A neighbour keeps the group from being removed with the page.
			must(t, w.WritePages(w.ctx, w.node, []page.Page{storagetest.Page(page.ID{DB: fresh.DB, No: fresh.No + 1}, 1, 100)}))
			var writes atomic.Int64
			land := w.straggle(c, func(string, librados.Change) bool { return writes.Add(1) > step })
			if land == nil {
				return
			}
			must(t, c(w.ctx, w.Store, w.coordinator, w.node))
			must(t, w.MarkCommitted(w.ctx, w.coordinator, []ident.Tx{2}))
			w.checkpointRemoval()
			before := w.view()
			land()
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

// The old token would let in a write that was planned under it, without the later marks.
func TestAFenceThatIsCarriedOutTwiceLosesNoCommit(t *testing.T) {
	t.Parallel()
	w := newWorld(t, open(t, newConfig()).objects)
	object, _ := bitmapOf(0)
	must(t, w.MarkCommitted(w.ctx, w.node, []ident.Tx{3}))
	revoke := w.straggle(func(ctx context.Context, s *Store, _, _ ident.Epoch) error {
		return s.replaceTokens(ctx, []string{object})
	}, writesTo(object))
	revoke()
	mark := w.straggle(calls["MarkCommitted"], writesTo(object))
	must(t, w.MarkCommitted(w.ctx, w.coordinator, []ident.Tx{2}))
	revoke()
	mark()
	if marks := w.view().Marks; !marks.Has(2) || !marks.Has(3) {
		t.Errorf("the marks are %08b", marks[0])
	}
}

func TestAGroupThatIsCreatedAgainTakesNoOldPageAndHidesNoNewOne(t *testing.T) {
	t.Parallel()
	w := newWorld(t, open(t, newConfig()).objects)
	group, _ := locate(fresh)
	create := w.straggle(calls["WritePages"], func(object string, _ librados.Change) bool { return object == group })
	create()
	first := w.straggle(calls["WritePages"], writesTo(group))
	neighbour := page.ID{DB: fresh.DB, No: fresh.No + 1}
	must(t, w.WritePages(w.ctx, w.node, []page.Page{storagetest.Tombstone(neighbour, 1)}))
	second := w.straggle(calls["WritePages"], writesTo(group))
	w.checkpointRemoval()
	if slices.Contains(w.existing(), group) {
		t.Fatal("the group was not removed")
	}
	create()
	first()
	second()
	want := []page.Page{storagetest.Page(page.ID{DB: fresh.DB, No: fresh.No + 2}, 1, 100)}
	must(t, w.WritePages(w.ctx, w.node, want))
	found, _, err := w.ScanPages(w.ctx, w.coordinator, place{shard: shardOf(group)}.cursor())
	if must(t, err); !reflect.DeepEqual(found, want) {
		t.Errorf("a scan finds %d pages, want the new one alone", len(found))
	}
}

// The first claim has been made, and ended by the second, when its maker hears that it was refused.
func TestAClaimThatIsOvertakenUnawaresLeavesACoordinator(t *testing.T) {
	t.Parallel()
	w := newWorld(t, open(t, newConfig()).objects)
	twice := &resender{objects: w, meanwhile: w.claim}
	twice.before.Store(1) // its epoch's object
	_, epoch, err := newStore(twice, newConfig()).Claim(w.ctx, "")
	must(t, err)
	w.coordinator = max(w.coordinator, epoch)
	if pages := w.view().Pages; pages[0] != 1 {
		t.Errorf("the pages are at the GSNs %v", pages)
	}
}
