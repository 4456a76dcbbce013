package ddl

import (
	"fmt"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
)

// membership is a GRANT or a REVOKE of one role.
type membership struct {
	group, grantor acl.RoleID
	// With revoke, admin says that only the ADMIN OPTION goes.
	revoke, admin bool
}

func (r *runner) grantRole(n *pg.GrantRoleStmt) error {
	m := membership{grantor: r.txn.Actor.ID, revoke: !n.IsGrant}
	for _, node := range n.Opt {
		option := node.GetDefElem()
		if m.admin = true; option.Defname != "admin" || option.Arg.GetBoolean().GetBoolval() != n.IsGrant {
			return r.at(option.Location, sqlstate.Unsupported("this form of the %s option of a membership", strings.ToUpper(option.Defname)))
		}
	}
	var members, groups []acl.RoleID
	_, err := r.lockAccessIf(func(access *catalog.Access) (err error) {
		if n.Grantor != nil && n.IsGrant {
			grantor, err := r.findRole(access, n.Grantor)
			if err != nil {
				return err
			}
			m.grantor = grantor.ID
		}
		if members, err = r.findRoles(access, n.GranteeRoles); err == nil {
			groups, err = r.grantedRoles(access, m, n.GrantedRoles)
		}
		return err
	})
	for i := 0; err == nil && i < len(groups); i++ {
		m.group = groups[i]
		err = r.changeMembers(m, members)
	}
	return err
}

// grantedRoles returns the ids of some groups, whose members the current role must be able to change.
func (r *runner) grantedRoles(access *catalog.Access, m membership, list []*pg.Node) (groups []acl.RoleID, _ error) {
	for _, node := range list {
		if node.GetAccessPriv().Cols != nil {
			return nil, sqlstate.Errorf(sqlstate.InvalidGrantOperation, "column names cannot be included in GRANT/REVOKE ROLE")
		}
		group, err := access.FindRole(node.GetAccessPriv().PrivName)
		if err != nil {
			return nil, err
		}
		m.group, groups = group.ID, append(groups, group.ID)
		if err := r.mayChangeMembers(access, m); err != nil {
			return nil, err
		}
	}
	return groups, nil
}

// joinAtCreation applies IN ROLE, ADMIN and ROLE.
func (r *runner) joinAtCreation(access *catalog.Access, role acl.RoleID, o options) error {
	groups, err := r.findRoles(access, o.list("addroleto"))
	for i := 0; err == nil && i < len(groups); i++ {
		err = r.changeMembers(membership{group: groups[i], grantor: r.txn.Actor.ID}, []acl.RoleID{role})
	}
	for _, option := range []string{"adminmembers", "rolemembers"} {
		var members []acl.RoleID
		if err == nil {
			members, err = r.findRoles(access, o.list(option))
		}
		if err == nil {
			err = r.changeMembers(membership{group: role, grantor: r.txn.Actor.ID, admin: option == "adminmembers"}, members)
		}
	}
	return err
}

// changeMembers runs under LockAccess.
func (r *runner) changeMembers(m membership, members []acl.RoleID) error {
	change := r.join
	if m.revoke {
		change = r.leave
	}
	for i, id := range members {
		access, err := r.txn.Access(r.ctx)
		if err == nil && i == 0 {
			err = r.mayChangeMembers(access, m)
		}
		if err == nil {
			err = change(access, m, access.Role(id).Clone())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *runner) mayChangeMembers(access *catalog.Access, m membership) error {
	switch actor := r.txn.Actor; {
	case actor.Superuser:
	case access.IsSuperuser(m.group):
		return denied("must be superuser to alter superusers")
	case !actor.CreateRole && !access.Administers(actor.ID, m.group):
		return denied(`must have admin option on role "%s"`, access.RoleName(m.group))
	case m.grantor != actor.ID:
		return denied("must be superuser to set grantor")
	}
	return nil
}

func (r *runner) join(access *catalog.Access, m membership, member *catalog.Role) error {
	group, i := access.RoleName(m.group), member.FindMembership(m.group)
	joined := catalog.Membership{Role: m.group, Grantor: m.grantor, Admin: m.admin}
	switch {
	case m.group == acl.DatabaseOwner:
		return sqlstate.Errorf(sqlstate.InvalidGrantOperation, `role "%s" cannot have explicit members`, group)
	case member.ID == acl.DatabaseOwner:
		return sqlstate.Errorf(sqlstate.InvalidGrantOperation, `role "%s" cannot be a member of any role`, member.Name)
	case access.Belongs(m.group, member.ID, r.txn.DB.ID):
		return sqlstate.Errorf(sqlstate.InvalidGrantOperation, `role "%s" is a member of role "%s"`, group, member.Name)
	case i < 0:
		member.MemberOf = append(member.MemberOf, joined)
	case m.admin && !member.MemberOf[i].Admin:
		member.MemberOf[i] = joined
	default:
		r.notice(sqlstate.SuccessfulCompletion, fmt.Sprintf(`role "%s" is already a member of role "%s"`, member.Name, group))
		return nil
	}
	return r.txn.SaveRole(r.ctx, member)
}

func (r *runner) leave(access *catalog.Access, m membership, member *catalog.Role) error {
	switch i := member.FindMembership(m.group); {
	case i < 0:
		r.warn(sqlstate.Warning, fmt.Sprintf(`role "%s" is not a member of role "%s"`, member.Name, access.RoleName(m.group)))
		return nil
	case m.admin:
		member.MemberOf[i].Admin = false
	default:
		member.MemberOf = slices.Delete(member.MemberOf, i, i+1)
	}
	return r.txn.SaveRole(r.ctx, member)
}
