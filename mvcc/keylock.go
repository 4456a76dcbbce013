package mvcc

import "context"

// LockKey takes a row lock on a key that need not have a row. Once its holders
// have ended, such a key is pruned like any dead one. Unless wait is set, LockKey
// gives up if another transaction is in the way, and reports false.
func (s *Stmt) LockKey(ctx context.Context, tree Tree, key []byte, lock Action, wait bool) (bool, error) {
	for {
		var m modification
		err := s.visit(ctx, tree, key, func(r *row) error { return s.act(r, &m, lock, nil) })
		switch {
		case err != nil:
		case m.holder.tx == 0:
			// An evicted node that has yet to notice must not answer from its old pages.
			return true, s.txn.engine.catchUp(ctx)
		case wait:
			err = s.txn.waitForRow(ctx, m.holder)
		case s.informed:
			return false, nil
		default:
			err = s.inform(ctx)
		}
		if err != nil {
			return false, err
		}
	}
}
