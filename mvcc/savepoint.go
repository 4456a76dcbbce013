package mvcc

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

// Savepoint is a point in a transaction that it can go back to.
type Savepoint struct {
	command command // every later statement has a higher one
	written int
}

// treeKey is the keys of a tree from first up to and including last.
type treeKey struct {
	tree        Tree
	first, last string
}

// remember notes keys that have been written or locked, if a savepoint could need them.
func (t *Txn) remember(tree Tree, first, last []byte) {
	if len(t.savepoints) == 0 {
		return
	}
	w := treeKey{tree: tree, first: string(first)}
	if w.last = w.first; w.first != string(last) {
		w.last = string(last)
	}
	t.written = append(t.written, w)
}

// checkRemembered fails if the node lacks the memory for written to grow.
func (t *Txn) checkRemembered() error {
	const interval, bytesEach = 4096, 80
	if n := len(t.written); n > 0 && n%interval == 0 {
		return memory.Check(n * bytesEach)
	}
	return nil
}

// Savepoint marks the present point. Until it is released, the transaction
// remembers each key that it writes or locks.
func (t *Txn) Savepoint() Savepoint {
	t.commands++
	sp := Savepoint{t.commands, len(t.written)}
	t.savepoints = append(t.savepoints, sp)
	return sp
}

// Release forgets a savepoint and those after it, and keeps what was done since.
func (t *Txn) Release(sp Savepoint) {
	t.keepSavepointsBefore(sp.command)
	if len(t.savepoints) == 0 {
		t.written, t.trees = nil, nil
	}
}

func (t *Txn) keepSavepointsBefore(c command) {
	n, _ := slices.BinarySearchFunc(t.savepoints, c, func(s Savepoint, c command) int { return cmp.Compare(s.command, c) })
	t.savepoints = t.savepoints[:n]
}

// RollbackTo undoes the writes and row locks since a savepoint, and forgets the
// savepoints after it. Table locks are kept. The caller first closes the
// statements that it has opened since. If it fails, the transaction can only be aborted.
func (t *Txn) RollbackTo(ctx context.Context, sp Savepoint) error {
	t.keepSavepointsBefore(sp.command + 1)
	if err := cmp.Or(t.check(), t.undoTrees(ctx, sp)); err != nil || len(t.written) == sp.written {
		return err
	}
	s := t.Latest()
	defer s.Close()
	for _, w := range slices.Backward(t.written[sp.written:]) {
		if err := s.undoKeys(ctx, w, sp.command); err != nil {
			return err
		}
	}
	t.written = slices.Delete(t.written, sp.written, len(t.written))
	t.Claims.undo(t, sp)

	seen := t.engine.outcomes.end(t.id)
	t.engine.send(&message.Undone{Tx: t.id})
	return t.awaitEnd(seen)
}

// undoKeys removes the entries that this transaction made after a command, a leaf at a time.
func (s *Stmt) undoKeys(ctx context.Context, w treeKey, after command) (err error) {
	t, last := s.txn, []byte(w.last)
	for key, more := []byte(w.first), true; more && err == nil; {
		err = s.visit(ctx, w.tree, key, func(r *row) error {
			p, resolver := r.leaf.Page(), t.resolver()
			end, found := p.Search(last)
			if found {
				end++
			}
			if more = p.Right() != 0 && bytes.Compare(p.High(), last) <= 0; more {
				key = slices.Clone(p.High())
			}
			t.changes = t.changes[:0]
			for slot := end - 1; slot >= r.slot; slot-- {
				t.versions = resolver.stampAll(p.Body(slot), t.versions[:0])
				t.undo(slot, after)
			}
			if len(t.changes) > 0 {
				// A replica that still has the entries must not outlast the commit.
				t.wrote(p.ID())
				r.leaf.Apply(t.changes...)
			}
			if r.leaf.Page().Count() == 0 {
				t.engine.sweeper.nominate(w.tree, r.leaf.Page(), cue{})
			}
			return nil
		})
	}
	return err
}

// undo adds the changes that remove a cell's entries that this transaction made after a command.
func (t *Txn) undo(slot int, after command) {
	dropped := 0
	for i := range t.versions {
		v := &t.versions[i]
		if v.drop = v.csn == 0 && v.tx == t.id && v.command > after; v.drop {
			dropped++
		}
	}
	if dropped == len(t.versions) {
		t.changes = append(t.changes, page.Change{Op: page.Delete, Slot: uint32(slot)})
	} else {
		t.changes = appendDrops(t.changes, slot, t.versions)
	}
}
