package ddl

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/catalog"
)

func denied(format string, args ...any) error {
	return sqlstate.Errorf(sqlstate.InsufficientPrivilege, format, args...)
}

// ownedDatabase locks the cluster's definitions to change a database, which the current role must own.
func (r *runner) ownedDatabase(name string) (access *catalog.Access, db catalog.DatabaseAccess, err error) {
	if access, err = r.txn.LockAccess(r.ctx); err == nil {
		db, err = access.FindDatabase(name)
	}
	if err == nil && !r.txn.Actor.Has(db.Owner) {
		err = denied("must be owner of database %s", name)
	}
	return access, db, err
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

// alteredRole locks the cluster's definitions, and returns a copy of a role to change.
func (r *runner) alteredRole(n *pg.RoleSpec) (*catalog.Access, *catalog.Role, error) {
	if err := checkRoleName(n.Rolename, "Cannot alter reserved roles."); err != nil {
		return nil, nil, err
	}
	access, err := r.txn.LockAccess(r.ctx)
	if err != nil {
		return nil, nil, err
	}
	role, err := r.findRole(access, n)
	if err != nil {
		return nil, nil, err
	}
	return access, role.Clone(), nil
}
