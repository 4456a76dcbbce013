//go:build ceph

package rados

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage/rados/librados"
	"github.com/batondb/baton/storage/storagetest"
	"github.com/batondb/baton/wal"
)

// meter counts operations.
type meter struct {
	objects
	reads, writes atomic.Int64
	// gate holds writes back while it is locked.
	gate sync.RWMutex
}

func (m *meter) Read(ctx context.Context, object string, q librados.Query) (librados.Reply, error) {
	m.reads.Add(1)
	return m.objects.Read(ctx, object, q)
}

func (m *meter) Write(ctx context.Context, object string, c librados.Change) error {
	m.gate.RLock()
	defer m.gate.RUnlock()
	m.writes.Add(1)
	return m.objects.Write(ctx, object, c)
}

// atMost checks the operations of do.
func (m *meter) atMost(t *testing.T, reads, writes int64, do func()) {
	t.Helper()
	m.reads.Store(0)
	m.writes.Store(0)
	if do(); m.reads.Load() > reads || m.writes.Load() > writes {
		t.Errorf("it took %d reads and %d writes, want %d and %d", m.reads.Load(), m.writes.Load(), reads, writes)
	}
}

func newMetered(t *testing.T) (_ *meter, _ *Store, node ident.Epoch) {
	t.Parallel()
	m := &meter{objects: open(t, newConfig()).objects}
	s := newStore(m, newConfig())
	_, node = start(t, s)
	return m, s, node
}

func TestACommitIsOneWriteWhichThoseWhoWaitShare(t *testing.T) {
	const commits = 50
	m, s, node := newMetered(t)
	ctx, fail := context.WithCancelCause(t.Context())
	defer fail(nil)
	log := wal.New(ctx, fail, s, node)
	commit := func() ident.LogOffset { return log.Append(&wal.Record{Kind: wal.Commit, Tx: ident.FirstTx(node)}) }
	must(t, log.Flush(commit()))
	m.atMost(t, 0, 1, func() { must(t, log.Flush(commit())) })
	m.atMost(t, 0, 2, func() {
		var flushes sync.WaitGroup
		m.gate.Lock()
		for range commits {
			end := commit()
			flushes.Go(func() { _ = log.Flush(end) }) // a failure ends ctx
		}
		m.gate.Unlock()
		flushes.Wait()
	})
	must(t, context.Cause(ctx))
	if logs, err := s.Logs(ctx, node); err != nil || logs[0].End != log.End() {
		t.Errorf("got %v, %v, want a log that ends at %d", logs, err, log.End())
	}
}

func TestPagesAreWrittenAndReadAGroupAtATime(t *testing.T) {
	const groups = 2
	m, s, node := newMetered(t)
	var ids []page.ID
	for n := range page.Number(groups * groupPages) {
		ids = append(ids, page.ID{DB: 1, No: n})
	}
	write := func(gsn ident.GSN) {
		var pages []page.Page
		for _, id := range ids {
			pages = append(pages, storagetest.Page(id, gsn, page.Size))
		}
		must(t, s.WritePages(t.Context(), node, pages))
	}
	write(1)
	// The one more is for the epoch's object.
	m.atMost(t, groups, groups+1, func() { write(2) })
	m.atMost(t, groups+1, 0, func() {
		pages, err := s.ReadPages(t.Context(), node, ids)
		if must(t, err); pages[len(ids)-1].GSN() != 2 {
			t.Error("the last page was not written")
		}
	})
}
