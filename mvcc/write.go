package mvcc

import (
	"context"
	"encoding/binary"

	"github.com/batondb/baton/btree"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/page"
)

// Limits on what a tree holds; past them a write fails with 54000.
const (
	MaxKeySize   = 2704
	MaxValueSize = 64 << 20
)

// row is one key on the latched master of its leaf.
type row struct {
	leaf   btree.Node
	tree   Tree
	key    []byte
	slot   int
	exists bool // the leaf has a cell for the key
	// held is how strongly this transaction has written or locked the key.
	held strength
	// newest is the latest version that is committed or this transaction's, and
	// visible is the one in the statement's view. Each is nil if there is none.
	newest, visible *version
	grew            bool
}

// visit runs f on a row, under its leaf's latch.
func (s *Stmt) visit(ctx context.Context, tree Tree, key []byte, f func(*row) error) (err error) {
	if err := s.check(); err != nil {
		return err
	}
	t := s.txn
	r := &t.row
	*r = row{tree: tree, key: key}
	if r.leaf, err = t.forest.Write(ctx, page.ID(tree), key); err != nil {
		return t.engine.blame(err)
	}
	// Deferred, so that a Decider's panic does not take the latch with it.
	defer func() {
		overfull := r.grew && r.leaf.Overfull()
		if overfull && t.prunePage(&r.leaf, t.resolver(), t.pruner()) {
			// A split may part them from the row whose deletion would have done this.
			t.engine.sweeper.nominate(tree, r.leaf.Page(), cue{tx: t.id})
		}
		if finishErr := r.leaf.Finish(ctx, overfull); err == nil {
			err = t.engine.blame(finishErr)
		}
		*r = row{}
	}()
	s.inspect(r)
	if err := s.check(); err != nil {
		return err
	}
	return f(r)
}

func (s *Stmt) inspect(r *row) {
	t, p := s.txn, r.leaf.Page()
	t.versions = t.versions[:0]
	if r.slot, r.exists = p.Search(r.key); !r.exists {
		return
	}
	resolver := t.resolver()
	t.versions = resolver.stampAll(p.Body(r.slot), t.versions)
	for i := range t.versions {
		v := &t.versions[i]
		if v.csn == 0 && v.tx != t.id {
			continue
		}
		if v.csn == 0 {
			r.held = max(r.held, strengths[v.kind])
		}
		if r.newest == nil && !v.kind.isLock() && v.csn != ident.Aborted {
			r.newest = v
		}
		if r.visible == nil && s.sees(v) {
			r.visible = v
		}
	}
}

// holderOf returns another open transaction with an entry in the visited row
// that keeps this one from adding one of a kind.
func (t *Txn) holderOf(k kind, writersOnly bool) holder {
	for i := range t.versions {
		v := &t.versions[i]
		if v.csn == 0 && v.tx != t.id && strengths[v.kind].conflicts(strengths[k]) && (!writersOnly || !v.kind.isLock()) {
			return holder{v.tx, t.engine.outcomes.end(v.tx), t.row.tree}
		}
	}
	return holder{}
}

// push adds a version to a row on which it conflicts with nobody, and prunes the row.
func (s *Stmt) push(r *row, k kind, payload []byte) error {
	if len(r.key) > MaxKeySize {
		return sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "index row size %d exceeds the maximum of %d", len(r.key), MaxKeySize)
	}
	if len(payload) > MaxValueSize {
		return sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "row is too big: size %d, maximum size %d", len(payload), MaxValueSize)
	}
	t := s.txn
	if err := t.checkRemembered(); err != nil {
		return err
	}
	if t.ownID(); r.exists {
		t.pruner().mark(t.versions)
		s.prepend(r, k, payload)
	} else {
		t.buf = appendVersion(t.buf[:0], k, t.id, s.command, payload)
		r.leaf.Insert(r.slot, r.key, t.buf)
	}
	if !k.isLock() {
		t.wrote(r.leaf.Page().ID())
		t.noteWrite(r, k, fixedSize+len(payload))
	}
	t.remember(r.tree, r.key, r.key)
	// Deletes do not split a leaf, which they are about to shrink.
	r.grew = k != deleted
	return nil
}

// overwrite runs f on a row once no other transaction is in the way of a
// version of a kind. A mere lock is not in the way of an insert, which will fail.
func (s *Stmt) overwrite(ctx context.Context, tree Tree, key []byte, k kind, f func(*row) error) error {
	for {
		var h holder
		err := s.visit(ctx, tree, key, func(r *row) error {
			if h = s.txn.holderOf(k, k == value); h.tx != 0 {
				return nil
			}
			return f(r)
		})
		if err != nil || h.tx == 0 {
			return err
		}
		if s.txn.AbortOnConflict && !s.informed {
			err = s.inform(ctx)
		} else {
			err = s.txn.waitForRow(ctx, h)
		}
		if err != nil {
			return err
		}
	}
}

// Remove deletes the newest version of a key without regard to the snapshot.
// It is for index entries, which the lock on their row protects.
func (s *Stmt) Remove(ctx context.Context, tree Tree, key []byte) error {
	return s.overwrite(ctx, tree, key, deleted, func(r *row) error {
		if !r.newest.live() {
			return nil
		}
		return s.push(r, deleted, nil)
	})
}

// NewRowKey appends a unique key for a row of a table without a primary key.
// One node's keys ascend and lie apart from every other node's.
func (s *Stmt) NewRowKey(ctx context.Context, buf []byte) ([]byte, error) {
	e := s.txn.engine
	n, err := e.rowKeys.Next(ctx)
	return binary.BigEndian.AppendUint64(append(buf, byte(e.node)), n), e.blame(err)
}
