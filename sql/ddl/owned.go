package ddl

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
)

// estate is what some roles own, or are granted, in this database and of the cluster's databases.
type estate struct {
	*runner
	access *catalog.Access
	roles  []acl.RoleID
	all    *catalog.Contents
}

// estateOf begins REASSIGN OWNED or DROP OWNED.
func (r *runner) estateOf(list []*pg.Node, verb, subject string) (e *estate, err error) {
	e = &estate{runner: r}
	e.access, err = r.lockAccessIf(func(access *catalog.Access) (err error) {
		if e.roles, err = r.findRoles(access, list); err != nil {
			return err
		}
		for _, id := range e.roles {
			if !r.txn.Actor.Has(id) {
				return denied("permission denied to %s objects", verb)
			}
			if catalog.IsInitialRole(id) {
				return sqlstate.Errorf(sqlstate.DependentObjectsStillExist,
					"cannot %s %s owned by role %s because they are required by the database system", verb, subject, access.RoleName(id))
			}
		}
		return nil
	})
	if err == nil {
		e.all, err = r.contents()
	}
	return e, err
}

func (e *estate) owns(r acl.Rights) bool { return slices.Contains(e.roles, r.Owner) }

// editRelations is editEach for the relations that the roles own.
func (e *estate) editRelations(change func(*catalog.Table) error) error {
	owned := slices.DeleteFunc(slices.Clone(e.all.Tables), func(t *catalog.Table) bool { return !e.owns(t.Rights) })
	return e.editEach(owned, func(t *catalog.Table) error {
		if !e.owns(t.Rights) {
			return nil
		}
		return change(t)
	})
}

func (r *runner) reassignOwned(n *pg.ReassignOwnedStmt) error {
	e, err := r.estateOf(n.Roles, "reassign", "ownership of objects")
	if err != nil {
		return err
	}
	_, heir, err := r.newOwner(n.Newrole)
	if err != nil {
		return err
	}
	if !r.txn.Actor.Has(heir) {
		return denied("permission denied to reassign objects")
	}
	for _, db := range e.access.Databases {
		if err == nil && e.owns(db.Rights) {
			err = r.giveDatabase(e.access, db.Name, heir)
		}
	}
	for _, s := range e.all.Schemas {
		if err == nil && e.owns(s.Rights) {
			err = r.giveSchema(e.access, s.Name, heir)
		}
	}
	if err != nil {
		return err
	}
	return e.editRelations(func(t *catalog.Table) error { return r.giveRelation(e.access, t, heir) })
}

func (r *runner) dropOwned(n *pg.DropOwnedStmt) error {
	e, err := r.estateOf(n.Roles, "drop", "objects")
	if err != nil {
		return err
	}
	r.txn.ChangeAccess()
	for _, revoke := range []func() error{e.revokeOnDatabases, e.revokeOnSchemas, e.revokeOnRelations} {
		if err := revoke(); err != nil {
			return err
		}
	}
	d := r.dropper(n.Behavior)
	err = e.editRelations(func(t *catalog.Table) error {
		d.subjects = append(d.subjects, d.describe(t))
		d.doom(t)
		return nil
	})
	if err != nil {
		return err
	}
	var schemas []string
	for _, s := range e.all.Schemas {
		if e.owns(s.Rights) {
			schemas = append(schemas, s.Name)
		}
	}
	return d.dropSchemas(schemas, true)
}

// mentioned reports whether an object's list has privileges of the roles, other than as its owner.
func (e *estate) mentioned(r acl.Rights) bool {
	return slices.ContainsFunc(e.roles, func(id acl.RoleID) bool { return id != r.Owner && r.ACL.Mentions(id) })
}

// mayRevoke warns unless the current role can act as an object's owner. To be a member
// of a group is no right to take away what the group was given.
func (e *estate) mayRevoke(r acl.Rights, name string) bool {
	may := e.txn.Actor.Has(r.Owner)
	if !may {
		e.warn(sqlstate.PrivilegeNotRevoked, `no privileges could be revoked for "`+name+`"`)
	}
	return may
}

// stripped returns an object's list without what the roles were given or have passed on.
func (e *estate) stripped(kind acl.Kind, r acl.Rights) acl.List {
	list := r.ACL
	for _, id := range e.roles {
		if id != r.Owner {
			list = slices.Clone(e.editor(e.access, kind, r.Owner).Without(list, id))
			list = slices.DeleteFunc(list, func(item acl.Item) bool { return item.Grantor == id })
		}
	}
	return list
}

// strippedDefaults returns default privileges that have nothing to do with the roles.
func (e *estate) strippedDefaults(defaults catalog.DefaultACLs, inSchema bool) (kept catalog.DefaultACLs, changed bool) {
	for _, d := range defaults {
		rights := acl.Rights{Owner: d.Role, ACL: d.ACL}
		changed = changed || e.owns(rights) || e.mentioned(rights)
		if d.ACL = e.stripped(d.Kind, rights); !e.owns(rights) && !slices.Equal(d.ACL, baseline(d, inSchema)) {
			kept = append(kept, d)
		}
	}
	return kept, changed
}

func (e *estate) revokeOnDatabases() error {
	for _, db := range e.access.Databases {
		var changed bool
		if db.ID == e.txn.DB.ID {
			db.Defaults, changed = e.strippedDefaults(db.Defaults, false)
		}
		if e.mentioned(db.Rights) && e.mayRevoke(db.Rights, db.Name) {
			db.ACL, changed = e.stripped(acl.Database, db.Rights), true
		}
		if !changed {
			continue
		}
		if err := e.txn.SaveDatabaseAccess(e.ctx, db); err != nil {
			return err
		}
	}
	return nil
}

func (e *estate) revokeOnSchemas() error {
	for _, listed := range e.all.Schemas {
		revokes := e.mentioned(listed.Rights) && e.mayRevoke(listed.Rights, listed.Name)
		if _, changed := e.strippedDefaults(listed.Defaults, true); !changed && !revokes {
			continue
		}
		s, err := e.txn.LockSchemaRecord(e.ctx, listed.Name)
		if err != nil {
			return err
		}
		if revokes {
			s.ACL = e.stripped(acl.Schema, s.Rights)
		}
		s.Defaults, _ = e.strippedDefaults(s.Defaults, true)
		if err := e.txn.SaveSchema(e.ctx, s); err != nil {
			return err
		}
	}
	return nil
}

func (e *estate) revokeOnRelations() error {
	for _, listed := range e.all.Tables {
		inColumn := func(c catalog.Column) bool { return e.mentioned(acl.Rights{Owner: listed.Owner, ACL: c.ACL}) }
		if !e.mentioned(listed.Rights) && !slices.ContainsFunc(listed.Columns, inColumn) || !e.mayRevoke(listed.Rights, listed.Name) {
			continue
		}
		table, err := e.edit(listed.ID, mvcc.LockRead)
		if err != nil {
			return err
		}
		if table == nil {
			continue
		}
		table.ACL = e.stripped(table.ACLKind(), table.Rights)
		for i := range table.Columns {
			setColumnACL(table, i, e.stripped(acl.Column, table.ColumnRights(i)))
		}
	}
	return nil
}
