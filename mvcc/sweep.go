package mvcc

import (
	"bytes"
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/batondb/baton/btree"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

const (
	// A sweep follows the last after sweepInterval, or after pausePerChore for
	// each chore that is waiting, if that is longer.
	sweepInterval = 10 * time.Millisecond
	pausePerChore = 10 * time.Microsecond
	// maxChores bounds the leaves that wait. Scans find the rest again.
	maxChores = 1 << 17
)

// cue says when a sweep can do some good. Its zero value means now.
type cue struct {
	// tx must have ended. With ifAborted, there is nothing to do if it commits.
	tx        ident.Tx
	ifAborted bool
	// csn must be under the horizon's floor. If holders is not 0, fewer snapshots
	// than that must predate it.
	csn     ident.CSN
	holders int
}

// chore is the keys that a leaf covered when it was seen to hold dead versions.
type chore struct {
	tree      Tree
	low, high []byte // a nil high is the end of the tree
	cue
}

// sweeper prunes the leaves that writers and scans have nominated, and merges
// those that this leaves sparse. It keeps nothing durable.
type sweeper struct {
	wake chan struct{}

	mu     sync.Mutex
	chores map[page.ID]*chore
}

func newSweeper() *sweeper {
	return &sweeper{wake: make(chan struct{}, 1), chores: map[page.ID]*chore{}}
}

// nominate asks for a latched leaf to be swept.
func (s *sweeper) nominate(tree Tree, leaf page.Page, when cue) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.chores[leaf.ID()]
	switch {
	case c == nil && len(s.chores) >= maxChores:
		return
	case c == nil:
		c = &chore{tree: tree, low: slices.Clone(leaf.Low()), high: highOf(leaf), cue: when}
		s.chores[leaf.ID()] = c
	case c.ifAborted || c.holders > 0 && when.tx != 0 && !when.ifAborted:
		// Otherwise the first cue stands, or a busy leaf would never be due.
		c.cue = when
	}
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func highOf(leaf page.Page) []byte {
	if leaf.Right() == 0 {
		return nil
	}
	return slices.Clone(leaf.High())
}

// holders counts the snapshots that do not see a commit under the floor.
func holders(h *message.Horizon, csn ident.CSN) int {
	n, _ := slices.BinarySearch(h.Snapshots, csn)
	return n
}

// dueChores takes the chores whose cues have come, and counts the rest.
func (e *Engine) dueChores() (due []*chore, waiting int) {
	s, h := e.sweeper, e.horizon.Load()
	s.mu.Lock()
	ids := slices.Collect(maps.Keys(s.chores))
	s.mu.Unlock()
	slices.SortFunc(ids, func(a, b page.ID) int { return cmp.Compare(a.No, b.No) })
	for _, id := range ids {
		s.mu.Lock()
		c := s.chores[id]
		if c.tx != 0 {
			c.csn = e.outcomes.of(c.tx)
		}
		switch {
		case c.tx != 0 && c.csn == 0:
			waiting++
		case c.csn != ident.Aborted && c.ifAborted:
			delete(s.chores, id)
		case c.csn != ident.Aborted && (c.csn > h.Floor || c.holders > 0 && holders(h, c.csn) >= c.holders):
			waiting++
		default:
			delete(s.chores, id)
			due = append(due, c)
		}
		s.mu.Unlock()
	}
	return due, waiting
}

func (e *Engine) sweepLoop() {
	w := sweep{Engine: e, forest: e.forest}
	for waiting := 0; ; {
		if waiting == 0 {
			select {
			case <-e.sweeper.wake:
			case <-e.ctx.Done():
			}
		}
		select {
		case <-time.After(max(sweepInterval, time.Duration(waiting)*pausePerChore)):
		case <-e.ctx.Done():
			return
		}
		var due []*chore
		due, waiting = e.dueChores()
		for _, c := range due {
			// A tree that is being freed, or is damaged, is left as it is.
			_ = e.blame(w.do(c))
		}
	}
}

// sweep is the memory of the goroutine that does chores.
type sweep struct {
	*Engine
	forest btree.Forest
	scratch
}

func (w *sweep) do(c *chore) (err error) {
	for key := c.low; err == nil; {
		var next []byte
		if next, err = w.leaf(c.tree, key); next == nil || c.high != nil && bytes.Compare(next, c.high) >= 0 {
			break
		}
		key = next
	}
	return err
}

// leaf sweeps the leaf that holds a key, and returns its high key. It looks at a
// replica first, so as not to take the page from another node for nothing.
func (w *sweep) leaf(tree Tree, key []byte) (next []byte, err error) {
	root, reader := page.ID(tree), invalidation.Reader{Snapshot: w.outcomes.position(), Wrote: true}
	h, err := w.forest.Read(w.ctx, root, root, btree.Target{Key: key}, &reader)
	if err != nil {
		return nil, err
	}
	p, pruner := h.Page(), pruner{horizon: w.horizon.Load()}
	next, sparse, dead := highOf(p), w.forest.Sparse(p), 0
	if root != ledger {
		var later cue
		if dead, later = w.survey(p, pruner); later != (cue{}) {
			w.sweeper.nominate(tree, p, later)
		}
	}
	worthPruning := dead > 0 && dead >= (p.Offset(p.Count())-p.Offset(0))/8
	h.Release()

	if worthPruning {
		leaf, err := w.forest.Write(w.ctx, root, key)
		if err != nil {
			return nil, err
		}
		w.prunePage(&leaf, resolver{outcomes: w.outcomes}, pruner)
		sparse = w.forest.Sparse(leaf.Page())
		if err := leaf.Finish(w.ctx, false); err != nil {
			return nil, err
		}
	}
	for tries := 0; sparse && err == nil && tries < compactTries; tries++ {
		var settled bool
		settled, err = w.forest.Compact(w.ctx, root, key, &reader)
		sparse = !settled
	}
	return next, err
}

const compactTries = 3

// survey returns how many bytes of a leaf are dead, and when more will be: those
// of rows that have been deleted, and of versions that only old snapshots see.
func (w *sweep) survey(p page.Page, pruner pruner) (dead int, later cue) {
	r := resolver{outcomes: w.outcomes}
	var open ident.Tx
	var recent, held ident.CSN
	for i := range p.Count() {
		w.versions = r.decodeAll(p.Body(i), w.versions[:0])
		kept := pruner.mark(w.versions)
		if kept == 0 {
			dead += p.Offset(i+1) - p.Offset(i)
			continue
		}
		var newest *version
		for j := range w.versions {
			if v := &w.versions[j]; v.drop {
				dead += v.size
			} else if newest == nil {
				newest = v
			}
		}
		switch {
		case newest.csn != 0 && newest.csn <= pruner.horizon.Floor && (kept > 1 || newest.ends()):
			held = max(held, newest.csn)
		case newest.ends() && newest.csn != 0:
			recent = newest.csn
		case newest.ends():
			open = newest.tx
		}
	}
	switch n := holders(pruner.horizon, held); {
	case recent != 0:
		later.csn = recent
	case open != 0:
		later.tx = open
	case n > 0:
		later = cue{csn: held, holders: n}
	}
	return dead, later
}

// streak counts the bytes that one transaction has written to one leaf in a row,
// among its writes to a tree.
type streak struct {
	tx    ident.Tx
	leaf  page.ID
	bytes int
}

// noteWrite nominates the leaf of a row that has been written, if that is likely
// to leave it largely dead. The last row of a leaf to be deleted always does.
func (t *Txn) noteWrite(r *row, k kind, size int) {
	p := r.leaf.Page()
	s := &t.streaks[r.tree.No%page.Number(len(t.streaks))]
	if s.tx != t.id || s.leaf != p.ID() {
		*s = streak{tx: t.id, leaf: p.ID()}
	}
	ended := func(slot int) bool { return slot < 0 || slot == p.Count() || kind(p.Body(slot)[0]).ends() }
	if s.bytes += size; s.bytes >= t.forest.PageSize()/4 || k.ends() && ended(r.slot-1) && ended(r.slot+1) {
		s.bytes = 0
		t.engine.sweeper.nominate(r.tree, p, cue{tx: t.id, ifAborted: !r.exists})
	}
}

// isDead reports whether no later snapshot will find a row in a cell.
func (r *resolver) isDead(body []byte) bool {
	var v version
	v.decode(body)
	r.resolve(&v)
	return v.csn == ident.Aborted && v.size == len(body) || v.ends() && v.csn != 0 && v.csn != ident.Aborted
}
