package catalog

import (
	"context"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/auth"
)

// NoLimit is a ConnectionLimit that allows any number.
const NoLimit = -1

// Role is a role's definition. One from an Access is shared, and must be cloned
// before it is changed.
type Role struct {
	ID      acl.RoleID `json:"id"`
	Name    string     `json:"name"`
	Comment string     `json:"comment,omitempty"`

	Superuser  bool `json:"superuser,omitempty"`
	Inherit    bool `json:"inherit,omitempty"`
	CreateRole bool `json:"create_role,omitempty"`
	CreateDB   bool `json:"create_db,omitempty"`
	Login      bool `json:"login,omitempty"`
	// Replication and BypassRLS are set for postgres alone, as they are in PostgreSQL.
	Replication     bool `json:"replication,omitempty"`
	BypassRLS       bool `json:"bypass_rls,omitempty"`
	ConnectionLimit int  `json:"connection_limit"`

	Password auth.Verifier `json:"password,omitempty"`
	// ValidUntil, a timestamptz, is when the password expires.
	ValidUntil *int64       `json:"valid_until,omitempty"`
	MemberOf   []Membership `json:"member_of,omitempty"`
	// DecoySecret, which only postgres has, is the cluster's secret for auth.Decoy.
	DecoySecret []byte `json:"decoy_secret,omitempty"`
}

// Membership makes a role a member of another.
type Membership struct {
	Role    acl.RoleID `json:"role"`
	Grantor acl.RoleID `json:"grantor"`
	Admin   bool       `json:"admin,omitempty"`
}

// initialRoles exist without being stored, until they are changed.
var initialRoles = func() []*Role {
	roles := []*Role{{
		ID: acl.Superuser, Name: Superuser, ConnectionLimit: NoLimit,
		Superuser: true, Inherit: true, CreateRole: true, CreateDB: true, Login: true, Replication: true, BypassRLS: true,
	}}
	for id, name := range map[acl.RoleID]string{
		acl.Monitor: "pg_monitor", acl.ReadAllSettings: "pg_read_all_settings", acl.ReadAllStats: "pg_read_all_stats",
		acl.StatScanTables: "pg_stat_scan_tables", acl.SignalBackend: "pg_signal_backend", acl.DatabaseOwner: "pg_database_owner",
		acl.ReadAllData: "pg_read_all_data", acl.WriteAllData: "pg_write_all_data",
	} {
		role := &Role{ID: id, Name: name, Inherit: true, ConnectionLimit: NoLimit}
		if id == acl.Monitor {
			for _, group := range []acl.RoleID{acl.ReadAllSettings, acl.ReadAllStats, acl.StatScanTables} {
				role.MemberOf = append(role.MemberOf, Membership{Role: group, Grantor: acl.Superuser})
			}
		}
		roles = append(roles, role)
	}
	return roles
}()

// superuser is who a transaction acts as unless it is told otherwise.
var superuser = &acl.Actor{ID: acl.Superuser, Name: Superuser, Superuser: true, CreateDB: true, CreateRole: true}

// SuperuserActor returns postgres, whose powers never change.
func SuperuserActor() *acl.Actor { return superuser }

// IsInitialRole reports whether every cluster has a role, which then cannot be dropped.
func IsInitialRole(id acl.RoleID) bool {
	return slices.ContainsFunc(initialRoles, func(r *Role) bool { return r.ID == id })
}

// Clone returns a copy that may be changed.
func (r *Role) Clone() *Role {
	c := *r
	c.MemberOf = slices.Clone(r.MemberOf)
	return &c
}

// FindMembership returns the position in MemberOf of a group, or -1.
func (r *Role) FindMembership(group acl.RoleID) int {
	return slices.IndexFunc(r.MemberOf, func(m Membership) bool { return m.Role == group })
}

// ErrNoRole returns the error for a role that does not exist.
func ErrNoRole(name string) error {
	return sqlstate.Errorf(sqlstate.UndefinedObject, `role "%s" does not exist`, name)
}

// KeepRole keeps a role from being dropped until the transaction ends. It must come
// before the role is stored as an owner or in a list of privileges.
func (t *Txn) KeepRole(ctx context.Context, id acl.RoleID) error {
	if id == acl.Public || IsInitialRole(id) {
		return nil
	}
	if err := t.LockTable(ctx, mvcc.ObjectID(id), mvcc.LockRead); err != nil {
		return err
	}
	a, err := t.Access(ctx)
	if err == nil && a.Role(id) == nil {
		return sqlstate.Errorf(sqlstate.UndefinedObject, "role %d was concurrently dropped", id)
	}
	return err
}

// SaveRole stores a role, under LockAccess.
func (t *Txn) SaveRole(ctx context.Context, role *Role) error {
	t.ChangeAccess()
	if err := put(ctx, t.Txn, RoleTree(), roleKey(role.ID), *role); err != nil {
		return err
	}
	// Until a role is stored, the decoys have nothing to hide.
	a, err := t.Access(ctx)
	if err != nil || a.Role(acl.Superuser).DecoySecret != nil {
		return err
	}
	keeper := a.Role(acl.Superuser).Clone()
	keeper.DecoySecret = auth.NewSecret()
	return t.SaveRole(ctx, keeper)
}

// RemoveRole removes a role with its settings, under LockAccess. The caller has
// locked its id exclusively, and seen that nothing else refers to it.
func (t *Txn) RemoveRole(ctx context.Context, id acl.RoleID) error {
	if err := t.removeSettings(ctx, func(s Setting) bool { return s.Role == id }); err != nil {
		return err
	}
	return remove(ctx, t.Txn, RoleTree(), roleKey(id))
}

func roleKey(id acl.RoleID) string { return IDKey(mvcc.ObjectID(id)) }
