// Package recovery rebuilds pages from the nodes' logs.
//
// It merges the logs by GSN and sorts the records by page, in memory. Each page
// can then be redone by itself, so those that someone is waiting for go first.
// There is no undo: a transaction without a commit record is aborted, and its
// versions are simply never visible. Running it twice is harmless.
//
// Every record names the GSN that its page had before it, and a transfer record
// the GSN at which its page arrived. A log that has lost a record is therefore
// an error, never a wrong page.
package recovery

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/wal"
)

// batchPages is how many pages one Step rebuilds.
const batchPages = 64

// Plan says what to rebuild. Every log whose node is not live must be fenced.
type Plan struct {
	// Logs are all the logs, up to where they stood at the barrier.
	Logs []storage.Span
	// Live holds the epochs of the survivors.
	Live map[ident.Epoch]bool
	// Mastered holds the pages that survivors have. Only the others were lost.
	Mastered map[page.ID]bool
}

// redo is one record's part for one page. A transfer has no changes.
type redo struct {
	prev, gsn ident.GSN
	changes   []page.Change
}

// Rebuild is a recovery in progress. It is not safe for concurrent use.
type Rebuild struct {
	// Commits are the transactions with commit records in the fenced logs.
	Commits []ident.Tx
	// Written counts the pages written so far.
	Written int

	store   storage.Store
	by      ident.Epoch
	pending map[page.ID][]redo
	order   []page.ID // the pending pages, and some that have been done out of turn
	// passOver, if set, says that a page's records are not to be redone.
	passOver func(id page.ID, stored page.Page, records []redo) bool
}

// Start reads the logs, and marks in storage the commits of the fenced ones.
func Start(ctx context.Context, store storage.Store, by ident.Epoch, plan Plan) (*Rebuild, error) {
	r := &Rebuild{store: store, by: by, pending: map[page.ID][]redo{}}
	for record, err := range wal.Merge(ctx, store, by, plan.Logs) {
		if err != nil {
			return nil, err
		}
		if record.Kind == wal.Commit && !plan.Live[record.Tx.Epoch()] {
			r.Commits = append(r.Commits, record.Tx)
		}
		for _, c := range record.Pages {
			if !plan.Mastered[c.Page] {
				r.pending[c.Page] = append(r.pending[c.Page], redo{c.Prev, record.GSN, c.Changes})
			}
		}
	}
	return r, r.begin(ctx)
}

// begin marks the commits, and puts the pending pages in order.
func (r *Rebuild) begin(ctx context.Context) error {
	if err := r.store.MarkCommitted(ctx, r.by, r.Commits); err != nil {
		return fmt.Errorf("recording commits: %w", err)
	}
	r.order = slices.SortedFunc(maps.Keys(r.pending), func(a, b page.ID) int { return cmp.Compare(a.No, b.No) })
	return nil
}

// Lost returns the pages on which storage may be behind, and that have no master.
func (r *Rebuild) Lost() []page.ID { return slices.Collect(maps.Keys(r.pending)) }

// Done reports whether no page is lost any more.
func (r *Rebuild) Done() bool { return len(r.pending) == 0 }

// Step brings some lost pages up to date in storage, the wanted ones first, and returns them.
func (r *Rebuild) Step(ctx context.Context, wanted []page.ID) ([]page.ID, error) {
	for len(r.order) > 0 && r.pending[r.order[0]] == nil {
		r.order = r.order[1:]
	}
	var ids []page.ID
	for _, source := range [][]page.ID{wanted, r.order} {
		for i := 0; i < len(source) && len(ids) < batchPages; i++ {
			if id := source[i]; r.pending[id] != nil && !slices.Contains(ids, id) {
				ids = append(ids, id)
			}
		}
	}
	stored, err := r.store.ReadPages(ctx, r.by, ids)
	if err != nil {
		return nil, fmt.Errorf("reading pages to rebuild: %w", err)
	}
	var changed []page.Page
	for i, id := range ids {
		if r.passOver != nil && r.passOver(id, stored[i], r.pending[id]) {
			continue
		}
		p, err := rebuild(id, stored[i], r.pending[id])
		if err != nil {
			return nil, err
		}
		if p != nil {
			changed = append(changed, p)
		}
	}
	if err := r.store.WritePages(ctx, r.by, changed); err != nil {
		return nil, fmt.Errorf("writing rebuilt pages: %w", err)
	}
	r.Written += len(changed)
	for _, id := range ids {
		delete(r.pending, id)
	}
	return ids, nil
}

// rebuild returns a stored page with its records redone, or nil if it had them all.
func rebuild(id page.ID, p page.Page, records []redo) (_ page.Page, err error) {
	if p == nil {
		// A transfer record need not be durable before its page moves on, so it can
		// reach the log after the page has been removed, and outlive the tombstone.
		if !slices.ContainsFunc(records, func(r redo) bool { return len(r.changes) > 0 }) {
			return nil, nil
		}
		p = page.Blank(id)
	} else if err := p.Verify(id); err != nil {
		return nil, err
	}
	stored := p.GSN()
	for _, r := range records {
		switch gsn := p.GSN(); {
		case gsn < r.prev:
			return nil, fmt.Errorf("%w: page %v is at GSN %d, and no log has its changes up to %d", wal.ErrCorrupt, id, gsn, r.prev)
		case len(r.changes) == 0 || gsn >= r.gsn:
			continue
		case gsn > r.prev:
			return nil, fmt.Errorf("%w: page %v has two histories after GSN %d", wal.ErrCorrupt, id, r.prev)
		}
		for i := range r.changes {
			if p, err = p.Apply(&r.changes[i]); err != nil {
				return nil, fmt.Errorf("redoing GSN %d: %w", r.gsn, err)
			}
		}
		p.SetGSN(r.gsn)
	}
	if p.GSN() == stored {
		return nil, nil
	}
	p.Seal()
	return p, nil
}
