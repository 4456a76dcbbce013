package acl

import (
	"math/bits"
	"slices"
)

// RoleID names a role. It is its oid.
type RoleID uint32

// The roles that every cluster has, with PostgreSQL's oids.
const (
	// Public stands for every role in a List.
	Public RoleID = 0
	// Superuser is postgres, which is always a superuser.
	Superuser       RoleID = 10
	Monitor         RoleID = 3373
	ReadAllSettings RoleID = 3374
	ReadAllStats    RoleID = 3375
	StatScanTables  RoleID = 3377
	SignalBackend   RoleID = 4200
	// DatabaseOwner has one member: the owner of the database in hand.
	DatabaseOwner RoleID = 6171
	ReadAllData   RoleID = 6181
	WriteAllData  RoleID = 6182
)

// Actor is a role at work in one database.
type Actor struct {
	ID                              RoleID
	Name                            string
	Superuser, CreateDB, CreateRole bool
	// Roles lists those whose privileges it has: itself, and then the nearest first.
	Roles []RoleID
}

// Has reports whether the actor has a role's privileges. A superuser has everyone's.
func (a *Actor) Has(role RoleID) bool { return a.Superuser || slices.Contains(a.Roles, role) }

// Rights is who owns an object, and who may do what to it.
type Rights struct {
	Owner RoleID `json:"role,omitempty"`
	// ACL is nil while the object has its kind's Default.
	ACL List `json:"acl,omitzero"`
}

// List returns the list that is in force for an object of a kind.
func (r Rights) List(kind Kind) List {
	if r.ACL == nil {
		return kind.Default(r.Owner)
	}
	return r.ACL
}

// Held returns the actor's privileges on an object.
func (a *Actor) Held(kind Kind, r Rights) (held Privileges) {
	if a.Superuser || r.ACL == nil && kind != Column && a.Has(r.Owner) {
		return kind.All()
	}
	for _, item := range r.List(kind) {
		if item.Grantee == Public || a.Has(item.Grantee) {
			held |= item.Granted
		}
	}
	reads, writes := a.Has(ReadAllData), a.Has(WriteAllData)
	switch kind {
	case Table, Sequence:
		if reads {
			held |= Select
		}
		if writes {
			held |= Insert | Update | Delete
		}
	case Schema:
		if reads || writes {
			held |= Usage
		}
	}
	return held & kind.All()
}

// Grantable returns the privileges on an object that the actor may give to others.
func (a *Actor) Grantable(kind Kind, r Rights) (grantable Privileges) {
	if a.Has(r.Owner) {
		return kind.All()
	}
	for _, item := range r.ACL {
		if a.Has(item.Grantee) {
			grantable |= item.Grantable
		}
	}
	return grantable
}

// Grantor chooses the one role in whose name the actor grants or revokes some
// privileges, and returns those of them that this role may give.
func (a *Actor) Grantor(r Rights, wanted Privileges) (grantor RoleID, grantable Privileges) {
	if a.Superuser {
		return r.Owner, wanted
	}
	grantor = a.ID
	for _, role := range a.Roles {
		own := wanted
		if role != r.Owner {
			own &= r.ACL.grantableBy(role)
		}
		if bits.OnesCount16(uint16(own)) > bits.OnesCount16(uint16(grantable)) {
			grantor, grantable = role, own
		}
	}
	return grantor, grantable
}
