//go:build ceph

package rados

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
	"github.com/batondb/baton/storage/storagetest"
)

// world is a store of its own within a shared namespace. It keeps track of which objects exist.
type world struct {
	objects
	t      *testing.T
	ctx    context.Context
	prefix string

	mu      sync.Mutex
	written map[string]bool

	*Store
	coordinator, node ident.Epoch
}

func (w *world) Close() {}

func (w *world) Read(ctx context.Context, object string, q librados.Query) (librados.Reply, error) {
	return w.objects.Read(ctx, w.prefix+object, q)
}

func (w *world) Write(ctx context.Context, object string, c librados.Change) error {
	w.mu.Lock()
	w.written[object] = true
	w.mu.Unlock()
	return w.objects.Write(ctx, w.prefix+object, c)
}

// existing returns the objects that there are, but for the directory's.
func (w *world) existing() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(w.written)), func(object string) bool {
		_, err := w.Read(w.ctx, object, librados.Query{Attrs: true})
		return errors.Is(err, librados.ErrMissing) || strings.HasPrefix(object, "directory.")
	})
}

// A page that is stored, one in a group that is not, and a tombstone.
var stored, fresh, buried = page.ID{DB: 1, No: 100}, page.ID{DB: 1, No: 1000}, page.ID{DB: 1, No: 2000}

const logged = tiny + 10 // the length of the node's log

func newWorld(t *testing.T, conn objects) *world {
	w := &world{objects: conn, t: t, ctx: t.Context(), prefix: newName() + ".", written: map[string]bool{}}
	w.Store = newStore(w, newConfig())
	w.coordinator, w.node = start(t, w.Store)
	must(t, w.Append(w.ctx, w.node, 0, make([]byte, logged)))
	must(t, w.WritePages(w.ctx, w.node, []page.Page{storagetest.Page(stored, 1, 100), storagetest.Tombstone(buried, 1)}))
	return w
}

// view is all that the calls of these tests can change.
type view struct {
	Logs     []storage.Span
	Pages    []ident.GSN
	Marks    storage.Bitmap
	Counters []uint64
}

func (w *world) view() (v view) {
	w.t.Helper()
	pages, err := w.ReadPages(w.ctx, w.coordinator, []page.ID{stored, fresh, buried})
	must(w.t, err)
	for _, p := range pages {
		if v.Pages = append(v.Pages, 0); p != nil {
			must(w.t, p.VerifyChecksum())
			v.Pages[len(v.Pages)-1] = p.GSN()
		}
	}
	v.Logs, err = w.Logs(w.ctx, w.coordinator)
	must(w.t, err)
	v.Marks, err = w.Committed(w.ctx, w.coordinator, 0)
	must(w.t, err)
	r, err := w.readRoot(w.ctx)
	must(w.t, err)
	v.Counters = []uint64{r.Counters[storage.Epochs], r.Counters[storage.RowKeys]}
	return v
}

func (w *world) claim() {
	var err error
	_, w.coordinator, err = w.Claim(w.ctx, "")
	must(w.t, err)
}

// sweep removes every page and every log, as a drop and a checkpoint would.
func (w *world) sweep() {
	must(w.t, w.WritePages(w.ctx, w.coordinator, []page.Page{storagetest.Tombstone(stored, 9), storagetest.Tombstone(fresh, 9)}))
	for _, log := range w.view().Logs {
		must(w.t, w.Fence(w.ctx, w.coordinator, log.Epoch))
		must(w.t, w.Truncate(w.ctx, w.coordinator, log.Epoch, log.End))
	}
	must(w.t, w.purge(w.ctx, w.coordinator))
}

// call is a call by the node or the coordinator.
type call func(ctx context.Context, s *Store, coordinator, node ident.Epoch) error

var calls = map[string]call{
	"Append": func(ctx context.Context, s *Store, _, node ident.Epoch) error {
		return s.Append(ctx, node, logged, make([]byte, tiny))
	},
	"WritePages": func(ctx context.Context, s *Store, _, node ident.Epoch) error {
		return s.WritePages(ctx, node, []page.Page{storagetest.Page(stored, 2, 100), storagetest.Page(fresh, 2, 100)})
	},
	"WritePagesInRecovery": func(ctx context.Context, s *Store, coordinator, _ ident.Epoch) error {
		return s.WritePages(ctx, coordinator, []page.Page{storagetest.Page(stored, 2, slotSize)})
	},
	"MarkCommitted": func(ctx context.Context, s *Store, _, node ident.Epoch) error {
		return s.MarkCommitted(ctx, node, []ident.Tx{1})
	},
	"Reserve": func(ctx context.Context, s *Store, _, node ident.Epoch) error {
		_, err := s.Reserve(ctx, node, storage.RowKeys, 1)
		return err
	},
	"Admit": func(ctx context.Context, s *Store, coordinator, _ ident.Epoch) error {
		_, err := s.Admit(ctx, coordinator)
		return err
	},
	"Fence": func(ctx context.Context, s *Store, coordinator, node ident.Epoch) error {
		return s.Fence(ctx, coordinator, node)
	},
	"Truncate": func(ctx context.Context, s *Store, coordinator, node ident.Epoch) error {
		return s.Truncate(ctx, coordinator, node, logged)
	},
}

func eachCall(t *testing.T, test func(t *testing.T, conn objects, c call)) {
	t.Parallel()
	conn := open(t, newConfig()).objects
	for name, c := range calls {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, conn, c)
		})
	}
}
