package ddl

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
)

func denied(format string, args ...any) error {
	return sqlstate.Errorf(sqlstate.InsufficientPrivilege, format, args...)
}

// lockAccessIf locks the cluster's definitions for a role that permit lets change them. It asks
// before the lock too: under a savepoint, a role that was refused would keep it from everyone.
func (r *runner) lockAccessIf(permit func(*catalog.Access) error) (*catalog.Access, error) {
	access, err := r.txn.Access(r.ctx)
	if err == nil && !r.txn.Actor.Superuser {
		err = permit(access)
	}
	if err == nil {
		access, err = r.txn.LockAccess(r.ctx)
	}
	if err != nil {
		return nil, err
	}
	return access, permit(access)
}

// ownedDatabase locks the cluster's definitions to change a database, which the current role must own.
func (r *runner) ownedDatabase(name string) (access *catalog.Access, db catalog.DatabaseAccess, err error) {
	if access, err = r.lockAccessIf(func(*catalog.Access) error { return r.mustOwnDatabase(name) }); err == nil {
		db, err = access.FindDatabase(name)
	}
	return access, db, err
}

// mustOwnDatabase takes no lock.
func (r *runner) mustOwnDatabase(name string) error {
	access, err := r.txn.Access(r.ctx)
	if err != nil {
		return err
	}
	db, err := access.FindDatabase(name)
	if err == nil && !r.txn.Actor.Has(db.Owner) {
		return denied("must be owner of database %s", name)
	}
	return err
}

// findRole returns the role that a statement names. PUBLIC is none.
func (r *runner) findRole(access *catalog.Access, n *pg.RoleSpec) (*catalog.Role, error) {
	switch n.Roletype {
	case pg.RoleSpecType_ROLESPEC_CSTRING:
		return access.FindRole(n.Rolename)
	case pg.RoleSpecType_ROLESPEC_PUBLIC:
		return nil, catalog.ErrNoRole("public")
	case pg.RoleSpecType_ROLESPEC_SESSION_USER:
		return access.FindRole(access.RoleName(r.env.SessionUser.ID))
	default:
		return access.FindRole(access.RoleName(r.txn.Actor.ID))
	}
}

func checkRoleName(name, detail string) error {
	if !strings.HasPrefix(name, "pg_") {
		return nil
	}
	err := sqlstate.Errorf(sqlstate.ReservedName, `role name "%s" is reserved`, name)
	err.Detail = detail
	return err
}

// alteredRole is lockRole for ALTER ROLE.
func (r *runner) alteredRole(n *pg.RoleSpec, permit func(*catalog.Role) error) (*catalog.Access, *catalog.Role, error) {
	if err := checkRoleName(n.Rolename, "Cannot alter reserved roles."); err != nil {
		return nil, nil, err
	}
	return r.lockRole(n, permit)
}

// lockRole locks the cluster's definitions, and returns a copy of a role to change.
func (r *runner) lockRole(n *pg.RoleSpec, permit func(*catalog.Role) error) (*catalog.Access, *catalog.Role, error) {
	var role *catalog.Role
	access, err := r.lockAccessIf(func(access *catalog.Access) (err error) {
		if role, err = r.findRole(access, n); err != nil {
			return err
		}
		return permit(role)
	})
	if err != nil {
		return nil, nil, err
	}
	return access, role.Clone(), nil
}

func namedRole(name string) *pg.RoleSpec {
	return &pg.RoleSpec{Roletype: pg.RoleSpecType_ROLESPEC_CSTRING, Rolename: name}
}

// findRoles returns the ids of the roles that a statement lists.
func (r *runner) findRoles(access *catalog.Access, list []*pg.Node) (ids []acl.RoleID, _ error) {
	for _, node := range list {
		role, err := r.findRole(access, node.GetRoleSpec())
		if err != nil {
			return nil, err
		}
		ids = append(ids, role.ID)
	}
	return ids, nil
}

// mustBelong lets the current role act for another, or give it an object.
func (r *runner) mustBelong(access *catalog.Access, role acl.RoleID) error {
	if !access.MayBecome(r.txn.Actor.ID, role, r.txn.DB.ID) {
		return denied(`must be member of role "%s"`, access.RoleName(role))
	}
	return nil
}

// mustOwn is the bind.Permit of most statements.
func (r *runner) mustOwn(table *catalog.Table, ix *catalog.Index) error {
	switch {
	case r.txn.Actor.Has(table.Owner):
		return nil
	case ix != nil:
		return denied("must be owner of index %s", ix.Name)
	}
	return denied("must be owner of %s %s", table.Kind(), table.Name)
}

// mayDrop also lets a schema's owner drop what others have put in it.
func (r *runner) mayDrop(table *catalog.Table, ix *catalog.Index) error {
	refusal := r.mustOwn(table, ix)
	if refusal == nil {
		return nil
	}
	s, err := r.txn.Schema(r.ctx, table.Schema)
	if err != nil || r.txn.Actor.Has(s.Owner) {
		return err
	}
	return refusal
}

func (r *runner) mustOwnSchema(s catalog.Schema) error {
	if !r.txn.Actor.Has(s.Owner) && s.Name != r.txn.TempSchema() {
		return denied("must be owner of schema %s", s.Name)
	}
	return nil
}

// ownedSchema locks a schema to change or drop it. A role is refused before it waits.
func (r *runner) ownedSchema(name string) (s catalog.Schema, err error) {
	if s, err = r.txn.Schema(r.ctx, name); err == nil {
		err = r.mustOwnSchema(s)
	}
	if err == nil {
		s, err = r.txn.LockSchema(r.ctx, name, mvcc.LockNoWrites)
	}
	if err == nil {
		err = r.mustOwnSchema(s)
	}
	return s, err
}

// database returns the rights to the transaction's database.
func (r *runner) database() (catalog.DatabaseAccess, error) {
	access, err := r.txn.Access(r.ctx)
	if err != nil {
		return catalog.DatabaseAccess{}, err
	}
	return access.Database(r.txn.DB.ID), nil
}

func (r *runner) mayCreateSchema() error {
	db, err := r.database()
	if err == nil && r.txn.Actor.Held(acl.Database, db.Rights)&acl.Create == 0 {
		return catalog.ErrDenied("database", db.Name)
	}
	return err
}

// mayCreateIn lets a role add a name to a schema.
func (r *runner) mayCreateIn(actor *acl.Actor, schema string) error {
	if actor.Superuser {
		return nil
	}
	if schema == catalog.TempAlias || schema == r.txn.TempSchema() {
		db, err := r.database()
		if err == nil && actor.Held(acl.Database, db.Rights)&acl.Temporary == 0 {
			return denied(`permission denied to create temporary tables in database "%s"`, db.Name)
		}
		return err
	}
	s, err := r.txn.Schema(r.ctx, schema)
	if err == nil && actor.Held(acl.Schema, s.Rights)&acl.Create == 0 {
		return catalog.ErrDenied("schema", schema)
	}
	return err
}
