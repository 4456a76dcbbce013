package ddl

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
)

func (r *runner) alterDefaultPrivileges(n *pg.AlterDefaultPrivilegesStmt) error {
	o, err := r.options(n.Options)
	if err != nil {
		return err
	}
	g, err := r.granting(n.Action)
	if err != nil {
		return err
	}
	roles := []acl.RoleID{r.txn.Actor.ID}
	if o.has("roles") {
		if roles, err = r.findRoles(g.access, o.list("roles")); err != nil {
			return err
		}
	}
	for _, role := range roles {
		if err = r.mustBelong(g.access, role); err == nil && !o.has("schemas") {
			err = g.onDatabaseDefaults(role)
		}
		for _, schema := range parser.Names(o.list("schemas")) {
			if err == nil {
				err = g.onSchemaDefaults(role, schema)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (g *granting) onDatabaseDefaults(role acl.RoleID) error {
	access, err := g.txn.LockAccess(g.ctx)
	if err != nil {
		return err
	}
	db := access.Database(g.txn.DB.ID)
	if db.Defaults, err = g.onDefaults(db.Defaults, role, false); err != nil {
		return err
	}
	return g.txn.SaveDatabaseAccess(g.ctx, db)
}

func (g *granting) onSchemaDefaults(role acl.RoleID, name string) error {
	s, err := g.txn.LockSchemaRecord(g.ctx, name)
	if err != nil {
		return err
	}
	if g.kind == acl.Schema {
		return sqlstate.Errorf(sqlstate.InvalidGrantOperation, "cannot use IN SCHEMA clause when using GRANT/REVOKE ON SCHEMAS")
	}
	if s.Defaults, err = g.onDefaults(s.Defaults, role, true); err != nil {
		return err
	}
	return g.txn.SaveSchema(g.ctx, s)
}

// baseline returns the default privileges that go without saying, and are not stored.
func baseline(d catalog.DefaultACL, inSchema bool) acl.List {
	if inSchema {
		return acl.List{}
	}
	return d.Kind.Default(d.Role).Sorted()
}

func (g *granting) onDefaults(defaults catalog.DefaultACLs, role acl.RoleID, inSchema bool) (_ catalog.DefaultACLs, err error) {
	d := catalog.DefaultACL{Role: role, Kind: g.kind}
	if i := defaults.Find(role, g.kind); i >= 0 {
		d, defaults = defaults[i], slices.Delete(slices.Clone(defaults), i, i+1)
	} else {
		d.ACL = baseline(d, inSchema)
		if d.ID, err = g.txn.NewID(g.ctx); err != nil {
			return nil, err
		}
	}
	if d.ACL, err = g.apply(g.kind, role, d.ACL, role, g.wanted(g.kind)); err != nil {
		return nil, err
	}
	if d.ACL = d.ACL.Sorted(); slices.Equal(d.ACL, baseline(d, inSchema)) {
		return defaults, nil
	}
	return append(slices.Clip(defaults), d), nil
}

// initialACL returns the list of a new object, given the defaults of its schema if it is in one.
func (r *runner) initialACL(kind acl.Kind, owner acl.RoleID, ofSchema catalog.DefaultACLs) (acl.List, error) {
	db, err := r.database()
	if err != nil {
		return nil, err
	}
	usual := kind.Default(owner).Sorted()
	list := usual
	if i := db.Defaults.Find(owner, kind); i >= 0 {
		list = db.Defaults[i].ACL
	}
	if i := ofSchema.Find(owner, kind); i >= 0 {
		list = list.Plus(ofSchema[i].ACL...).Sorted()
	}
	if slices.Equal(list, usual) {
		return nil, nil
	}
	for _, item := range list {
		if err := r.txn.KeepRole(r.ctx, item.Grantee); err != nil {
			return nil, err
		}
	}
	return list, nil
}

// endow gives the statement's new relations, whose kinds are now known, their first privileges.
func (r *runner) endow() error {
	for _, table := range r.created {
		s, err := r.txn.Schema(r.ctx, table.Schema)
		if err == nil {
			table.ACL, err = r.initialACL(table.ACLKind(), table.Owner, s.Defaults)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
