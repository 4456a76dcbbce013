package mvcc

import (
	"context"

	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

// LockKey takes a row lock on a key that need not have a row. Once its holders
// have ended, such a key is pruned like any dead one. Unless wait is set, LockKey
// gives up if another transaction is in the way, and reports false.
func (s *Stmt) LockKey(ctx context.Context, tree Tree, key []byte, lock Action, wait bool) (bool, error) {
	claim := message.Claim{Kind: message.KeyClaim, Mode: uint8(LockExclusive), Tree: page.ID(tree), Key: string(key)}
	if lock == LockShare {
		claim.Mode = uint8(LockRead)
	}
	for {
		var m modification
		err := s.visit(ctx, tree, key, func(r *row) error { return s.act(r, &m, lock, nil) })
		switch {
		case err != nil:
		case m.holder.tx == 0:
			s.txn.Claims.ensure(s.txn, claim)
			// An evicted node that has yet to notice must not answer from its old pages.
			return true, s.txn.engine.catchUp(ctx)
		case wait:
			err = s.txn.waitForHolder(ctx, m.holder, claim)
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
