package recovery

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/wal"
)

var shared, kept = page.ID{No: 1}, page.ID{No: 2}

// history is the logs of two nodes that took turns with one page. The first
// also changed a page of its own, and the second committed.
type history struct {
	t           *testing.T
	store       *storage.Pebble
	coordinator ident.Epoch
	logs        []storage.Span
	commit      ident.Tx
}

func (h *history) must(err error) {
	h.t.Helper()
	if err != nil {
		h.t.Fatal(err)
	}
}

func newHistory(t *testing.T) *history {
	h := &history{t: t}
	var err error
	h.store, err = storage.OpenPebble(storage.PebbleConfig{FS: vfs.NewMem(), Logger: slog.New(slog.DiscardHandler), MemTableSize: 1 << 20})
	h.must(err)
	t.Cleanup(func() { h.must(h.store.Close()) })
	_, h.coordinator, err = h.store.Claim(t.Context(), "")
	h.must(err)
	var logs []*wal.Log
	for range 2 {
		epoch, err := h.store.Admit(t.Context(), h.coordinator)
		h.must(err)
		ctx, fail := context.WithCancelCause(t.Context())
		logs, h.commit = append(logs, wal.New(ctx, fail, h.store, epoch)), ident.FirstTx(epoch)
	}
	write := func(node int, r *wal.Record) ident.GSN {
		h.must(logs[node].Flush(logs[node].Append(r)))
		return r.GSN
	}
	insert := func(id page.ID, prev ident.GSN, slot int) *wal.Record {
		change := page.Change{Op: page.Insert, Slot: uint32(slot), Key: []byte{byte('a' + slot)}}
		return &wal.Record{Kind: wal.Change, Pages: []wal.PageChanges{{Page: id, Prev: prev, Changes: []page.Change{change}}}}
	}
	write(0, insert(kept, 0, 0))
	var gsn ident.GSN
	for slot := range 3 {
		gsn = write(slot%2, insert(shared, gsn, slot))
		write((slot+1)%2, &wal.Record{Kind: wal.Transfer, Pages: []wal.PageChanges{{Page: shared, Prev: gsn}}})
	}
	write(1, &wal.Record{Kind: wal.Commit, Tx: h.commit})
	h.logs, err = h.store.Logs(t.Context(), h.coordinator)
	h.must(err)
	return h
}

func (h *history) start(plan Plan) *Rebuild {
	r, err := Start(h.t.Context(), h.store, h.coordinator, plan)
	h.must(err)
	return r
}

func TestWantedPagesAreRebuiltFirst(t *testing.T) {
	h := newHistory(t)
	done, err := h.start(Plan{Logs: h.logs}).Step(t.Context(), []page.ID{{No: 9}, kept, kept})
	if err != nil || !slices.Equal(done, []page.ID{kept, shared}) {
		t.Fatalf("rebuilt %v: %v", done, err)
	}
}

func TestRebuildRedoesOnlyLostPagesAndOnlyOnce(t *testing.T) {
	h := newHistory(t)
	plan := Plan{Logs: h.logs, Live: map[ident.Epoch]bool{h.logs[0].Epoch: true}, Mastered: map[page.ID]bool{kept: true}}
	for _, wantWritten := range []int{1, 0} {
		r := h.start(plan)
		if !slices.Equal(r.Lost(), []page.ID{shared}) || !slices.Equal(r.Commits, []ident.Tx{h.commit}) {
			t.Fatalf("found pages %v and commits %v, want one of each", r.Lost(), r.Commits)
		}
		if _, err := r.Step(t.Context(), nil); err != nil || !r.Done() || r.Written != wantWritten {
			t.Fatalf("wrote %d pages (%v), want %d", r.Written, err, wantWritten)
		}
		pages, err := h.store.ReadPages(t.Context(), h.coordinator, []page.ID{shared, kept})
		h.must(err)
		if pages[0].Count() != 3 || pages[1] != nil {
			t.Fatalf("the lost page has %d cells, and the survivor's is stored: %v", pages[0].Count(), pages[1] != nil)
		}
	}
	chunk, i := h.commit.Chunk()
	if bitmap, err := h.store.Committed(t.Context(), h.coordinator, chunk); err != nil || !bitmap.Has(i) {
		t.Fatalf("the commit is not marked: %v", err)
	}
}

func TestAMissingLogIsAnError(t *testing.T) {
	h := newHistory(t)
	for _, log := range h.logs {
		if _, err := h.start(Plan{Logs: []storage.Span{log}}).Step(t.Context(), nil); !errors.Is(err, wal.ErrCorrupt) {
			t.Errorf("log %d alone: got %v", log.Epoch, err)
		}
	}
}
