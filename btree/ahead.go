package btree

import (
	"context"

	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/page"
)

// ReadAhead starts to fetch up to count leaves that have one parent, from the one
// that holds a target towards the one that holds a limit, in a tree that has more than
// one. It returns how many it covered, and whether any of them was absent.
func (f *Forest) ReadAhead(ctx context.Context, root page.ID, from, limit Target, reverse bool, count int, r *invalidation.Reader) (covered int, absent bool) {
	if count = min(count, f.pool.PrefetchLimit()); count < 2 {
		return 0, false
	}
	uncounted := *f
	h, _, err := uncounted.descend(ctx, root, root, from, 1, r)
	if err != nil {
		return 0, false // the reader will meet it
	}
	var ids []page.ID
	if p := h.Page(); p.Level() == 1 {
		first, last := from.childSlot(p), limit.childSlot(p)
		if reverse {
			ids = children(p, max(last, first-count+1), first+1)
		} else {
			ids = children(p, first, min(last+1, first+count))
		}
	}
	h.Release()
	return len(ids), f.pool.Prefetch(ctx, ids)
}

func children(inner page.Page, from, to int) (ids []page.ID) {
	for i := from; i < to; i++ {
		ids = append(ids, page.ID{DB: inner.ID().DB, No: Child(inner, i)})
	}
	return ids
}
