package catalog

import (
	"context"
	"errors"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
)

// createPatience bounds each wait for someone else who is storing a lock's key.
const createPatience = 50 * time.Millisecond

// LockAdvisory makes holder take an advisory lock of the transaction's database,
// and reports whether it did. The lock is a row lock, on a key stored at first use.
func (t *Txn) LockAdvisory(ctx context.Context, holder *mvcc.Txn, key []byte, lock mvcc.Action, wait mvcc.WaitPolicy) (bool, error) {
	defer func(abort bool) { holder.AbortOnConflict = abort }(holder.AbortOnConflict)
	holder.AbortOnConflict = false
	tree := advisoryTree(t.DB.ID)
	for range maxLookups {
		exists, stmt := false, holder.Latest()
		action, err := stmt.Modify(ctx, tree, key, wait, func(_, _ []byte) (mvcc.Action, []byte, error) {
			exists = true
			return lock, nil, nil
		})
		if stmt.Close(); err != nil || exists {
			return action != mvcc.Skip && err == nil, err
		}
		err = t.aside(func(txn *mvcc.Txn) error {
			txn.LockTimeout = createPatience
			return txn.Latest().Insert(ctx, tree, key, nil)
		})
		if err != nil && !errors.Is(err, mvcc.ErrDuplicate) && !sqlstate.Is(err, sqlstate.LockNotAvailable) {
			return false, err
		}
	}
	return false, errUnsettled("an advisory lock")
}
