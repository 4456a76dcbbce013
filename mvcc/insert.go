package mvcc

import (
	"cmp"
	"context"
	"errors"
)

// Why an insert is not made.
var (
	ErrDuplicate = errors.New("duplicate key")
	ErrBusy      = errors.New("key is being written")
)

// Insert adds a key. It waits for an open transaction that has written the
// key, and returns ErrDuplicate if the key then exists, visible or not.
func (s *Stmt) Insert(ctx context.Context, tree Tree, key, payload []byte) error {
	return s.confirm(ctx, s.overwrite(ctx, tree, key, value, func(r *row) error { return s.add(r, payload) }))
}

// TryInsert is Insert, but returns ErrBusy where that would wait.
func (s *Stmt) TryInsert(ctx context.Context, tree Tree, key, payload []byte) error {
	return s.confirm(ctx, s.visit(ctx, tree, key, func(r *row) error {
		if s.txn.holderOf(value, true).tx != 0 {
			return ErrBusy
		}
		return s.add(r, payload)
	}))
}

func (s *Stmt) add(r *row, payload []byte) error {
	if r.newest.live() {
		return ErrDuplicate
	}
	return s.push(r, value, payload)
}

// confirm passes on an insert's result. An evicted node that has yet to notice
// must not report a duplicate from its old pages.
func (s *Stmt) confirm(ctx context.Context, err error) error {
	if errors.Is(err, ErrDuplicate) {
		return cmp.Or(s.txn.engine.catchUp(ctx), err)
	}
	return err
}

// AwaitWriters waits as Insert would, and writes nothing.
func (s *Stmt) AwaitWriters(ctx context.Context, tree Tree, key []byte) error {
	return s.overwrite(ctx, tree, key, value, func(*row) error { return nil })
}
