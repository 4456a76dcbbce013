package btree

import (
	"bytes"
	"context"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
)

// discardEvery is how many removed pages Free tells the cluster of at a time.
const discardEvery = 512

// Free removes every page of a tree that nobody will use again. A page goes
// only after all that are reached through it, so a later call, on any node, can
// finish what one has left.
func (f *Forest) Free(ctx context.Context, root page.ID) error {
	w := freeing{Forest: f}
	defer w.discard()
	return w.free(ctx, root, nil)
}

type freeing struct {
	*Forest
	removed []page.ID
}

func (w *freeing) discard() {
	if len(w.removed) > 0 {
		w.pool.Discard(w.removed)
		w.removed = nil
	}
}

// free removes a page, those beneath it, and those to its right that start
// below a limit, since its parent does not point to them. Nil is no limit.
func (w *freeing) free(ctx context.Context, id page.ID, limit []byte) error {
	// A merge may give the page more to lead to while it is not latched.
	for cleared := ^ident.GSN(0); ; {
		h, err := w.pool.Write(ctx, id)
		if err != nil {
			return err
		}
		p := h.Page()
		spills := p.Right() != 0 && (limit == nil || bytes.Compare(p.High(), limit) < 0)
		if p.Level() == 0 && !spills || p.GSN() == cleared {
			if !p.Removed() {
				h.Remove()
			}
			h.Release()
			if w.removed = append(w.removed, id); len(w.removed) == discardEvery {
				w.discard()
			}
			return nil
		}
		p, cleared = slices.Clone(p), p.GSN()
		h.Release()
		if spills {
			err = w.free(ctx, page.ID{DB: id.DB, No: p.Right()}, limit)
		}
		if err == nil && p.Level() > 0 {
			err = w.freeChildren(ctx, p)
		}
		if err != nil {
			return err
		}
	}
}

func (w *freeing) freeChildren(ctx context.Context, p page.Page) error {
	ahead := max(w.pool.PrefetchLimit(), 1)
	for i := range p.Count() {
		if i%ahead == 0 && p.Level() == 1 {
			w.pool.Prefetch(ctx, children(p, i, min(i+ahead, p.Count())))
		}
		var limit []byte
		if i+1 < p.Count() {
			limit = p.Key(i + 1)
		} else if p.Right() != 0 {
			limit = p.High()
		}
		if err := w.free(ctx, page.ID{DB: p.ID().DB, No: Child(p, i)}, limit); err != nil {
			return err
		}
	}
	return nil
}
