package mvcc

import (
	"bytes"
	"context"
	"sync"

	"github.com/batondb/baton/page"
)

// run is the progress of one call of InsertRun.
type run struct {
	entry       func(i int) (key, value []byte)
	done, count int
}

var runCells = sync.Pool{New: func() any { return new(page.Cells) }}

// InsertRun inserts count entries in order, as Insert would, and returns how
// many it has inserted before any error. Keys that ascend share a visit to their
// leaf, and a long run of them past the leaf's last key is built as whole pages.
//
// The function entry runs under a page latch, and may be asked for an entry
// more than once. What it returns must stay valid until InsertRun returns.
func (s *Stmt) InsertRun(ctx context.Context, tree Tree, count int, entry func(i int) (key, value []byte)) (done int, err error) {
	u := run{entry: entry, count: count}
	for err == nil && u.done < count {
		if ctx.Err() != nil {
			return u.done, context.Cause(ctx)
		}
		key, payload := entry(u.done)
		taken := false
		err = s.visit(ctx, tree, key, func(r *row) error {
			if taken = r.exists; taken || s.extend(r, &u) {
				return nil
			}
			return s.fillLeaf(r, &u)
		})
		if err == nil && taken {
			if err = s.Insert(ctx, tree, key, payload); err == nil {
				u.done++
			}
		}
	}
	return u.done, err
}

// follows reports whether a key is above another that a leaf covers, and is covered too.
func follows(leaf page.Page, before, key []byte) bool {
	return bytes.Compare(before, key) < 0 && (leaf.Right() == 0 || bytes.Compare(key, leaf.High()) < 0)
}

// fillLeaf inserts entries from the visited row on, while they are new keys of its leaf and it has room.
func (s *Stmt) fillLeaf(r *row, u *run) error {
	_, payload := u.entry(u.done)
	for {
		if err := s.push(r, value, payload); err != nil {
			return err
		}
		if u.done++; u.done == u.count || r.leaf.Overfull() {
			return nil
		}
		before := r.key
		if r.key, payload = u.entry(u.done); !follows(r.leaf.Page(), before, r.key) {
			return nil
		}
		if r.slot, r.exists = r.leaf.Page().Search(r.key); r.exists {
			return nil
		}
	}
}

// extend inserts entries from the visited row on as whole pages, and reports
// whether they were such a run.
func (s *Stmt) extend(r *row, u *run) bool {
	t, leaf := s.txn, r.leaf.Page()
	if r.slot < leaf.Count() {
		return false
	}
	least, most := t.forest.ExtendSize()
	cells := runCells.Get().(*page.Cells)
	defer runCells.Put(cells)
	cells.Reset(leaf)
	own, end, last := leaf.Count(), u.done, r.key
	for ; end < u.count && cells.Size(own, cells.Count()) < most; end++ {
		key, payload := u.entry(end)
		if end > u.done && !follows(leaf, last, key) || len(key) > MaxKeySize || len(payload) > most {
			break
		}
		t.buf = appendVersionHead(t.buf[:0], value, t.ownID(), s.command, len(payload))
		cells.Add(key, t.buf, payload)
		last = key
	}
	if end == u.done || cells.Size(own, cells.Count()) < least {
		return false
	}
	id := leaf.ID()
	t.engine.sweeper.nominate(r.tree, leaf, cue{tx: t.id, ifAborted: true})
	if !r.leaf.Extend(cells) {
		return false
	}
	// No replica of a new leaf can lack these versions.
	t.wrote(id)
	t.remember(r.tree, r.key, last)
	u.done = end
	return true
}
