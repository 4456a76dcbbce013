package acl

import (
	"iter"
	"slices"
	"strings"
)

// Privileges is a set of privileges. Its bits are stored, and are PostgreSQL's.
type Privileges uint16

// The privileges.
const (
	Insert Privileges = 1 << iota
	Select
	Update
	Delete
	Truncate
	References
	Trigger
	Execute
	Usage
	Create
	Temporary
	Connect
)

// letters and names follow the order of the bits.
const letters = "arwdDxtXUCTc"

var names = strings.Fields("INSERT SELECT UPDATE DELETE TRUNCATE REFERENCES TRIGGER EXECUTE USAGE CREATE TEMPORARY CONNECT")

// Named returns the privilege that has a name, in any case, or 0.
func Named(name string) Privileges {
	if name = strings.ToUpper(name); name == "TEMP" {
		return Temporary
	}
	if i := slices.Index(names, name); i >= 0 {
		return 1 << i
	}
	return 0
}

// Each yields the privileges one at a time, with their names.
func (p Privileges) Each() iter.Seq2[Privileges, string] {
	return func(yield func(Privileges, string) bool) {
		for i, name := range names {
			if p&(1<<i) != 0 && !yield(1<<i, name) {
				return
			}
		}
	}
}

// Kind is a kind of object, as acldefault and pg_default_acl spell it.
type Kind string

// The kinds of object. A view is a Table. Functions and types have only default privileges.
const (
	Table    Kind = "r"
	Column   Kind = "c"
	Sequence Kind = "S"
	Schema   Kind = "n"
	Database Kind = "d"
	Function Kind = "f"
	Type     Kind = "T"
)

// All returns the privileges that an object of the kind has to give.
func (k Kind) All() Privileges {
	switch k {
	case Table:
		return Insert | Select | Update | Delete | Truncate | References | Trigger
	case Column:
		return Insert | Select | Update | References
	case Sequence:
		return Select | Update | Usage
	case Schema:
		return Usage | Create
	case Database:
		return Create | Temporary | Connect
	case Function:
		return Execute
	case Type:
		return Usage
	}
	return 0
}

// Default returns the list of an object on which nothing was granted or revoked.
func (k Kind) Default(owner RoleID) List {
	own := Item{Grantee: owner, Grantor: owner, Granted: k.All()}
	switch k {
	case Column:
		return List{}
	case Database:
		return List{{Grantor: owner, Granted: Temporary | Connect}, own}
	case Function, Type:
		return List{{Grantor: owner, Granted: k.All()}, own}
	}
	return List{own}
}
