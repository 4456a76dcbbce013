package pgcatalog

import (
	"slices"

	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
)

func init() {
	const parties, privilege = `grantor:name grantee:name `, `privilege_type:varchar is_grantable:varchar `
	const member = `grantee:name role_name:name is_grantable:varchar`
	tables := parties + named("table") + privilege + `with_hierarchy:varchar`
	columns := parties + named("table") + `column_name:name ` + privilege
	usages := parties + named("object") + `object_type:varchar=SEQUENCE ` + privilege
	define(13416, "table_privileges", tables, grantView{public: true}.tableRows)
	define(13421, "role_table_grants", tables, grantView{}.tableRows)
	define(13285, "column_privileges", columns, grantView{public: true}.columnRows)
	define(13344, "role_column_grants", columns, grantView{}.columnRows)
	define(13454, "usage_privileges", usages, grantView{public: true}.usageRows)
	define(13459, "role_usage_grants", usages, grantView{}.usageRows)
	define(13325, "enabled_roles", `role_name:name`, enabledRoleRows)
	define(13236, "applicable_roles", member, applicableRoleRows(false))
	define(13241, "administrable_role_authorizations", member, applicableRoleRows(true))
}

// owns is whether information_schema counts the current role as a relation's owner.
func (s *snapshot) owns(table *catalog.Table) bool { return s.txn.Actor.Has(table.Owner) }

// sees is whether information_schema shows a relation to the current role, which
// must own it or have some privilege, other than those ignored, on any part of it.
func (s *snapshot) sees(table *catalog.Table, ignored acl.Privileges) bool {
	for p := range (table.ACLKind().All() &^ ignored).Each() {
		if table.Allows(s.txn.Actor, p) {
			return true
		}
	}
	return s.owns(table)
}

func (s *snapshot) seesColumn(table *catalog.Table, i int) bool {
	return s.owns(table) || table.Allows(s.txn.Actor, acl.Column.All(), i)
}

// seen is all for the relations that the current role sees.
func (s *snapshot) seen(kinds ...catalog.Kind) []class {
	return slices.DeleteFunc(s.all(kinds...), func(c class) bool { return !s.sees(c.table, 0) })
}

// grantView lists the privileges that the current role has given or been given, and
// with public those of PUBLIC too.
type grantView struct{ public bool }

func (v grantView) rows(s *snapshot, table *catalog.Table, list acl.List, among acl.Privileges) (rows []row) {
	for _, g := range explode(list, among) {
		grantee, isPublic := s.roleName(g.grantee), g.grantee == acl.Public
		if isPublic {
			grantee = text("PUBLIC")
		}
		if s.txn.Actor.Has(g.grantor) || s.txn.Actor.Has(g.grantee) || isPublic && v.public {
			rows = append(rows, row{
				"grantor": s.roleName(g.grantor), "grantee": grantee, "privilege_type": text(g.privilege),
				"is_grantable": yesNo(g.grantable || s.access.Actor(g.grantee, s.txn.DB.ID).Has(table.Owner)),
			})
		}
	}
	return rows
}

func (v grantView) tableRows(s *snapshot, add func(row)) error {
	for _, c := range s.all(catalog.KindTable, catalog.KindView) {
		for _, r := range v.rows(s, c.table, c.table.List(acl.Table), acl.Table.All()) {
			r["with_hierarchy"] = yesNo(r["privilege_type"].Text() == "SELECT")
			add(s.nameTable(r, c.table))
		}
	}
	return nil
}

func (v grantView) columnRows(s *snapshot, add func(row)) error {
	for _, c := range s.all(catalog.KindTable, catalog.KindView) {
		for _, column := range c.table.Columns {
			if column.Dropped() {
				continue
			}
			for _, r := range v.rows(s, c.table, c.table.List(acl.Table).Plus(column.ACL...), acl.Column.All()) {
				r["column_name"] = text(column.Name)
				add(s.nameTable(r, c.table))
			}
		}
	}
	return nil
}

func (v grantView) usageRows(s *snapshot, add func(row)) error {
	for _, c := range s.all(catalog.KindSequence) {
		for _, r := range v.rows(s, c.table, c.table.List(acl.Sequence), acl.Usage) {
			add(s.name(r, "object", c.table.Schema, c.table.Name))
		}
	}
	return nil
}

func enabledRoleRows(s *snapshot, add func(row)) error {
	for _, role := range s.access.Roles {
		if s.txn.Actor.Has(role.ID) {
			add(row{"role_name": text(role.Name)})
		}
	}
	return nil
}

func applicableRoleRows(adminOnly bool) func(*snapshot, func(row)) error {
	return func(s *snapshot, add func(row)) error {
		for _, role := range s.access.Roles {
			groups := role.MemberOf
			if role.ID == s.access.Database(s.txn.DB.ID).Owner {
				groups = append(slices.Clip(groups), catalog.Membership{Role: acl.DatabaseOwner})
			}
			for _, m := range groups {
				if s.txn.Actor.Has(role.ID) && (m.Admin || !adminOnly) {
					add(row{"grantee": text(role.Name), "role_name": s.roleName(m.Role), "is_grantable": yesNo(m.Admin)})
				}
			}
		}
		return nil
	}
}
