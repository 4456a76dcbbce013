package btree

import (
	"context"

	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/lcs"
	"github.com/batondb/baton/page"
)

// Sample latches the leaf at a place from 0 up to 1 along a tree, and returns
// the share of all places that lead to it.
func (f *Forest) Sample(ctx context.Context, root page.ID, at float64, r *invalidation.Reader) (h lcs.Handle, share float64, err error) {
	var removed page.ID
	id, place := root, at
	for share = 1; ; h.Release() {
		// An old replica of an inner page would hide the leaves added since.
		f.pool.Outdate(id)
		if removed.No == 0 {
			h, err = f.pool.Read(ctx, id, r)
		} else {
			h, err = f.pool.Fresh(ctx, id)
		}
		if err != nil {
			return h, 0, err
		}
		switch p := h.Page(); {
		case p.Removed() && id == removed:
			h.Release()
			return lcs.Handle{}, 0, errMissing(id)
		case p.Removed():
			removed, id, place, share = id, root, at, 1
		case p.Level() == 0:
			return h, share, nil
		default:
			count := p.Count()
			slot := min(int(place*float64(count)), count-1)
			id.No, place, share = Child(p, slot), place*float64(count)-float64(slot), share/float64(count)
		}
	}
}
