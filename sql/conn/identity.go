package conn

import (
	"context"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/settings"
)

// access returns the cluster's roles as the transaction sees them, without starting it.
func (c *Conn) access(ctx context.Context) (*catalog.Access, error) {
	if c.txn.Txn.Txn != nil {
		return c.txn.Access(ctx)
	}
	return c.engine.catalog.Access(ctx)
}

// catchUp makes sure, before a statement, that the database and the connection's roles
// still exist, and that the transaction acts as the current role is now defined.
func (c *Conn) catchUp(ctx context.Context) error {
	if c.txn.standIn != 0 {
		return nil
	}
	t, v := &c.txn, c.settings.Current
	// Nothing can be taken away from postgres.
	if v.User() != acl.Superuser || v.SessionUser != acl.Superuser {
		if err := t.AwaitAccess(ctx); err != nil {
			return err
		}
	}
	t.Actor = c.env.Actor
	version := c.engine.manager.CatalogVersion()
	if version == c.checked && t.Actor.ID == v.User() && c.env.SessionUser.ID == v.SessionUser && !t.ChangedAccess() {
		return nil
	}
	c.checked = 0
	if err := t.CheckDatabase(ctx); err != nil {
		return err
	}
	access, err := t.Access(ctx)
	if err != nil {
		return err
	}
	for _, id := range []acl.RoleID{v.SessionUser, v.User()} {
		if access.Role(id) == nil {
			return sqlstate.Errorf(sqlstate.InsufficientPrivilege, "permission denied: the connection's role has been dropped")
		}
	}
	if c.identify(access); !t.ChangedAccess() {
		c.checked = version
	}
	return nil
}

// identify makes the connection act as the roles that its settings name.
func (c *Conn) identify(access *catalog.Access) {
	v := c.settings.Current
	c.env.Actor, c.env.SessionUser = access.Actor(v.User(), c.db.ID), access.Actor(v.SessionUser, c.db.ID)
	c.txn.Actor, c.checked = c.env.Actor, 0
}

// standInFor makes the connection act as a role, whatever its settings say, until standDown.
func (c *Conn) standInFor(role *acl.Actor) {
	c.txn.standIn, c.env.Actor, c.txn.Actor = role.ID, role, role
}

func (c *Conn) standDown(current *acl.Actor) {
	c.txn.standIn, c.env.Actor, c.txn.Actor = 0, current, current
}

// become runs SET ROLE or SET SESSION AUTHORIZATION, or with no value their RESET.
func (c *Conn) become(ctx context.Context, parameter string, value *string, local bool) error {
	if c.txn.standIn != 0 {
		return sqlstate.Errorf(sqlstate.InsufficientPrivilege, `cannot set parameter "%s" within security-definer function`, parameter)
	}
	access, err := c.access(ctx)
	if err != nil {
		return err
	}
	session := c.settings.Current.SessionUser
	id, none := session, false
	switch {
	case value == nil && parameter == settings.SessionName:
		id = c.login.ID
	case value == nil && c.settings.InitialRole() != 0 && session == c.login.ID:
		id = c.settings.InitialRole()
	case value == nil, *value == settings.NoRole && parameter == settings.RoleName:
		none = true
	default:
		role, err := access.FindRole(*value)
		if err != nil {
			return sqlstate.Errorf(sqlstate.InvalidParameterValue, `role "%s" does not exist`, *value)
		}
		id = role.ID
	}
	role := access.Role(id)
	if role == nil {
		role = &catalog.Role{ID: id, Name: access.RoleName(id)} // catchUp will refuse its statements
	}
	switch {
	case parameter == settings.SessionName && id != c.login.ID && !access.IsSuperuser(c.login.ID):
		return sqlstate.Errorf(sqlstate.InsufficientPrivilege, `permission denied to set session authorization "%s"`, role.Name)
	case parameter == settings.SessionName:
		c.settings.SetSession(role, local)
	case value != nil && !access.MayBecome(session, id, c.db.ID):
		return sqlstate.Errorf(sqlstate.InsufficientPrivilege, `permission denied to set role "%s"`, role.Name)
	default:
		c.settings.SetRole(role, none, local)
	}
	c.identify(access)
	return nil
}

// change sets a parameter at the client's wish, or with no value resets it.
func (c *Conn) change(ctx context.Context, name string, value *string, local bool) error {
	if name == settings.RoleName || name == settings.SessionName {
		return c.become(ctx, name, value, local)
	}
	if user := c.settings.Current.User(); user != acl.Superuser && settings.NeedsSuperuser(name) {
		access, err := c.access(ctx)
		if err != nil {
			return err
		}
		if !access.IsSuperuser(user) {
			return settings.ErrDenied(name)
		}
	}
	if value == nil {
		return c.reset(name, local)
	}
	return c.assign(name, *value, local)
}
