package recovery

import (
	"context"
	"fmt"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/wal"
)

// Replay redoes a backup's records on its pages, a batch at a time, in a store
// that nobody else uses. It is not safe for concurrent use.
type Replay struct {
	rebuild Rebuild
	// unseen holds the pages that have records but were not copied. Storage must
	// have forgotten them before the backup got there, so each has a removal to come.
	unseen map[page.ID]bool
}

// NewReplay returns a Replay on a store that has all the backup's pages.
func NewReplay(store storage.Store, by ident.Epoch) *Replay {
	r := &Replay{rebuild: Rebuild{store: store, by: by, pending: map[page.ID][]redo{}}, unseen: map[page.ID]bool{}}
	r.rebuild.passOver = r.passOver
	return r
}

// Add takes the next record in GSN order, and keeps it until Flush.
func (r *Replay) Add(record wal.Record) {
	if record.Kind == wal.Commit {
		r.rebuild.Commits = append(r.rebuild.Commits, record.Tx)
	}
	for _, c := range record.Pages {
		r.rebuild.pending[c.Page] = append(r.rebuild.pending[c.Page], redo{c.Prev, record.GSN, c.Changes})
	}
}

// Flush brings the store up to date with the records so far.
func (r *Replay) Flush(ctx context.Context) error {
	err := r.rebuild.begin(ctx)
	for err == nil && !r.rebuild.Done() {
		_, err = r.rebuild.Step(ctx, nil)
	}
	r.rebuild.Commits = nil
	return err
}

// Finish flushes the last records, and reports a page that the backup lacks.
func (r *Replay) Finish(ctx context.Context) error {
	if err := r.Flush(ctx); err != nil {
		return err
	}
	for id := range r.unseen {
		return fmt.Errorf("%w: page %v has changes, but no copy to make them to", wal.ErrCorrupt, id)
	}
	return nil
}

// passOver takes the records of a page that was not copied, unless they begin by making it.
// A transfer says nothing of that, as it can be logged long after it happened.
func (r *Replay) passOver(id page.ID, stored page.Page, records []redo) bool {
	first := slices.IndexFunc(records, func(r redo) bool { return len(r.changes) > 0 })
	if stored != nil || first < 0 || records[first].prev == 0 {
		return false
	}
	for _, record := range records {
		if slices.ContainsFunc(record.changes, func(c page.Change) bool { return c.Op == page.Remove }) {
			delete(r.unseen, id)
		} else if len(record.changes) > 0 {
			r.unseen[id] = true
		}
	}
	return true
}
