// Package recovery rebuilds pages from the nodes' logs.
//
// It merges the logs by GSN and redoes, page by page, the records that storage
// has not seen. There is no undo: a transaction without a commit record is
// aborted, and its versions are simply never visible. Running it twice is harmless.
//
// Every record names the GSN that its page had before it, and a transfer record
// the GSN at which its page arrived. A log that has lost a record is therefore
// an error, never a wrong page.
package recovery

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/wal"
)

const (
	// window is how many records have their pages read from storage together.
	window = 4096
	// maxPages is how many pages are held before they are written and dropped.
	maxPages = 32 << 10
	ioBatch  = 256
)

// Plan says what to rebuild. Every log whose node is not live must be fenced.
type Plan struct {
	// Logs are all the logs, up to where they stood at the barrier.
	Logs []storage.Span
	// Live holds the epochs of the survivors.
	Live map[ident.Epoch]bool
	// Mastered holds the pages that survivors have. Only the others were lost.
	Mastered map[page.ID]bool
}

// lost yields the records that commit a fenced node's transaction or name a
// page that no survivor masters, cut down to those pages.
func (p Plan) lost(ctx context.Context, store storage.Store, by ident.Epoch) iter.Seq2[wal.Record, error] {
	return func(yield func(wal.Record, error) bool) {
		for record, err := range wal.Merge(ctx, store, by, p.Logs) {
			record.Pages = slices.DeleteFunc(record.Pages, func(c wal.PageChanges) bool { return p.Mastered[c.Page] })
			wanted := err != nil || len(record.Pages) > 0 || record.Kind == wal.Commit && !p.Live[record.Tx.Epoch()]
			if wanted && !yield(record, err) {
				return
			}
		}
	}
}

// Damage is what a failure has left unsettled.
type Damage struct {
	// Commits are the transactions with commit records in the fenced logs.
	Commits []ident.Tx
	// Pages are those on which storage may be behind, and that have no master.
	Pages map[page.ID]bool
}

// Assess reads the logs and changes nothing. It takes a fraction of the time
// of Rebuild, and tells the survivors what they need not wait for.
func Assess(ctx context.Context, store storage.Store, by ident.Epoch, plan Plan) (Damage, error) {
	d := Damage{Pages: map[page.ID]bool{}}
	for record, err := range plan.lost(ctx, store, by) {
		if err != nil {
			return Damage{}, err
		}
		if record.Kind == wal.Commit {
			d.Commits = append(d.Commits, record.Tx)
		}
		for _, c := range record.Pages {
			d.Pages[c.Page] = true
		}
	}
	return d, nil
}

type rebuiltPage struct {
	page.Page
	changed bool
}

type rebuilder struct {
	store   storage.Store
	by      ident.Epoch
	pages   map[page.ID]*rebuiltPage
	written int
}

// Rebuild brings every lost page up to date in storage, and marks there the
// commits of the fenced logs. It returns how many pages it wrote.
func Rebuild(ctx context.Context, store storage.Store, by ident.Epoch, plan Plan) (pages int, err error) {
	r := &rebuilder{store: store, by: by, pages: map[page.ID]*rebuiltPage{}}
	var (
		pending []wal.Record
		commits []ident.Tx
	)
	for record, err := range plan.lost(ctx, store, by) {
		if err != nil {
			return 0, err
		}
		if record.Kind == wal.Commit {
			commits = append(commits, record.Tx)
		} else if pending = append(pending, record); len(pending) == window {
			if err := r.redo(ctx, pending); err != nil {
				return 0, err
			}
			pending = pending[:0]
		}
	}
	if err := r.redo(ctx, pending); err != nil {
		return 0, err
	}
	if err := r.flush(ctx); err != nil {
		return 0, err
	}
	if err := store.MarkCommitted(ctx, by, commits); err != nil {
		return 0, fmt.Errorf("recording commits: %w", err)
	}
	return r.written, nil
}

func (r *rebuilder) redo(ctx context.Context, records []wal.Record) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if len(r.pages) > maxPages {
		if err := r.flush(ctx); err != nil {
			return err
		}
	}
	if err := r.read(ctx, records); err != nil {
		return err
	}
	for _, record := range records {
		for _, c := range record.Pages {
			if err := r.pages[c.Page].redo(&record, c); err != nil {
				return fmt.Errorf("redoing GSN %d: %w", record.GSN, err)
			}
		}
	}
	return nil
}

func (p *rebuiltPage) redo(record *wal.Record, c wal.PageChanges) (err error) {
	switch gsn := p.GSN(); {
	case gsn < c.Prev:
		return fmt.Errorf("%w: page %v is at GSN %d, and no log has its changes up to %d", wal.ErrCorrupt, c.Page, gsn, c.Prev)
	case record.Kind == wal.Transfer || gsn >= record.GSN:
		return nil
	case gsn > c.Prev:
		return fmt.Errorf("%w: page %v has two histories after GSN %d", wal.ErrCorrupt, c.Page, c.Prev)
	}
	for i := range c.Changes {
		if p.Page, err = p.Apply(&c.Changes[i]); err != nil {
			return err
		}
	}
	p.SetGSN(record.GSN)
	p.changed = true
	return nil
}

// read fetches the pages that the records name and that are not held yet.
func (r *rebuilder) read(ctx context.Context, records []wal.Record) error {
	var missing []page.ID
	for _, record := range records {
		for _, c := range record.Pages {
			if r.pages[c.Page] == nil {
				r.pages[c.Page] = &rebuiltPage{}
				missing = append(missing, c.Page)
			}
		}
	}
	for ids := range slices.Chunk(missing, ioBatch) {
		stored, err := r.store.ReadPages(ctx, r.by, ids)
		if err != nil {
			return fmt.Errorf("reading pages to rebuild: %w", err)
		}
		for i, id := range ids {
			p := stored[i]
			if p == nil {
				p = page.Blank(id)
			} else if err := p.Verify(id); err != nil {
				return err
			}
			r.pages[id].Page = p
		}
	}
	return nil
}

// flush writes the changed pages and drops them all.
func (r *rebuilder) flush(ctx context.Context) error {
	var changed []page.Page
	for _, p := range r.pages {
		if p.changed {
			p.Seal()
			changed = append(changed, p.Page)
		}
	}
	clear(r.pages)
	r.written += len(changed)
	for batch := range slices.Chunk(changed, ioBatch) {
		if err := r.store.WritePages(ctx, r.by, batch); err != nil {
			return fmt.Errorf("writing rebuilt pages: %w", err)
		}
	}
	return nil
}
