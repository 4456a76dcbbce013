package catalog

import (
	"context"

	"github.com/batondb/baton/mvcc"
)

// LockAdvisory makes holder take an advisory lock of the transaction's database,
// and reports whether it did. The lock is a row lock on a key that has no row.
func (t *Txn) LockAdvisory(ctx context.Context, holder *mvcc.Txn, key []byte, lock mvcc.Action, wait bool) (bool, error) {
	defer func(abort bool) { holder.AbortOnConflict = abort }(holder.AbortOnConflict)
	holder.AbortOnConflict = false
	stmt := holder.Latest()
	defer stmt.Close()
	return stmt.LockKey(ctx, advisoryTree(t.DB.ID), key, lock, wait)
}
