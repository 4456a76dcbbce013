package mvcc

import (
	"context"
	"slices"

	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

// Savepoint is a point in a transaction that it can go back to.
type Savepoint struct {
	command command // every later statement has a higher one
	written int
}

type treeKey struct {
	tree Tree
	key  string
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
	t.savepoints = slices.DeleteFunc(t.savepoints, func(s Savepoint) bool { return s.command >= sp.command })
	if len(t.savepoints) == 0 {
		t.written = nil
	}
}

// RollbackTo undoes the writes and row locks since a savepoint, and forgets the
// savepoints after it. Table locks are kept. The caller first closes the
// statements that it has opened since. If it fails, the transaction can only be aborted.
func (t *Txn) RollbackTo(ctx context.Context, sp Savepoint) error {
	t.savepoints = slices.DeleteFunc(t.savepoints, func(s Savepoint) bool { return s.command > sp.command })
	if err := t.check(); err != nil || len(t.written) == sp.written {
		return err
	}
	s := t.Latest()
	defer s.Close()
	for _, w := range slices.Backward(t.written[sp.written:]) {
		err := s.visit(ctx, w.tree, []byte(w.key), func(r *row) error {
			t.undo(r, sp.command)
			return nil
		})
		if err != nil {
			return err
		}
	}
	t.written = slices.Delete(t.written, sp.written, len(t.written))

	seen := t.engine.outcomes.end(t.id)
	t.engine.send(&message.Undone{Tx: t.id})
	return t.awaitEnd(seen)
}

// undo removes a row's entries that this transaction made after a command.
func (t *Txn) undo(r *row, after command) {
	dropped := 0
	for i := range t.versions {
		v := &t.versions[i]
		if v.drop = v.csn == 0 && v.tx == t.id && v.command > after; v.drop {
			dropped++
		}
	}
	switch dropped {
	case 0:
		return
	case len(t.versions):
		t.changes = append(t.changes[:0], page.Change{Op: page.Delete, Slot: uint32(r.slot)})
	default:
		t.changes = appendDrops(t.changes[:0], r.slot, t.versions)
	}
	r.leaf.Apply(t.changes...)
	// A replica that still has the entries must not outlast the commit.
	t.wrote(r.leaf.Page().ID())
}
