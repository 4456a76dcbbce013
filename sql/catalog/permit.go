package catalog

import (
	"context"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
)

// ErrDenied returns the error for a role that lacks a privilege on an object.
func ErrDenied[K ~string](kind K, name string) error {
	return sqlstate.Errorf(sqlstate.InsufficientPrivilege, "permission denied for %s %s", kind, name)
}

// ACLKind says which privileges the relation has to give.
func (t *Table) ACLKind() acl.Kind {
	if t.Sequence != nil {
		return acl.Sequence
	}
	return acl.Table
}

// Permit fails with 42501 unless a role has one of some privileges on the whole relation.
func (t *Table) Permit(a *acl.Actor, anyOf acl.Privileges) error {
	if a.Held(t.ACLKind(), t.Rights)&anyOf == 0 {
		return ErrDenied(t.Kind(), t.Name)
	}
	return nil
}

// ColumnRights returns the rights that were given to one column alone.
func (t *Table) ColumnRights(column int) acl.Rights {
	return acl.Rights{Owner: t.Owner, ACL: t.Columns[column].ACL}
}

// Allows reports whether a role has a privilege on each of some columns, or on any
// column if none is given.
func (t *Table) Allows(a *acl.Actor, p acl.Privileges, columns ...int) bool {
	if a.Held(t.ACLKind(), t.Rights)&p != 0 {
		return true
	}
	lacks := func(column int) bool { return column < 0 || a.Held(acl.Column, t.ColumnRights(column))&p == 0 }
	if len(columns) > 0 {
		return !slices.ContainsFunc(columns, lacks)
	}
	for i := range t.Columns {
		if !lacks(i) {
			return true
		}
	}
	return false
}

// PermitColumns fails with 42501 unless the relation Allows it.
func (t *Table) PermitColumns(a *acl.Actor, p acl.Privileges, columns ...int) error {
	if !t.Allows(a, p, columns...) {
		return ErrDenied(t.Kind(), t.Name)
	}
	return nil
}

// MayUse reports whether the current role may look for names in a schema. One that
// does not exist hides nothing.
func (t *Txn) MayUse(ctx context.Context, name string) (bool, error) {
	if t.Actor.Superuser || name == "" || name == t.TempSchema() {
		return true, nil
	}
	s, err := cached(t.cache(), cacheKey{db: t.DB.ID, name: Name{Schema: name}}, t.store.manager.CatalogVersion(), func() (Schema, error) {
		return t.readSchema(ctx, name)
	})
	return s.ID == 0 || t.Actor.Held(acl.Schema, s.Rights)&acl.Usage != 0, err
}

// PermitUse fails with 42501 unless the current role MayUse a schema.
func (t *Txn) PermitUse(ctx context.Context, schema string) error {
	ok, err := t.MayUse(ctx, schema)
	if err == nil && !ok {
		return ErrDenied("schema", schema)
	}
	return err
}

// UsablePath is Path without the schemas that the current role may not use.
func (t *Txn) UsablePath(ctx context.Context) (path []string, _ error) {
	if t.Actor.Superuser {
		return t.Path(), nil
	}
	for _, schema := range t.Path() {
		ok, err := t.MayUse(ctx, schema)
		if err != nil {
			return nil, err
		}
		if ok {
			path = append(path, schema)
		}
	}
	return path, nil
}

// PathFor returns where to look for a name that has a schema, or has none.
func (t *Txn) PathFor(ctx context.Context, schema string) ([]string, error) {
	if schema == "" {
		return t.UsablePath(ctx)
	}
	return []string{schema}, t.PermitUse(ctx, schema)
}

// Peek is Find without the lock, so that a role can be refused before it holds anyone up.
func (t *Txn) Peek(ctx context.Context, name Name) (*Table, *Index, error) {
	// With no lock, nothing else tells the node that the name has passed to another relation.
	if err := t.CatchUp(ctx); err != nil {
		return nil, nil, err
	}
	e, err := t.resolve(ctx, name, t.store.manager.CatalogVersion())
	if err != nil || e.Table == 0 {
		return nil, nil, err
	}
	table, err := t.definition(ctx, e.Table)
	if err != nil || table == nil {
		return nil, nil, err
	}
	return table, table.FindIndex(e.Index), nil
}

// LockRecord locks a relation's record against others who would Save it, and returns it
// as it then is, or nil. GRANT needs no more than this and LockRead, so it waits for no
// writer of rows. Whoever else saves a relation without LockExclusive must call it too.
func (t *Txn) LockRecord(ctx context.Context, id mvcc.ObjectID) (*Table, error) {
	if err := t.LockTable(ctx, id, mvcc.LockRead); err != nil {
		return nil, err
	}
	if _, err := change(ctx, t.Txn, RelationTree(t.DB.ID), IDKey(id), mvcc.Lock, nil); err != nil {
		return nil, err
	}
	t.UsePrivateCache()
	return t.TableByID(ctx, id, mvcc.LockRead)
}

// ContentsOf is Contents for any database.
func (t *Txn) ContentsOf(ctx context.Context, db DatabaseAccess) (*Contents, error) {
	there := *t
	there.DB = Database{ID: db.ID, Name: db.Name}
	return there.Contents(ctx)
}

// DefaultACL is what ALTER DEFAULT PRIVILEGES stores: the privileges on the objects of a
// kind that a role will create. A database's replace the kind's, and a schema's add to those.
type DefaultACL struct {
	ID   mvcc.ObjectID `json:"id"`
	Role acl.RoleID    `json:"role"`
	Kind acl.Kind      `json:"kind"`
	ACL  acl.List      `json:"acl"`
}

// DefaultACLs lists those of a database or of a schema.
type DefaultACLs []DefaultACL

// Find returns the position of the one for a role and a kind, or -1.
func (list DefaultACLs) Find(role acl.RoleID, kind acl.Kind) int {
	return slices.IndexFunc(list, func(d DefaultACL) bool { return d.Role == role && d.Kind == kind })
}
