package ddl

import (
	"fmt"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
)

// newOwner returns the role that is to own an object, and keeps it from being dropped.
func (r *runner) newOwner(n *pg.RoleSpec) (*catalog.Access, acl.RoleID, error) {
	access, err := r.txn.Access(r.ctx)
	if err != nil {
		return nil, 0, err
	}
	id := r.txn.Actor.ID
	if n != nil {
		role, err := r.findRole(access, n)
		if err != nil {
			return nil, 0, err
		}
		id = role.ID
	}
	return access, id, r.txn.KeepRole(r.ctx, id)
}

func (r *runner) alterOwner(n *pg.AlterOwnerStmt) error {
	if n.ObjectType != pg.ObjectType_OBJECT_SCHEMA && n.ObjectType != pg.ObjectType_OBJECT_DATABASE {
		return sqlstate.Unsupported("an owner for a %s", objectName(n.ObjectType))
	}
	access, owner, err := r.newOwner(n.Newowner)
	if err != nil {
		return err
	}
	if n.ObjectType == pg.ObjectType_OBJECT_DATABASE {
		return r.giveDatabase(access, n.Object.GetString_().GetSval(), owner)
	}
	return r.giveSchema(access, n.Object.GetString_().GetSval(), owner)
}

func (r *runner) giveDatabase(access *catalog.Access, name string, owner acl.RoleID) error {
	if db, err := access.FindDatabase(name); err != nil || db.Owner == owner {
		return err
	}
	access, db, err := r.ownedDatabase(name)
	if err != nil {
		return err
	}
	if err := r.mustBelong(access, owner); err != nil {
		return err
	}
	if !r.txn.Actor.CreateDB {
		return denied("permission denied to change owner of database")
	}
	db.Rights = db.OwnedBy(owner)
	return r.txn.SaveDatabaseAccess(r.ctx, db)
}

func (r *runner) giveSchema(access *catalog.Access, name string, owner acl.RoleID) error {
	if s, err := r.txn.Schema(r.ctx, name); err != nil || s.Owner == owner {
		return err
	}
	if catalog.IsTempSchema(name) {
		return sqlstate.Unsupported("an owner for a temporary schema")
	}
	s, err := r.ownedSchema(name)
	if err != nil {
		return err
	}
	if err := r.mustBelong(access, owner); err != nil {
		return err
	}
	if err := r.mayCreateSchema(); err != nil {
		return err
	}
	s.Rights = s.OwnedBy(owner)
	r.txn.ChangeAccess()
	return r.txn.SaveSchema(r.ctx, s)
}

// changeOwner runs ALTER TABLE ... OWNER TO.
func (r *runner) changeOwner(table *catalog.Table, ix *catalog.Index, n *pg.RoleSpec) error {
	access, owner, err := r.newOwner(n)
	switch {
	case err != nil || owner == table.Owner:
		return err
	case ix != nil:
		r.warn(sqlstate.WrongObjectType, fmt.Sprintf(`cannot change owner of index "%s"`, ix.Name))
		return nil
	case table.Sequence != nil && table.Sequence.Owner != 0:
		linked, err := r.txn.TableByID(r.ctx, table.Sequence.Owner, mvcc.LockRead)
		if err != nil {
			return err
		}
		refusal := sqlstate.Errorf(sqlstate.FeatureNotSupported, `cannot change owner of sequence "%s"`, table.Name)
		refusal.Detail = fmt.Sprintf(`Sequence "%s" is linked to table "%s".`, table.Name, linked.Name)
		return refusal
	}
	if err := r.giveRelation(access, table, owner); err != nil {
		return err
	}
	return r.editOwned(table, func(sequence *catalog.Table) error { return r.giveRelation(access, sequence, owner) })
}

// giveRelation changes the owner of a relation that is locked exclusively.
func (r *runner) giveRelation(access *catalog.Access, table *catalog.Table, owner acl.RoleID) error {
	if !r.txn.Actor.Superuser {
		if err := r.mustBelong(access, owner); err != nil {
			return err
		}
		if err := r.mayCreateIn(access.Actor(owner, r.txn.DB.ID), table.Schema); err != nil {
			return err
		}
	}
	for i := range table.Columns {
		table.Columns[i].ACL = table.ColumnRights(i).OwnedBy(owner).ACL
	}
	table.Rights = table.OwnedBy(owner)
	r.txn.ChangeAccess()
	return nil
}
