package ddl

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/settings"
)

const (
	// maxSettings bounds the parameters that are stored for one database and role.
	maxSettings = 256
	// maxSharedSize bounds their bytes, and those of a comment on a role or a database.
	// Every node reads all of these again after any DDL, before it runs another statement.
	maxSharedSize = 256 << 10
)

func (r *runner) alterSystem(n *pg.AlterSystemStmt) error {
	switch {
	case r.txn.Actor.Superuser:
	case n.Setstmt.Kind == pg.VariableSetKind_VAR_RESET_ALL:
		return denied("permission denied to perform ALTER SYSTEM RESET ALL")
	default:
		return settings.ErrDenied(n.Setstmt.Name)
	}
	access, err := r.txn.LockAccess(r.ctx)
	if err != nil {
		return err
	}
	return r.storeSetting(access, catalog.Setting{}, n.Setstmt)
}

func (r *runner) alterDatabaseSet(n *pg.AlterDatabaseSetStmt) error {
	access, db, err := r.ownedDatabase(n.Dbname)
	if err != nil {
		return err
	}
	return r.storeSetting(access, catalog.Setting{Database: db.ID}, n.Setstmt)
}

func (r *runner) alterRoleSet(n *pg.AlterRoleSetStmt) error {
	switch {
	case n.Role == nil && n.Database != "":
		return r.alterDatabaseSet(&pg.AlterDatabaseSetStmt{Dbname: n.Database, Setstmt: n.Setstmt})
	case n.Role == nil:
		err := sqlstate.Unsupported("ALTER ROLE ALL without IN DATABASE")
		err.Hint = "ALTER SYSTEM sets a parameter for every role and database."
		return err
	}
	access, role, err := r.alteredRole(n.Role, func(role *catalog.Role) error {
		switch actor := r.txn.Actor; {
		case role.Superuser && !actor.Superuser:
			return denied("must be superuser to alter superusers")
		case !actor.CreateRole && role.ID != actor.ID:
			return denied("permission denied")
		case !r.maySet(n.Setstmt.Name):
			return settings.ErrDenied(n.Setstmt.Name)
		}
		return nil
	})
	if err != nil {
		return err
	}
	var db catalog.DatabaseAccess
	if n.Database != "" {
		if db, err = access.FindDatabase(n.Database); err != nil {
			return err
		}
	}
	return r.storeSetting(access, catalog.Setting{Database: db.ID, Role: role.ID}, n.Setstmt)
}

// storeSetting runs SET or RESET for the database and role of s.
func (r *runner) storeSetting(access *catalog.Access, s catalog.Setting, n *pg.VariableSetStmt) (err error) {
	stored := access.Settings.For(s.Database, s.Role)
	switch n.Kind {
	case pg.VariableSetKind_VAR_RESET_ALL:
		return r.resetSettings(stored)
	case pg.VariableSetKind_VAR_SET_MULTI:
		return sqlstate.Unsupported("storing SET %s", n.Name)
	}
	s.Name = n.Name
	if s.Name, err = settings.Storable(s); err != nil {
		return err
	}
	if !r.maySet(s.Name) {
		return settings.ErrDenied(s.Name)
	}
	switch n.Kind {
	case pg.VariableSetKind_VAR_SET_VALUE:
		s.Value, err = settings.Text(strings.ToLower(s.Name), n.Args)
	case pg.VariableSetKind_VAR_SET_CURRENT:
		s.Value, err = r.env.Setting(s.Name)
	default:
		return r.txn.RemoveSetting(r.ctx, s)
	}
	if err != nil {
		return err
	}
	if s.Value, err = settings.Check(s.Name, s.Value); err != nil {
		return err
	}
	r.checkStoredRole(access, s)
	if err := checkRoomFor(s, stored); err != nil {
		return err
	}
	return r.txn.SaveSetting(r.ctx, s)
}

// checkRoomFor refuses a setting that would be too much beside the others of its database and role.
func checkRoomFor(s catalog.Setting, stored catalog.Settings) error {
	count, size := 1, len(s.Name)+len(s.Value)
	for _, other := range stored {
		if !strings.EqualFold(other.Name, s.Name) {
			count, size = count+1, size+len(other.Name)+len(other.Value)
		}
	}
	if count > maxSettings || size > maxSharedSize {
		return sqlstate.Errorf(sqlstate.ProgramLimitExceeded,
			"at most %d parameters, of %d bytes in all, can be stored for a role or a database", maxSettings, maxSharedSize)
	}
	return nil
}

func (r *runner) maySet(name string) bool {
	return r.txn.Actor.Superuser || !settings.NeedsSuperuser(name)
}

// resetSettings leaves alone those that the current role could not have stored.
func (r *runner) resetSettings(stored catalog.Settings) error {
	for _, s := range stored {
		if !r.maySet(s.Name) {
			continue
		}
		if err := r.txn.RemoveSetting(r.ctx, s); err != nil {
			return err
		}
	}
	return nil
}

// checkStoredRole only warns, since each connection checks the role when it starts.
func (r *runner) checkStoredRole(access *catalog.Access, s catalog.Setting) {
	if _, err := access.FindRole(s.Value); err != nil && s.Name == settings.RoleName && s.Value != settings.NoRole {
		r.notice(sqlstate.UndefinedObject, sqlstate.From(err).Message)
	}
}
