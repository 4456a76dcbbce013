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
	id := root
	for share = 1; ; h.Release() {
		// An old replica of an inner page would hide the leaves added since.
		f.pool.Outdate(id)
		if h, err = f.pool.Read(ctx, id, r); err != nil || h.Page().Level() == 0 {
			return h, share, err
		}
		count := h.Page().Count()
		slot := min(int(at*float64(count)), count-1)
		id.No, at, share = Child(h.Page(), slot), at*float64(count)-float64(slot), share/float64(count)
	}
}
