package ddl

import (
	"cmp"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/auth"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

const reservedPrefix = `Role names starting with "pg_" are reserved.`

func (o options) has(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return o[name] != nil })
}

func (o options) on(name string) bool { return o[name].GetArg().GetBoolean().GetBoolval() }

func (o options) list(name string) []*pg.Node { return o[name].GetArg().GetList().GetItems() }

func (r *runner) createRole(n *pg.CreateRoleStmt) error {
	o, err := r.options(n.Options)
	switch actor := r.txn.Actor; {
	case err != nil:
		return err
	case o.on("superuser") && !actor.Superuser:
		return denied("must be superuser to create superusers")
	case !actor.CreateRole:
		return denied("permission denied to create role")
	}
	if _, err := r.lockAccessIf(func(*catalog.Access) error { return r.checkNewRoleName(n.Role) }); err != nil {
		return err
	}
	id, err := r.txn.NewID(r.ctx)
	if err != nil {
		return err
	}
	role := &catalog.Role{
		ID: acl.RoleID(id), Name: n.Role, Inherit: true, Login: n.StmtType == pg.RoleStmtType_ROLESTMT_USER, ConnectionLimit: catalog.NoLimit,
	}
	if o.has("sysid") {
		r.notice(sqlstate.SuccessfulCompletion, "SYSID can no longer be specified")
	}
	if err := r.saveRole(role, o); err != nil {
		return err
	}
	access, err := r.txn.Access(r.ctx)
	if err != nil {
		return err
	}
	return r.joinAtCreation(access, role.ID, o)
}

func (r *runner) checkNewRoleName(name string) error {
	if err := checkRoleName(name, reservedPrefix); err != nil {
		return err
	}
	access, err := r.txn.Access(r.ctx)
	if err != nil {
		return err
	}
	if _, err := access.FindRole(name); err == nil {
		return sqlstate.Errorf(sqlstate.DuplicateObject, `role "%s" already exists`, name)
	}
	return nil
}

// saveRole applies the options of CREATE ROLE or ALTER ROLE, but for its members.
func (r *runner) saveRole(role *catalog.Role, o options) (err error) {
	switch {
	case o.on("isreplication") && !role.Replication:
		return sqlstate.Unsupported("REPLICATION")
	case o.on("bypassrls") && !role.BypassRLS:
		return sqlstate.Unsupported("BYPASSRLS")
	case o.has("superuser") && !o.on("superuser") && role.ID == acl.Superuser:
		return sqlstate.Unsupported("NOSUPERUSER for role %s", role.Name)
	}
	for name, attribute := range map[string]*bool{
		"superuser": &role.Superuser, "inherit": &role.Inherit, "createrole": &role.CreateRole, "createdb": &role.CreateDB,
		"canlogin": &role.Login, "isreplication": &role.Replication, "bypassrls": &role.BypassRLS,
	} {
		if o.has(name) {
			*attribute = o.on(name)
		}
	}
	if err := cmp.Or(setConnectionLimit(&role.ConnectionLimit, o["connectionlimit"]), r.setValidity(role, o["validUntil"])); err != nil {
		return err
	}
	if o.has("password") {
		given := o["password"].Arg
		if role.Password, err = auth.Encrypt(given.GetString_().GetSval()); err != nil {
			return err
		}
		if given != nil && role.Password == "" {
			r.notice(sqlstate.SuccessfulCompletion, "empty string is not a valid password, clearing password")
		}
	}
	return r.txn.SaveRole(r.ctx, role)
}

func setConnectionLimit(limit *int, option *pg.DefElem) error {
	switch arg := option.GetArg(); {
	case option == nil:
	case arg == nil:
		*limit = catalog.NoLimit
	case arg.GetInteger() == nil:
		return sqlstate.Errorf(sqlstate.SyntaxError, "%s requires an integer value", option.Defname)
	case arg.GetInteger().Ival < catalog.NoLimit:
		return errOption("invalid connection limit: %d", arg.GetInteger().Ival)
	default:
		*limit = int(arg.GetInteger().Ival)
	}
	return nil
}

func (r *runner) setValidity(role *catalog.Role, option *pg.DefElem) error {
	if option == nil {
		return nil
	}
	until, err := r.src.Style.ParseString(types.Timestamptz, option.Arg.GetString_().GetSval())
	role.ValidUntil = new(until.Int())
	return err
}

func (r *runner) alterRole(n *pg.AlterRoleStmt) error {
	o, err := r.options(n.Options)
	if err != nil {
		return err
	}
	access, role, err := r.alteredRole(n.Role, func(role *catalog.Role) error { return r.mayAlterRole(role, o) })
	if err != nil {
		return err
	}
	if err := r.saveRole(role, o); err != nil {
		return err
	}
	members, err := r.findRoles(access, o.list("rolemembers")) // of ALTER GROUP
	if err != nil {
		return err
	}
	return r.changeMembers(membership{group: role.ID, grantor: r.txn.Actor.ID, revoke: n.Action < 0}, members)
}

func (r *runner) mayAlterRole(role *catalog.Role, o options) error {
	switch actor := r.txn.Actor; {
	case actor.Superuser:
	case role.Superuser || o.has("superuser"):
		return denied("must be superuser to alter superuser roles or change superuser attribute")
	case o.has("isreplication"):
		return denied("must be superuser to alter replication roles or change replication attribute")
	case o.has("bypassrls"):
		return denied("must be superuser to change bypassrls attribute")
	case actor.CreateRole:
	case role.ID != actor.ID || len(o) != 1 || !o.has("password"):
		return denied("permission denied")
	}
	return nil
}

func (r *runner) renameRole(old, name string) error {
	_, role, err := r.lockRole(namedRole(old), func(role *catalog.Role) error { return r.mayRenameRole(role, name) })
	if err != nil {
		return err
	}
	role.Name = name
	return r.txn.SaveRole(r.ctx, role)
}

func (r *runner) mayRenameRole(role *catalog.Role, name string) error {
	switch role.ID {
	case r.env.SessionUser.ID:
		return sqlstate.Errorf(sqlstate.FeatureNotSupported, "session user cannot be renamed")
	case r.txn.Actor.ID:
		return sqlstate.Errorf(sqlstate.FeatureNotSupported, "current user cannot be renamed")
	}
	switch err := cmp.Or(checkRoleName(role.Name, reservedPrefix), r.checkNewRoleName(name)); {
	case err != nil:
		return err
	case role.Superuser && !r.txn.Actor.Superuser:
		return denied("must be superuser to rename superusers")
	case !r.txn.Actor.CreateRole:
		return denied("permission denied to rename role")
	case role.ID == acl.Superuser:
		return sqlstate.Unsupported("renaming role %s", role.Name)
	}
	return nil
}

func (r *runner) commentOnRole(name, comment string) error {
	_, role, err := r.lockRole(namedRole(name), func(role *catalog.Role) error {
		switch {
		case role.Superuser && !r.txn.Actor.Superuser:
			return denied("must be superuser")
		case !r.txn.Actor.CreateRole:
			return denied("must have CREATEROLE privilege")
		}
		return checkSharedComment(comment)
	})
	if err != nil {
		return err
	}
	role.Comment = comment
	return r.txn.SaveRole(r.ctx, role)
}
