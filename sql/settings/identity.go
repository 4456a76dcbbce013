package settings

import (
	"cmp"
	"maps"

	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
)

// These parameters say who a connection acts as. Its owner checks their values, and
// gives them to SetSession and SetRole.
const (
	SessionName = "session_authorization"
	RoleName    = "role"
	// NoRole is the value of RoleName while the session's user is the current one.
	NoRole = "none"

	superuserName = "is_superuser"
)

// User returns the role whose privileges apply.
func (v *Values) User() acl.RoleID { return cmp.Or(v.role, v.SessionUser) }

// SetSession changes the session's user, and makes it the current one.
func (s *State) SetSession(user *catalog.Role, local bool) {
	s.update(local, func(v *Values) { v.SessionUser, v.text[SessionName] = user.ID, user.Name })
	s.SetRole(user, true, local)
}

// SetRole changes the current user. With none, user is the session's.
func (s *State) SetRole(user *catalog.Role, none, local bool) {
	s.update(local, func(v *Values) {
		if v.role, v.text[RoleName] = user.ID, user.Name; none {
			v.role, v.text[RoleName] = 0, NoRole
		}
		if v.text[superuserName] = "off"; user.Superuser {
			v.text[superuserName] = "on"
		}
	})
}

// InitialRole returns what RESET ROLE returns to, or 0 for NoRole.
func (s *State) InitialRole() acl.RoleID { return s.initial.role }

// actingAs returns a copy that acts as another set of values does.
func (v *Values) actingAs(other *Values) *Values {
	c := *v
	c.SessionUser, c.role, c.text = other.SessionUser, other.role, maps.Clone(v.text)
	for _, key := range []string{SessionName, RoleName, superuserName} {
		c.text[key] = other.text[key]
	}
	return &c
}
