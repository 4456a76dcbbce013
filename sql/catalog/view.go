package catalog

import (
	"context"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/types"
)

// View is a system view: a read-only table whose rows are computed on demand.
// One of Rows, Inspect and Read is set.
type View struct {
	// TableID is its oid, if PostgreSQL has it as a table.
	TableID mvcc.ObjectID
	// Schema is a system schema, and baton if it is left out.
	Schema  string
	Name    string
	Columns []Field
	// Needs, unless it is acl.Public, is the role whose privileges a reader must have.
	// With acl.Superuser, the reader must be a superuser.
	Needs acl.RoleID
	Rows  func(ctx context.Context) ([][]types.Value, error)
	// Inspect computes the rows from stored data, in a snapshot of its own. Unless
	// first is NULL, it may leave out rows whose first column has another value.
	Inspect func(ctx context.Context, snapshot *mvcc.Stmt, first types.Value) ([][]types.Value, error)
	// Read computes the rows from the catalog as a connection sees it. first is as for Inspect.
	Read func(env *builtin.Env, first types.Value) ([][]types.Value, error)
}

// View finds a system view, or returns nil. One on the search path, where
// pg_catalog always is, comes before any other relation of its name.
func (t *Txn) View(name Name) *View {
	if name.Schema != "" {
		return t.store.views[name]
	}
	for _, name.Schema = range append([]string{CatalogSchema}, t.Path()...) {
		if v := t.store.views[name]; v != nil {
			return v
		}
	}
	return nil
}

// ViewRows computes a view's rows. See View.Inspect for first.
func (t *Txn) ViewRows(ctx context.Context, env *builtin.Env, v *View, first types.Value) ([][]types.Value, error) {
	switch {
	case v.Read != nil:
		return v.Read(env, first)
	case v.Rows != nil:
		return v.Rows(ctx)
	}
	txn, err := t.store.manager.Begin(ctx)
	if err != nil {
		return nil, err
	}
	defer txn.Abort()
	return v.Inspect(ctx, txn.Latest(), first)
}
