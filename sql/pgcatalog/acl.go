package pgcatalog

import (
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

func init() {
	define(826, "pg_default_acl", `oid:oid defaclrole:oid defaclnamespace:oid defaclobjtype:char defaclacl:_aclitem`, defaultACLRows)
	define(3394, "pg_init_privs", `objoid:oid classoid:oid objsubid:int4=0 privtype:char=i initprivs:_aclitem`, initialACLRows)
	function("acldefault", types.AclitemArray, defaultACL, signature{types.Char, types.Oid})
	builtin.Register(&builtin.Func{
		Name: "aclexplode", Args: signature{types.AclitemArray}, Result: types.Record, Strict: true, Volatility: builtin.Stable,
		UsesEngine: true, Rows: explodeACL, Columns: []builtin.Column{
			{Name: "grantor", OID: types.Oid}, {Name: "grantee", OID: types.Oid},
			{Name: "privilege_type", OID: types.Text}, {Name: "is_grantable", OID: types.Bool},
		},
	})
}

// systemRights are those of a system relation that everyone may read.
var systemRights = acl.Rights{
	Owner: acl.Superuser, ACL: acl.Table.Default(acl.Superuser).Plus(acl.Item{Grantor: acl.Superuser, Granted: acl.Select}),
}

// rights gives an index its table's owner, and no privileges.
func (c class) rights() acl.Rights {
	if c.index != nil {
		return acl.Rights{Owner: c.table.Owner}
	}
	return c.table.Rights
}

// aclArray returns an aclitem[], which is NULL for an object that has the default.
func (s *snapshot) aclArray(list acl.List) types.Value {
	if list == nil {
		return types.Null
	}
	items := make([]types.Value, len(list))
	for i, item := range list {
		items[i] = text(item.Text(s.access.RoleName))
	}
	return types.NewArray(items)
}

func defaultACLRows(s *snapshot, add func(row)) error {
	list := func(schema mvcc.ObjectID, defaults catalog.DefaultACLs) {
		for _, d := range defaults {
			add(row{
				"oid": integer(d.ID), "defaclrole": integer(d.Role), "defaclnamespace": integer(schema),
				"defaclobjtype": text(d.Kind), "defaclacl": s.aclArray(d.ACL),
			})
		}
	}
	list(0, s.access.Database(s.txn.DB.ID).Defaults)
	for _, schema := range s.schemas {
		list(schema.ID, schema.Defaults)
	}
	return nil
}

// initialACLRows tells pg_dump which privileges in pg_catalog nobody granted.
func initialACLRows(s *snapshot, add func(row)) error {
	schema := catalog.InitialSchema(catalog.CatalogSchema)
	add(row{"objoid": integer(schema.ID), "classoid": integer(pgNamespace), "initprivs": s.aclArray(schema.ACL)})
	for _, c := range s.classes {
		if c.table.Schema == schema.Name {
			add(row{"objoid": integer(c.id()), "classoid": integer(pgClass), "initprivs": s.aclArray(c.table.ACL)})
		}
	}
	return nil
}

func defaultACL(s *snapshot, args arguments) (types.Value, error) {
	owner := acl.RoleID(args[1].Int())
	only := func(p acl.Privileges) acl.List { return acl.List{{Grantee: owner, Grantor: owner, Granted: p}} }
	// The objects that Baton lacks are here because pg_dump asks.
	switch letter := args[0].Text(); letter {
	case "c", "r", "n", "d", "f", "T":
		return s.aclArray(acl.Kind(letter).Default(owner)), nil
	case "s":
		return s.aclArray(acl.Sequence.Default(owner)), nil
	case "l":
		return s.aclArray(acl.Type.Default(owner)), nil
	case "L":
		return s.aclArray(only(acl.Select | acl.Update)), nil
	case "t":
		return s.aclArray(only(acl.Create)), nil
	case "F", "S":
		return s.aclArray(only(acl.Usage)), nil
	default:
		return types.Null, sqlstate.Errorf(sqlstate.InvalidParameterValue, "unrecognized objtype abbreviation: %s", letter)
	}
}

// grant is one privilege of an acl.Item.
type grant struct {
	grantor, grantee acl.RoleID
	privilege        string
	grantable        bool
}

// explode lists some of the privileges that a list gives.
func explode(list acl.List, among acl.Privileges) (grants []grant) {
	for _, item := range list {
		for p, name := range (item.Granted & among).Each() {
			grants = append(grants, grant{item.Grantor, item.Grantee, name, item.Grantable&p != 0})
		}
	}
	return grants
}

func explodeACL(env *builtin.Env, args arguments) (builtin.Rows, error) {
	s, err := snapshotOf(env)
	if err != nil {
		return nil, err
	}
	var list acl.List
	for _, element := range args[0].Elements() {
		if element.IsNull() {
			return nil, sqlstate.Errorf(sqlstate.NullValueNotAllowed, "ACL arrays must not contain null values")
		}
		item, err := acl.ParseItem(element.Text(), s.roleID)
		if err != nil {
			return nil, err
		}
		list = append(list, item)
	}
	grants := explode(list, ^acl.Privileges(0))
	return func(out []types.Value) (bool, error) {
		if len(grants) == 0 {
			return false, nil
		}
		g := grants[0]
		grants = grants[1:]
		out[0], out[1], out[2], out[3] = integer(g.grantor), integer(g.grantee), text(g.privilege), boolean(g.grantable)
		return true, nil
	}, nil
}
