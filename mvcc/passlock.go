package mvcc

import (
	"context"

	"github.com/batondb/baton/message"
)

// PassLock waits as for LockRead, but keeps nothing, so it holds up nobody for longer
// than a message takes. CatalogVersion then covers every transaction that committed
// with the lock held exclusively.
func (t *Txn) PassLock(ctx context.Context, id ObjectID) error {
	if err := t.check(); err != nil || t.engine.locks.holds(message.LockID(id)<<2|1) {
		return err
	}
	held := len(t.locks)
	err := t.LockTable(ctx, id, LockRead)
	t.engine.locks.release(t.locks[held:])
	t.locks = t.locks[:held]
	t.Claims.drop(func(c claim) bool { return c.by == t && c.Claim == objectClaim(id, LockRead) })
	return err
}

// holds reports whether the node has a shared lock that nobody has asked back.
func (t *tableLocks) holds(id message.LockID) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	l := t.shared[id]
	return l != nil && l.held && !l.recalled
}
