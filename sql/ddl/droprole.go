package ddl

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
)

// maxDependants bounds the objects that the error of DROP ROLE lists.
const maxDependants = 100

func (r *runner) dropRoles(n *pg.DropRoleStmt) error {
	if !r.txn.Actor.CreateRole {
		return denied("permission denied to drop role")
	}
	for _, node := range n.Roles {
		if node.GetRoleSpec().Roletype != pg.RoleSpecType_ROLESPEC_CSTRING {
			return errOption("cannot use special role specifier in DROP ROLE")
		}
		if err := r.skipIf(n.MissingOk, r.dropRole(node.GetRoleSpec().Rolename), sqlstate.UndefinedObject); err != nil {
			return err
		}
	}
	return nil
}

func (r *runner) dropRole(name string) error {
	access, err := r.txn.LockAccess(r.ctx)
	if err != nil {
		return err
	}
	role, err := access.FindRole(name)
	switch {
	case err != nil:
		return err
	case role.ID == r.txn.Actor.ID:
		return sqlstate.Errorf(sqlstate.ObjectInUse, "current user cannot be dropped")
	case role.ID == r.env.SessionUser.ID:
		return sqlstate.Errorf(sqlstate.ObjectInUse, "session user cannot be dropped")
	case role.Superuser && !r.txn.Actor.Superuser:
		return denied("must be superuser to drop superusers")
	case catalog.IsInitialRole(role.ID):
		return sqlstate.Errorf(sqlstate.DependentObjectsStillExist, "cannot drop role %s because it is required by the database system", name)
	}
	// This waits for all who KeepRole, so whatever needs the role can be seen.
	if err := r.txn.LockTable(r.ctx, mvcc.ObjectID(role.ID), mvcc.LockExclusive); err != nil {
		return err
	}
	if err := r.checkUnneeded(access, role); err != nil {
		return err
	}
	for _, member := range access.Roles {
		if member.FindMembership(role.ID) < 0 {
			continue
		}
		if err := r.leave(access, membership{group: role.ID}, member.Clone()); err != nil {
			return err
		}
	}
	return r.txn.RemoveRole(r.ctx, role.ID)
}

// checkUnneeded refuses a role that owns or is granted anything, in any database.
func (r *runner) checkUnneeded(access *catalog.Access, role *catalog.Role) error {
	here := dependants{runner: r, access: access, role: role.ID}
	var elsewhere []string
	for _, db := range access.Databases {
		here.add(mvcc.ObjectID(db.ID), "database "+db.Name, db.Rights)
		all, err := r.txn.ContentsOf(r.ctx, db)
		if err != nil {
			return err
		}
		if db.ID == r.txn.DB.ID {
			here.addContents(db, all)
			continue
		}
		there := dependants{runner: r, access: access, role: role.ID}
		if there.addContents(db, all); len(there.found) == 1 {
			elsewhere = append(elsewhere, "1 object in database "+db.Name)
		} else if len(there.found) > 1 {
			elsewhere = append(elsewhere, fmt.Sprintf("%d objects in database %s", len(there.found), db.Name))
		}
	}
	lines := append(here.lines(), elsewhere...)
	if len(lines) == 0 {
		return nil
	}
	err := sqlstate.Errorf(sqlstate.DependentObjectsStillExist, `role "%s" cannot be dropped because some objects depend on it`, role.Name)
	err.Detail = strings.Join(lines, "\n")
	return err
}

// dependants collects the objects that need a role.
type dependants struct {
	*runner
	access *catalog.Access
	role   acl.RoleID
	found  []dependant
}

type dependant struct {
	id   mvcc.ObjectID
	text string
}

func (d *dependants) add(id mvcc.ObjectID, object string, rights acl.Rights) {
	if rights.Owner == d.role {
		d.found = append(d.found, dependant{id, "owner of " + object})
	} else if rights.ACL.Mentions(d.role) {
		d.found = append(d.found, dependant{id, "privileges for " + object})
	}
}

func (d *dependants) addContents(db catalog.DatabaseAccess, all *catalog.Contents) {
	d.addDefaults(db.Defaults, "")
	for _, s := range all.Schemas {
		d.add(s.ID, "schema "+s.Name, s.Rights)
		d.addDefaults(s.Defaults, " in schema "+s.Name)
	}
	for _, table := range all.Tables {
		if table.Owner == d.role || table.ACL.Mentions(d.role) {
			d.add(table.ID, d.describe(table), table.Rights)
		}
		for i, c := range table.Columns {
			if table.Owner != d.role && c.ACL.Mentions(d.role) {
				d.add(table.ID, d.describeColumn(table, i), table.ColumnRights(i))
			}
		}
	}
}

func (d *dependants) addDefaults(defaults catalog.DefaultACLs, place string) {
	objects := map[acl.Kind]string{acl.Table: "relations", acl.Sequence: "sequences", acl.Function: "functions", acl.Type: "types", acl.Schema: "schemas"}
	for _, def := range defaults {
		object := fmt.Sprintf("default privileges on new %s belonging to role %s%s", objects[def.Kind], d.access.RoleName(def.Role), place)
		d.add(def.ID, object, acl.Rights{Owner: def.Role, ACL: def.ACL})
	}
}

// lines lists the objects, the oldest first.
func (d *dependants) lines() (lines []string) {
	slices.SortStableFunc(d.found, func(a, b dependant) int { return cmp.Compare(a.id, b.id) })
	for _, found := range d.found[:min(len(d.found), maxDependants)] {
		lines = append(lines, found.text)
	}
	if more := len(d.found) - maxDependants; more > 0 {
		lines = append(lines, fmt.Sprintf("and %d other objects", more))
	}
	return lines
}
