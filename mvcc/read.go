package mvcc

import (
	"context"
	"slices"

	"github.com/batondb/baton/btree"
	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/lcs"
	"github.com/batondb/baton/page"
)

// Stmt reads and writes on behalf of one statement. It keeps none of the
// slices that it is given.
type Stmt struct {
	txn     *Txn
	command command
	// reader.Snapshot is 0 until the statement needs one.
	reader invalidation.Reader
	// repeatable says that the snapshot is the transaction's.
	repeatable bool
	// informed says that the node has applied every end from before the statement began.
	informed bool
	closed   bool
}

// Close releases the statement's snapshot. The Stmt must not be used again.
func (s *Stmt) Close() {
	if s.closed {
		return
	}
	s.closed = true
	t := s.txn
	i := slices.Index(t.open, s)
	t.open = slices.Delete(t.open, i, i+1)
	if s.reader.Snapshot != 0 && !s.repeatable {
		t.engine.snapshots.release(s.reader.Snapshot)
	}
}

func (s *Stmt) check() error {
	if s.closed {
		return errEnded
	}
	return s.txn.engine.err()
}

// Pin takes the statement's snapshot now, and not when it first reads.
func (s *Stmt) Pin(ctx context.Context) error { return s.needSnapshot(ctx) }

// needSnapshot takes the statement's snapshot if it has none.
func (s *Stmt) needSnapshot(ctx context.Context) error {
	err := s.check()
	if e := s.txn.engine; err == nil && s.reader.Snapshot == 0 {
		s.reader.Snapshot, err = e.snapshots.take(ctx, e.ctx)
		s.informed = err == nil
	}
	s.reader.Wrote = len(s.txn.pages) > 0
	return err
}

// inform is for a statement that would give up because of a row's holder, which may
// have ended unknown to this node.
func (s *Stmt) inform(ctx context.Context) error {
	err := s.txn.engine.catchUp(ctx)
	s.informed = err == nil
	return err
}

func (t *Txn) resolver() resolver { return resolver{outcomes: t.engine.outcomes, own: t.id} }

// sees reports whether a resolved version is in the statement's view.
func (s *Stmt) sees(v *version) bool {
	if v.csn != 0 {
		return !v.kind.isLock() && v.csn <= s.reader.Snapshot
	}
	return !v.kind.isLock() && v.tx == s.txn.id && v.command < s.command
}

// visible returns the value that the statement sees in a cell.
func (s *Stmt) visible(r *resolver, body []byte) (payload []byte, found bool) {
	var v version
	for ; len(body) > 0; body = body[v.size:] {
		v.decode(body)
		if r.resolve(&v); s.sees(&v) {
			return v.payload, v.kind == value
		}
	}
	return nil, false
}

// readLeaf latches the leaf that holds a target.
func (s *Stmt) readLeaf(ctx context.Context, root, from page.ID, t btree.Target) (lcs.Handle, error) {
	if err := s.needSnapshot(ctx); err != nil {
		return lcs.Handle{}, err
	}
	return s.txn.forest.Read(ctx, root, from, t, &s.reader)
}

// Get appends the value visible under key to buf.
func (s *Stmt) Get(ctx context.Context, tree Tree, key, buf []byte) (value []byte, found bool, err error) {
	leaf, err := s.readLeaf(ctx, page.ID(tree), page.ID(tree), btree.Target{Key: key})
	if err != nil {
		return buf, false, err
	}
	defer leaf.Release()
	if slot, exists := leaf.Page().Search(key); exists {
		r := s.txn.resolver()
		if value, found = s.visible(&r, leaf.Page().Body(slot)); found {
			buf = append(buf, value...)
		}
	}
	return buf, found, s.check()
}

// Leaf returns the keys of the leaf at a place from 0 up to 1 along a tree, and
// the share of all places that lead to it. Statistics are sampled with it.
func (s *Stmt) Leaf(ctx context.Context, tree Tree, at float64) (r Range, share float64, err error) {
	if err := s.needSnapshot(ctx); err != nil {
		return Range{}, 0, err
	}
	leaf, share, err := s.txn.forest.Sample(ctx, page.ID(tree), at, &s.reader)
	if err != nil {
		return Range{}, 0, err
	}
	defer leaf.Release()
	p := leaf.Page()
	if r.Start = slices.Clone(p.Low()); p.Right() != 0 {
		r.End = slices.Clone(p.High())
	}
	return r, share, nil
}

// CheckTree verifies a tree's structure, and returns the number of its pages.
func (s *Stmt) CheckTree(ctx context.Context, tree Tree) (pages int, err error) {
	if err := s.needSnapshot(ctx); err != nil {
		return 0, err
	}
	return s.txn.forest.Check(ctx, page.ID(tree), &s.reader)
}
