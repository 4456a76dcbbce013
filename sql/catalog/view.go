package catalog

import (
	"context"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/types"
)

// View is a read-only table of schema baton whose rows are computed on demand.
// One of Rows and Inspect is set.
type View struct {
	Name    string
	Columns []Field
	Rows    func(ctx context.Context) ([][]types.Value, error)
	// Inspect computes the rows from stored data, in a snapshot of its own. Unless
	// first is NULL, it may leave out rows whose first column has another value.
	Inspect func(ctx context.Context, snapshot *mvcc.Stmt, first types.Value) ([][]types.Value, error)
}

// View finds a view of schema baton, or returns nil.
func (t *Txn) View(name string) *View { return t.store.views[name] }

// ViewRows computes a view's rows. See View.Inspect for first.
func (t *Txn) ViewRows(ctx context.Context, v *View, first types.Value) ([][]types.Value, error) {
	if v.Inspect == nil {
		return v.Rows(ctx)
	}
	txn, err := t.store.manager.Begin(ctx)
	if err != nil {
		return nil, err
	}
	defer txn.Abort()
	return v.Inspect(ctx, txn.Latest(), first)
}
