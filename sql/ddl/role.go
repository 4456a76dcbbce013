package ddl

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
)

// checkOwner accepts the one role, which owns everything already.
func checkOwner(role *pg.RoleSpec) error {
	switch name := role.GetRolename(); {
	case role.GetRoletype() == pg.RoleSpecType_ROLESPEC_PUBLIC:
		return sqlstate.Errorf(sqlstate.UndefinedObject, `role "public" does not exist`)
	case name != "" && name != catalog.Superuser && name != "pg_database_owner":
		return sqlstate.Errorf(sqlstate.UndefinedObject, `role "%s" does not exist`, name)
	}
	return nil
}

func (r *runner) alterOwner(n *pg.AlterOwnerStmt) error {
	if err := r.checkExists(n.ObjectType, n.Object); err != nil {
		return err
	}
	return checkOwner(n.Newowner)
}

// grant only checks its names: privileges do not bind a superuser, and there is no one else.
func (r *runner) grant(n *pg.GrantStmt) error {
	object := n.Objtype
	if n.Targtype == pg.GrantTargetType_ACL_TARGET_ALL_IN_SCHEMA {
		object = pg.ObjectType_OBJECT_SCHEMA
	}
	for _, node := range n.Objects {
		if err := r.checkExists(object, node); err != nil {
			return err
		}
	}
	for _, node := range n.Grantees {
		if role := node.GetRoleSpec(); role.Roletype != pg.RoleSpecType_ROLESPEC_PUBLIC && checkOwner(role) != nil {
			return checkOwner(role)
		}
	}
	return nil
}

func (r *runner) checkExists(object pg.ObjectType, node *pg.Node) (err error) {
	switch word := node.GetString_().GetSval(); {
	case object == pg.ObjectType_OBJECT_SCHEMA:
		_, err = r.txn.Schema(r.ctx, word)
	case object == pg.ObjectType_OBJECT_DATABASE:
		_, err = r.txn.Database(r.ctx, word)
	case node.GetRangeVar() == nil:
		err = sqlstate.Unsupported("an owner or privileges for a %s", objectName(object))
	default:
		var name catalog.Name
		if name, err = bind.Name(r.txn, node.GetRangeVar()); err == nil {
			_, err = bind.Table(r.ctx, r.txn, name, mvcc.LockRead)
		}
	}
	return err
}
