//go:build ceph

package rados

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
	"github.com/batondb/baton/storage/storagetest"
)

// freezer lets some operations through, and holds the rest as if they were in a
// frozen process or on a slow network. They are carried out whatever has happened since.
type freezer struct {
	objects
	left           atomic.Int64
	frozen, thawed chan struct{}
	// dead fails the held operations instead.
	dead bool
}

func (f *freezer) pass() error {
	left := f.left.Add(-1)
	if left == -1 {
		close(f.frozen)
	}
	if left >= 0 {
		return nil
	}
	if <-f.thawed; f.dead {
		return librados.ErrTimeout
	}
	return nil
}

func (f *freezer) Read(ctx context.Context, object string, q librados.Query) (librados.Reply, error) {
	if err := f.pass(); err != nil {
		return librados.Reply{}, err
	}
	return f.objects.Read(context.WithoutCancel(ctx), object, q)
}

func (f *freezer) Write(ctx context.Context, object string, c librados.Change) error {
	if err := f.pass(); err != nil {
		return err
	}
	return f.objects.Write(context.WithoutCancel(ctx), object, c)
}

// atEachStep freezes a call before its first operation, in another world before its
// second, and so on. test gets a function that ends the freeze and returns the call's result.
func atEachStep(t *testing.T, conn objects, c call, test func(w *world, s *Store, end func(die bool) error)) {
	for step := int64(0); ; step++ {
		w := newWorld(t, conn)
		f := &freezer{objects: w, frozen: make(chan struct{}), thawed: make(chan struct{})}
		f.left.Store(step)
		s, coordinator, result := newStore(f, newConfig()), w.coordinator, make(chan error, 1)
		go func() { result <- c(w.ctx, s, coordinator, w.node) }()
		select {
		case err := <-result:
			must(t, err)
			return
		case <-f.frozen:
		}
		test(w, s, func(die bool) error {
			f.dead = die
			close(f.thawed)
			err := <-result
			f.dead = false
			return err
		})
		if t.Failed() {
			t.Fatalf("the call was frozen after %d operations", step)
		}
	}
}

func TestACallThatWakesAfterItWasFencedChangesNothing(t *testing.T) {
	eachCall(t, func(t *testing.T, conn objects, c call) {
		for _, swept := range []bool{false, true} {
			atEachStep(t, conn, c, func(w *world, _ *Store, end func(bool) error) {
				if w.claim(); swept {
					w.sweep()
				}
				before := w.view()
				if err := end(false); err != nil && !errors.Is(err, storage.ErrFenced) {
					t.Errorf("the call ended with %v", err)
				}
				if after := w.view(); !reflect.DeepEqual(before, after) {
					t.Errorf("the store went from %v to %v", before, after)
				}
			})
		}
	})
}

func TestACallThatFailsHalfWayCanBeRepeatedAndLeavesNothingBehind(t *testing.T) {
	eachCall(t, func(t *testing.T, conn objects, c call) {
		whole := newWorld(t, conn)
		must(t, c(whole.ctx, whole.Store, whole.coordinator, whole.node))
		want := whole.view()
		atEachStep(t, conn, c, func(w *world, s *Store, end func(bool) error) {
			if err := end(true); !errors.Is(err, storage.ErrUnreachable) {
				t.Errorf("the call ended with %v", err)
			}
			if logs := w.view().Logs; logs[0].End != logged && logs[0].End != want.Logs[0].End {
				t.Errorf("the log has half an append: %v", logs)
			}
			must(t, c(w.ctx, s, w.coordinator, w.node))
			if got := w.view(); !reflect.DeepEqual(got, want) {
				t.Errorf("the store has %v, want %v", got, want)
			}
			w.claim()
			w.sweep()
			// An Admit that fails before it reaches the root leaves its epoch's empty object.
			left := slices.DeleteFunc(w.existing(), func(object string) bool {
				return strings.HasPrefix(object, "epoch.") || strings.HasPrefix(object, outcomesPrefix)
			})
			if fmt.Sprint(left) != "[chores root]" {
				t.Errorf("these objects are left: %v", left)
			}
		})
	})
}

func TestAReadThatIsFencedMeanwhileSeesNothingNewer(t *testing.T) {
	t.Parallel()
	var seen []page.Page
	read := func(ctx context.Context, s *Store, _, node ident.Epoch) (err error) {
		seen, err = s.ReadPages(ctx, node, []page.ID{stored})
		return err
	}
	atEachStep(t, open(t, newConfig()).objects, read, func(w *world, _ *Store, end func(bool) error) {
		must(t, w.Fence(w.ctx, w.coordinator, w.node))
		must(t, w.WritePages(w.ctx, w.coordinator, []page.Page{storagetest.Page(stored, 2, 100)}))
		if err := end(false); !errors.Is(err, storage.ErrFenced) || seen != nil {
			t.Errorf("got %d pages, and %v", len(seen), err)
		}
	})
}

// Its writer is live, so the write is planned again, and finds the newer page.
func TestAHeldWriteDoesNotUndoANewerOne(t *testing.T) {
	t.Parallel()
	atEachStep(t, open(t, newConfig()).objects, calls["WritePages"], func(w *world, _ *Store, end func(bool) error) {
		must(t, w.WritePages(w.ctx, w.coordinator, []page.Page{storagetest.Page(stored, 3, 200), storagetest.Page(fresh, 3, 200)}))
		must(t, end(false))
		if pages := w.view().Pages; pages[0] != 3 || pages[1] != 3 {
			t.Errorf("the pages are at the GSNs %v", pages)
		}
	})
}

func TestPurgingSparesAPageThatArrivesMeanwhile(t *testing.T) {
	t.Parallel()
	neighbour := storagetest.Page(page.ID{DB: buried.DB, No: buried.No + 1}, 1, 100)
	atEachStep(t, open(t, newConfig()).objects, calls["Truncate"], func(w *world, _ *Store, end func(bool) error) {
		must(t, w.WritePages(w.ctx, w.node, []page.Page{neighbour}))
		must(t, end(false))
		group, _ := locate(buried)
		found, _, err := w.ScanPages(w.ctx, w.coordinator, place{shard: shardOf(group)}.cursor())
		if must(t, err); !reflect.DeepEqual(found, []page.Page{neighbour}) {
			t.Errorf("a scan finds %d pages in their group, want the new one alone", len(found))
		}
	})
}

func TestALongPageIsReadWhileItIsReplaced(t *testing.T) {
	t.Parallel()
	var seen []page.Page
	writeAndRead := func(ctx context.Context, s *Store, coordinator, node ident.Epoch) (err error) {
		if err = calls["WritePagesInRecovery"](ctx, s, coordinator, node); err == nil {
			seen, err = s.ReadPages(ctx, node, []page.ID{stored})
		}
		return err
	}
	atEachStep(t, open(t, newConfig()).objects, writeAndRead, func(w *world, _ *Store, end func(bool) error) {
		must(t, w.WritePages(w.ctx, w.node, []page.Page{storagetest.Page(stored, 3, 100)}))
		must(t, w.Truncate(w.ctx, w.coordinator, w.node, logged))
		must(t, end(false))
		must(t, seen[0].Verify(stored))
		must(t, w.purge(w.ctx, w.coordinator))
		if left := w.existing(); slices.ContainsFunc(left, func(object string) bool { return strings.HasPrefix(object, "blob.") }) {
			t.Errorf("these objects are left: %v", left)
		}
	})
}
