package mvcc

import (
	"bytes"
	"context"

	"github.com/batondb/baton/btree"
	"github.com/batondb/baton/page"
)

// Range is the keys from Start up to but not including End. A nil bound is open.
type Range struct {
	Start, End []byte
	Reverse    bool
}

// A cursor copies entries out in batches that grow from firstBatch to a whole
// leaf, so that a LIMIT 1 does not pay for the leaf.
const (
	firstBatch = 16
	maxBatch   = 4096
	// A scan nominates a leaf for sweeping if it passes this many dead cells, and
	// they are a quarter of all that it passes; or if it has no others.
	manyDead = 8
)

// Cursor walks the visible entries of a range. It holds no latch between calls
// and needs no closing. Its zero value is ready for Scan, and reusing one
// reuses its buffers.
type Cursor struct {
	stmt       *Stmt
	root, from page.ID // from is where the search for the next batch starts
	// start and end are what is left of the range.
	start, end             []byte
	openEnd, reverse, done bool
	batch                  int
	// leaves counts those passed. If the last ones were not at hand, readAhead
	// is how many will have been passed when it is time to ask for more.
	leaves, readAhead int

	data []byte
	ends []int // in data, of each key and each value, after a leading 0
	at   int   // index in ends of the current value's end
}

// Scan points c at the start of a range.
func (s *Stmt) Scan(c *Cursor, tree Tree, r Range) {
	*c = Cursor{
		stmt: s, root: page.ID(tree), from: page.ID(tree),
		start: append(c.start[:0], r.Start...), end: append(c.end[:0], r.End...),
		openEnd: r.End == nil, reverse: r.Reverse, batch: firstBatch,
		data: c.data, ends: c.ends[:0],
	}
}

// Next advances to the next entry and reports whether there is one.
func (c *Cursor) Next(ctx context.Context) (bool, error) {
	for c.at+2 >= len(c.ends) {
		if c.done || !c.openEnd && bytes.Compare(c.start, c.end) >= 0 {
			return false, nil
		}
		if err := c.fill(ctx); err != nil {
			c.ends = c.ends[:0]
			return false, err
		}
	}
	c.at += 2
	return true, nil
}

// Key returns the current key, valid until the next call of Next.
func (c *Cursor) Key() []byte { return c.data[c.ends[c.at-2]:c.ends[c.at-1]:c.ends[c.at-1]] }

// Value returns the current value, valid until the next call of Next.
func (c *Cursor) Value() []byte { return c.data[c.ends[c.at-1]:c.ends[c.at]:c.ends[c.at]] }

func (c *Cursor) endTarget() btree.Target {
	if c.openEnd {
		return btree.Target{Before: true}
	}
	return btree.Target{Key: c.end, Before: true}
}

// fill copies the next batch from one leaf, and narrows the range past it.
func (c *Cursor) fill(ctx context.Context) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	target := btree.Target{Key: c.start}
	if c.reverse {
		target = c.endTarget()
	}
	if c.readAhead != 0 && c.leaves >= c.readAhead {
		c.askAhead(ctx, target)
	}
	leaf, err := c.stmt.readLeaf(ctx, c.root, c.from, target)
	if err != nil {
		return err
	}
	defer leaf.Release()
	p := leaf.Page()
	lo, _ := p.Search(c.start)
	hi, _ := c.endTarget().Slot(p)

	c.data, c.ends, c.at, c.from = c.data[:0], append(c.ends[:0], 0), 0, p.ID()
	r := c.stmt.txn.resolver()
	dead := 0
	for lo < hi && len(c.ends) < 2*c.batch {
		slot := lo
		if c.reverse {
			hi--
			slot = hi
		} else {
			lo++
		}
		key, body := p.Cell(slot)
		if value, found := c.stmt.visible(&r, body); found {
			c.data = append(c.data, key...)
			c.data = append(c.data, value...)
			c.ends = append(c.ends, len(c.data)-len(value), len(c.data))
		} else if r.isDead(body) {
			dead++
		}
	}
	if dead >= manyDead && 3*dead >= len(c.ends)/2 || dead == p.Count() && dead+len(p.Low()) > 0 {
		c.stmt.txn.engine.sweeper.nominate(Tree(c.root), p, cue{})
	}
	if lo >= hi {
		c.leaves++
	}
	if leaf.Fetched() && c.readAhead == 0 {
		c.readAhead = 2
	}
	c.batch = min(8*c.batch, maxBatch)

	switch {
	case c.reverse && lo < hi:
		c.end, c.openEnd = append(c.end[:0], p.Key(hi)...), false
	case c.reverse:
		c.end, c.openEnd, c.from = append(c.end[:0], p.Low()...), false, c.root
	case lo < hi:
		c.start = append(c.start[:0], p.Key(lo)...)
	default:
		c.start, c.from.No, c.done = append(c.start[:0], p.High()...), p.Right(), p.Right() == 0
	}
	return c.stmt.check()
}

// askAhead fetches the next leaves together, more of them the longer the scan has been.
func (c *Cursor) askAhead(ctx context.Context, from btree.Target) {
	limit := c.endTarget()
	if c.reverse {
		limit = btree.Target{Key: c.start}
	}
	covered, absent := c.stmt.txn.forest.ReadAhead(ctx, c.root, from, limit, c.reverse, 2*c.leaves, &c.stmt.reader)
	if c.readAhead = 0; absent {
		c.readAhead = c.leaves + (covered+1)/2
	}
}
