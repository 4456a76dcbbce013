package pgcatalog

import (
	"fmt"

	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/auth"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

const pgAuthid = 1260

func init() {
	const (
		powers = `rolsuper:bool rolinherit:bool rolcreaterole:bool rolcreatedb:bool rolcanlogin:bool rolreplication:bool `
		user   = `usename:name usesysid:oid usecreatedb:bool usesuper:bool userepl:bool usebypassrls:bool passwd:text
			valuntil:timestamptz useconfig:_text`
	)
	define(12000, "pg_roles", `rolname:name `+powers+`rolconnlimit:int4 rolpassword:text rolvaliduntil:timestamptz rolbypassrls:bool
		rolconfig:_text oid:oid`, roleRows(false))
	define(12014, "pg_user", user, userRows(false))
	define(12010, "pg_group", `groname:name grosysid:oid grolist:_oid`, groupRows)
	define(1261, "pg_auth_members", `roleid:oid member:oid grantor:oid admin_option:bool`, memberRows)
	define(2964, "pg_db_role_setting", `setdatabase:oid setrole:oid setconfig:_text`, roleSettingRows)
	define(pgAuthid, "pg_authid", `oid:oid rolname:name `+powers+`rolbypassrls:bool rolconnlimit:int4 rolpassword:text
		rolvaliduntil:timestamptz`, roleRows(true)).restrict()
	define(12005, "pg_shadow", user, userRows(true)).restrict()
	define(12110, "pg_file_settings", `sourcefile:text sourceline:int4 seqno:int4 name:text setting:text applied:bool=t
		error:text`, systemSettingRows).restrict()
	function("pg_get_userbyid", types.Name, func(s *snapshot, args arguments) (types.Value, error) {
		if role := s.access.Role(acl.RoleID(args[0].Int())); role != nil {
			return text(role.Name), nil
		}
		return text(fmt.Sprintf("unknown (OID=%d)", args[0].Int())), nil
	}, signature{types.Oid})
}

// restrict keeps a relation for superusers.
func (r *relation) restrict() {
	r.needs, r.table.ACL = acl.Superuser, acl.Table.Default(acl.Superuser)
}

// password shows the verifier only in a relation that is kept for superusers, where pg_dumpall reads it.
func password(role *catalog.Role, restricted bool) types.Value {
	if restricted {
		return optional(string(role.Password))
	}
	return text(auth.Mask)
}

func validUntil(role *catalog.Role) types.Value {
	if role.ValidUntil == nil {
		return types.Null
	}
	return integer(*role.ValidUntil)
}

func (s *snapshot) roleName(id acl.RoleID) types.Value { return text(s.access.RoleName(id)) }

func configuration(stored catalog.Settings) types.Value {
	var list []types.Value
	for _, setting := range stored {
		list = append(list, text(setting.Name+"="+setting.Value))
	}
	return when(len(list) > 0, types.NewArray(list))
}

func roleRows(restricted bool) func(*snapshot, func(row)) error {
	return func(s *snapshot, add func(row)) error {
		for _, role := range s.access.Roles {
			r := row{
				"oid": integer(role.ID), "rolname": text(role.Name), "rolsuper": boolean(role.Superuser), "rolinherit": boolean(role.Inherit),
				"rolcreaterole": boolean(role.CreateRole), "rolcreatedb": boolean(role.CreateDB), "rolcanlogin": boolean(role.Login),
				"rolreplication": boolean(role.Replication), "rolbypassrls": boolean(role.BypassRLS), "rolconnlimit": integer(role.ConnectionLimit),
				"rolpassword": password(role, restricted), "rolvaliduntil": validUntil(role),
			}
			if !restricted {
				r["rolconfig"] = configuration(s.access.Settings.For(0, role.ID))
			}
			add(r)
		}
		return nil
	}
}

func userRows(restricted bool) func(*snapshot, func(row)) error {
	return func(s *snapshot, add func(row)) error {
		for _, role := range s.access.Roles {
			if role.Login {
				add(row{
					"usename": text(role.Name), "usesysid": integer(role.ID), "usecreatedb": boolean(role.CreateDB), "usesuper": boolean(role.Superuser),
					"userepl": boolean(role.Replication), "usebypassrls": boolean(role.BypassRLS), "passwd": password(role, restricted),
					"valuntil": validUntil(role), "useconfig": configuration(s.access.Settings.For(0, role.ID)),
				})
			}
		}
		return nil
	}
}

func groupRows(s *snapshot, add func(row)) error {
	members := map[acl.RoleID][]types.Value{}
	for _, role := range s.access.Roles {
		for _, m := range role.MemberOf {
			members[m.Role] = append(members[m.Role], integer(role.ID))
		}
	}
	for _, role := range s.access.Roles {
		if !role.Login {
			add(row{"groname": text(role.Name), "grosysid": integer(role.ID), "grolist": types.NewArray(members[role.ID])})
		}
	}
	return nil
}

func memberRows(s *snapshot, add func(row)) error {
	for _, role := range s.access.Roles {
		for _, m := range role.MemberOf {
			add(row{"roleid": integer(m.Role), "member": integer(role.ID), "grantor": integer(m.Grantor), "admin_option": boolean(m.Admin)})
		}
	}
	return nil
}

func roleSettingRows(s *snapshot, add func(row)) error {
	type scope struct {
		db   page.DatabaseID
		role acl.RoleID
	}
	listed := map[scope]bool{{}: true} // that of ALTER SYSTEM
	for _, setting := range s.access.Settings {
		if in := (scope{setting.Database, setting.Role}); !listed[in] {
			listed[in] = true
			add(row{"setdatabase": integer(in.db), "setrole": integer(in.role), "setconfig": configuration(s.access.Settings.For(in.db, in.role))})
		}
	}
	return nil
}

func systemSettingRows(s *snapshot, add func(row)) error {
	for i, setting := range s.access.Settings.For(0, 0) {
		add(row{"seqno": integer(i + 1), "name": text(setting.Name), "setting": text(setting.Value)})
	}
	return nil
}
