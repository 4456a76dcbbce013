package mvcc

import (
	"cmp"
	"context"
	"errors"
)

// ErrBusy is returned by TryInsert when an open transaction has written the key.
var ErrBusy = errors.New("key is being written")

// TryInsert is Insert, but returns ErrBusy where that would wait.
func (s *Stmt) TryInsert(ctx context.Context, tree Tree, key, payload []byte) error {
	err := s.visit(ctx, tree, key, func(r *row) error {
		switch {
		case s.txn.holderOf(value, true).tx != 0:
			return ErrBusy
		case r.newest.live():
			return ErrDuplicate
		}
		return s.push(r, value, payload)
	})
	if errors.Is(err, ErrDuplicate) {
		return cmp.Or(s.txn.engine.catchUp(ctx), err)
	}
	return err
}

// AwaitWriters waits as Insert would, and writes nothing.
func (s *Stmt) AwaitWriters(ctx context.Context, tree Tree, key []byte) error {
	return s.overwrite(ctx, tree, key, value, func(*row) error { return nil })
}
