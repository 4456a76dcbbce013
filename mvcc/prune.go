package mvcc

import (
	"github.com/batondb/baton/btree"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

// pruner decides which versions nobody can see again.
type pruner struct {
	horizon *message.Horizon
	own     ident.Tx
	// oldestOpen is the first of own's commands that is still open, or can be undone.
	oldestOpen command
}

func (t *Txn) pruner() pruner {
	p := pruner{horizon: t.engine.horizon.Load(), own: t.id, oldestOpen: t.open[0].command}
	if len(t.savepoints) > 0 {
		p.oldestOpen = min(p.oldestOpen, t.savepoints[0].command)
	}
	return p
}

// mark sets drop on the dead versions of one key, and returns how many live.
// It keeps only what some snapshot sees, not all since the oldest snapshot, so
// a hot row stays short however long a snapshot is held.
func (p pruner) mark(versions []version) (kept int) {
	var (
		newer    ident.CSN // of the nearest committed version above
		shadowed bool      // every open statement sees an own version above
	)
	for i := range versions {
		switch v := &versions[i]; {
		case v.csn == ident.Aborted:
			v.drop = true
		case v.kind.isLock():
			v.drop = v.csn != 0
		case v.csn != 0:
			v.drop = newer != 0 && !p.horizon.Between(v.csn, newer)
			newer = v.csn
		case v.tx == p.own:
			v.drop = shadowed
			shadowed = shadowed || v.command < p.oldestOpen
		}
	}
	// The end of a row that some snapshot sees must stay, for a writer to find.
	// An end with nothing beneath it hides nothing, but a writer may still be
	// following a move through it.
	seen := false
	for i := len(versions) - 1; i >= 0; i-- {
		v := &versions[i]
		switch {
		case !v.ends() || v.csn == ident.Aborted:
			seen = seen || v.live() && !v.drop
		case seen:
			v.drop, seen = false, false
		case kept == 0 && v.csn != 0 && (v.kind == deleted || !p.horizon.Between(0, v.csn)):
			v.drop = true
		}
		if !v.drop {
			kept++
		}
	}
	return kept
}

// appendDrops appends the changes that remove the marked versions from a cell.
func appendDrops(changes []page.Change, slot int, versions []version) []page.Change {
	at, adjacent := 0, false
	for i := range versions {
		switch v := &versions[i]; {
		case !v.drop:
			at += v.size
		case adjacent:
			changes[len(changes)-1].Cut += uint32(v.size)
		default:
			changes = append(changes, page.Change{Op: page.Splice, Slot: uint32(slot), At: uint32(at), Cut: uint32(v.size)})
		}
		adjacent = versions[i].drop
	}
	return changes
}

// prunePage removes every dead version from a leaf, and reports whether deleted rows remain.
func (s *scratch) prunePage(leaf *btree.Node, r resolver, pruner pruner) (deletes bool) {
	p := leaf.Page()
	s.changes = s.changes[:0]
	for slot := p.Count() - 1; slot >= 0; slot-- {
		s.versions = r.stampAll(p.Body(slot), s.versions[:0])
		if pruner.mark(s.versions) == 0 {
			s.changes = append(s.changes, page.Change{Op: page.Delete, Slot: uint32(slot)})
		} else {
			s.changes = appendDrops(s.changes, slot, s.versions)
			deletes = deletes || s.versions[0].ends()
		}
	}
	if len(s.changes) > 0 {
		leaf.Apply(s.changes...)
	}
	return deletes
}
