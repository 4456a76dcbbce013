package btree

import (
	"bytes"
	"context"
	"slices"

	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/page"
)

// outline is what a merge needs to know of a page.
type outline struct {
	id          page.ID
	level       uint8
	size, count int
	low, high   []byte
	right       page.Number
	// elsewhere says that another node is the master.
	elsewhere bool
}

func outlineOf(p page.Page) outline {
	return outline{p.ID(), p.Level(), len(p), p.Count(), slices.Clone(p.Low()), slices.Clone(p.High()), p.Right(), false}
}

// idle reports whether a page does no work: a leaf with no keys, or an inner page with one child.
func (o outline) idle() bool { return o.count <= int(min(o.level, 1)) }

func (f *Forest) outline(ctx context.Context, root page.ID, t Target, level uint8, r *invalidation.Reader) (outline, error) {
	h, _, err := f.descend(ctx, root, root, t, level, r)
	if err != nil {
		return outline{}, err
	}
	defer h.Release()
	o := outlineOf(h.Page())
	o.elsewhere = !h.Mastered()
	return o, nil
}

// Sparse reports whether a page is worth a call of Compact.
func (f *Forest) Sparse(p page.Page) bool { return f.sparse(outlineOf(p)) }

func (f *Forest) sparse(o outline) bool { return o.idle() || o.size <= f.pageSize/4 }

// belongTogether reports whether two neighbours should be one page. An empty
// leaf does not take in a full one, and leaves with keys stay apart if they are
// on different nodes, which would then share one.
func (f *Forest) belongTogether(left, right outline) bool {
	small := left.size+right.size <= f.pageSize/2
	if left.level > 0 {
		return small || left.idle() || right.idle()
	}
	return right.idle() || small && (left.idle() || left.elsewhere == right.elsewhere)
}

// Compact merges the leaf that holds a key with its neighbours, while it is
// sparse, and likewise the pages above it. It reports false if other nodes or
// writers got in the way, so that it is worth another try. One goroutine of a
// node may call it at a time.
func (f *Forest) Compact(ctx context.Context, root page.ID, key []byte, r *invalidation.Reader) (settled bool, err error) {
	c := compaction{Forest: f, ctx: ctx, root: root, reader: r}
	c.around(key, 0)
	return !c.disturbed, c.err
}

// compaction is one call of Compact. Once it has an error it does nothing more.
type compaction struct {
	*Forest
	ctx       context.Context
	root      page.ID
	reader    *invalidation.Reader
	disturbed bool
	err       error
}

func (c *compaction) look(t Target, level uint8) (o outline) {
	if c.err == nil {
		o, c.err = c.outline(c.ctx, c.root, t, level, c.reader)
	}
	return o
}

func (c *compaction) around(key []byte, level uint8) {
	for {
		o := c.look(Target{Key: key}, level)
		if c.err != nil || !c.sparse(o) {
			return
		}
		if merged := len(o.low) > 0 && c.join(o.low, level) || o.right != 0 && c.join(o.high, level); !merged {
			return
		}
	}
}

// join merges the two pages that meet at a key, if they should and can be one.
func (c *compaction) join(at []byte, level uint8) bool {
	left, right := c.look(Target{Key: at, Before: true}, level), c.look(Target{Key: at}, level)
	if c.err != nil || left.id == right.id || !c.belongTogether(left, right) {
		return false
	}
	// Low keys never change, so a first child stays until its parent is merged.
	parent := c.look(Target{Key: at}, level+1)
	if c.err != nil || bytes.Equal(parent.low, at) || !c.merge(parent.id, left.id, right.id) {
		return false
	}
	if level > 0 {
		c.join(at, level-1)
	}
	c.around(at, level+1)
	return true
}

// merge moves a page's cells and keys to its left sibling, and removes it.
func (c *compaction) merge(parentID, leftID, rightID page.ID) bool {
	held, err := c.pool.WriteAll(c.ctx, parentID, leftID, rightID)
	if c.err = err; held == nil {
		c.disturbed = true
		return false
	}
	parent, left, right := held[0].Page(), held[1].Page(), held[2].Page()
	l, r := outlineOf(left), outlineOf(right)
	// The parent may be a root that has grown taller than its replica was.
	slot, posted := parent.Search(r.low)
	posted = posted && Child(parent, slot) == rightID.No
	// A tombstone has no right link, so this also shows that both pages live.
	adjacent := l.right == rightID.No
	merges := adjacent && posted && slot > 0 && c.belongTogether(l, r)
	if merges {
		var cells page.Cells
		cells.AddPage(left)
		cells.AddPage(right)
		merged := cells.Page(leftID, l.level, 0, cells.Count(), page.Bounds{Low: l.low, High: r.high, Right: r.right})
		c.pool.Merge(held[0], slot, held[1], merged, held[2])
		merged.Recycle()
	}
	for _, h := range held {
		h.Release()
	}
	c.disturbed = c.disturbed || !adjacent || !posted
	if adjacent && !posted {
		c.err = c.post(c.ctx, c.root, link{level: r.level, low: r.low, no: rightID.No})
	}
	return merges
}
