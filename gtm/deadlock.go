package gtm

import (
	"maps"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
)

// Only waiting transactions can be in a cycle, and each reports the shared
// locks that it uses. So the GTM sees through a node's cached lock to the
// transactions behind it, without hearing of those that never wait.

// owner returns who stands in the lock's queue for this wait.
func (w wait) owner() owner {
	if w.Exclusive {
		return owner{w.node, w.Tx}
	}
	return owner{node: w.node}
}

// wait records a wait, or fails it if it closes a cycle.
func (t *lockTable) wait(from ident.Node, m *message.Waiting) {
	t.waits[m.Tx] = wait{from, m}
	t.failIfInCycle(t.waits[m.Tx])
}

// recheck looks again at those who wait for a lock whose queue has changed. A
// node that gives the lock back and asks again is in the queue only later than
// its transactions' waits began.
func (t *lockTable) recheck(id message.LockID) {
	for _, tx := range slices.Sorted(maps.Keys(t.waits)) {
		if w := t.waits[tx]; w.ForLock == id {
			t.failIfInCycle(w)
		}
	}
}

func (t *lockTable) failIfInCycle(w wait) {
	if t.reaches(w.Tx, w.Tx, map[ident.Tx]bool{}) {
		delete(t.waits, w.Tx)
		t.send(w.node, &message.Deadlock{Tx: w.Tx})
	}
}

func (t *lockTable) reaches(from, target ident.Tx, seen map[ident.Tx]bool) bool {
	w, waiting := t.waits[from]
	if !waiting || seen[from] {
		return false
	}
	seen[from] = true
	return slices.ContainsFunc(t.blockers(w), func(b ident.Tx) bool {
		return b == target || t.reaches(b, target, seen)
	})
}

// blockers lists the transactions that w waits for.
func (t *lockTable) blockers(w wait) []ident.Tx {
	l := t.locks[w.ForLock]
	if l == nil {
		return []ident.Tx{w.ForTx}
	}
	place := slices.Index(l.queue, w.owner())
	if place < 0 {
		if !slices.Contains(l.recalled, w.owner()) {
			return nil // the grant is on its way
		}
		place = len(l.queue) // the node will ask again once it has given the lock back
	}
	blockers := []ident.Tx{l.exclusive.tx}
	for _, ahead := range l.queue[:place] {
		blockers = append(blockers, ahead.tx)
	}
	if w.Exclusive {
		for _, other := range t.waits {
			if other.Tx != w.Tx && slices.Contains(other.Shares, w.ForLock) {
				blockers = append(blockers, other.Tx)
			}
		}
	}
	return blockers
}
