package btree

import (
	"slices"

	"github.com/batondb/baton/page"
)

// extendPages is about how many leaves one Extend should make. They are one log record.
const extendPages = 24

// packed is how full ascending keys leave a page. The rest is room for updates.
func (f *Forest) packed() int { return f.pageSize / 8 * 7 }

// ExtendSize returns the least and the most bytes of cells that suit one Extend.
func (f *Forest) ExtendSize() (least, most int) { return f.pageSize, extendPages * f.packed() }

// Extend spreads cells over a leaf and new leaves to its right, as one split.
// The cells are the leaf's own, and then more that it covers. It reports false,
// and does nothing, if they need no new leaf or there are no page numbers at hand.
func (n *Node) Extend(cells *page.Cells) bool {
	starts := []int{0}
	for i := 1; i < cells.Count(); i++ {
		if cells.Size(starts[len(starts)-1], i+1) > n.forest.packed() {
			starts = append(starts, i)
		}
	}
	if len(starts) == 1 {
		return false
	}
	first, ok := n.forest.numbers.Take(uint64(len(starts)))
	if !ok {
		return false
	}
	old := n.Page()
	isRoot := old.ID() == n.root
	leaves := make([]page.Page, len(starts))
	end, bounds := cells.Count(), page.Bounds{High: old.High(), Right: old.Right()}
	for i, start := range slices.Backward(starts) {
		id := page.ID{DB: n.root.DB, No: page.FirstAllocated + page.Number(first) + page.Number(i)}
		if i > 0 {
			bounds.Low = slices.Clone(shortestAbove(cells.Key(start-1), cells.Key(start)))
			n.unposted = append(n.unposted, link{low: bounds.Low, no: id.No, removals: n.forest.pool.Removals()})
		} else if bounds.Low = old.Low(); !isRoot {
			id = old.ID()
		}
		leaves[i] = cells.Page(id, 0, start, end, bounds)
		end, bounds = start, page.Bounds{High: bounds.Low, Right: id.No}
	}
	slices.Reverse(n.unposted)
	if isRoot {
		root := page.New(n.root, 1, page.Bounds{}).Append(nil, childBody(leaves[0].ID().No))
		n.Split(page.Change{Op: page.Replace, Data: root}, leaves...)
	} else {
		n.Split(page.Change{Op: page.Replace, Data: leaves[0]}, leaves[1:]...)
	}
	return true
}
