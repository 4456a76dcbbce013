package acl

import (
	"cmp"
	"slices"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
)

// Item is what one role has given to another.
type Item struct {
	Grantee RoleID     `json:"to"`
	Grantor RoleID     `json:"by"`
	Granted Privileges `json:"granted"`
	// Grantable holds those of Granted that came WITH GRANT OPTION.
	Grantable Privileges `json:"grantable,omitempty"`
}

// List is an access control list. It has one Item at most for a grantee and a grantor.
type List []Item

func (l List) find(item Item) int {
	return slices.IndexFunc(l, func(have Item) bool { return have.Grantee == item.Grantee && have.Grantor == item.Grantor })
}

func (l List) grantableBy(role RoleID) (grantable Privileges) {
	for _, item := range l {
		if item.Grantee == role {
			grantable |= item.Grantable
		}
	}
	return grantable
}

// Mentions reports whether a role is a grantee or a grantor.
func (l List) Mentions(role RoleID) bool {
	return slices.ContainsFunc(l, func(item Item) bool { return item.Grantee == role || item.Grantor == role })
}

// Plus returns the list with more privileges. It is never nil.
func (l List) Plus(items ...Item) List {
	sum := append(List{}, l...)
	for _, item := range items {
		if i := sum.find(item); i >= 0 {
			sum[i].Granted |= item.Granted
			sum[i].Grantable |= item.Grantable
		} else if item.Granted != 0 {
			sum = append(sum, item)
		}
	}
	return sum
}

// Sorted returns the list in the order that makes two equal lists look the same.
func (l List) Sorted() List {
	sorted := append(List{}, l...)
	slices.SortFunc(sorted, func(a, b Item) int {
		return cmp.Or(cmp.Compare(a.Grantee, b.Grantee), cmp.Compare(a.Grantor, b.Grantor))
	})
	return sorted
}

// OwnedBy returns the rights with a new owner, who takes the old one's place in the list.
func (r Rights) OwnedBy(owner RoleID) Rights {
	if r.ACL == nil {
		return Rights{Owner: owner}
	}
	items := slices.Clone(r.ACL)
	for i, item := range items {
		if item.Grantee == r.Owner {
			items[i].Grantee = owner
		}
		if item.Grantor == r.Owner {
			items[i].Grantor = owner
		}
	}
	return Rights{Owner: owner, ACL: List{}.Plus(items...)}
}

// Editor changes the lists of one object.
type Editor struct {
	Kind  Kind
	Owner RoleID
	// Actor finds a role, whose groups may leave it a grant option that it loses itself.
	Actor func(RoleID) *Actor
}

func (e Editor) grantable(l List, role RoleID) Privileges {
	return e.Actor(role).Grantable(e.Kind, Rights{Owner: e.Owner, ACL: l})
}

// Grant returns the list with more privileges.
func (e Editor) Grant(l List, item Item) (List, error) {
	// A loop of grant options would keep itself alive after a REVOKE.
	if item.Grantable != 0 && item.Grantor != e.Owner && item.Grantable&^e.grantable(e.Without(l, item.Grantee), item.Grantor) != 0 {
		return nil, sqlstate.Errorf(sqlstate.InvalidGrantOperation, "grant options cannot be granted back to your own grantor")
	}
	return l.Plus(item), nil
}

// Revoke returns the list without an item's privileges, or just without its grant
// options if none is Granted. What the grantee has passed on goes too if cascade is
// set, and is an error if not.
func (e Editor) Revoke(l List, item Item, cascade bool) (List, error) {
	rest, cascaded := e.revoke(l, item)
	if cascaded && !cascade {
		err := sqlstate.Errorf(sqlstate.DependentObjectsStillExist, "dependent privileges exist")
		err.Hint = "Use CASCADE to revoke them too."
		return nil, err
	}
	return rest, nil
}

func (e Editor) revoke(l List, item Item) (rest List, cascaded bool) {
	i := l.find(item)
	if i < 0 {
		return l, false
	}
	rest, lost := slices.Clone(l), l[i].Grantable&(item.Granted|item.Grantable)
	rest[i].Granted &^= item.Granted
	rest[i].Grantable &^= lost
	if rest[i].Granted == 0 {
		rest = slices.Delete(rest, i, i+1)
	}
	if lost != 0 {
		lost &^= e.grantable(rest, item.Grantee)
	}
	for _, passed := range l {
		if passed.Grantor == item.Grantee && passed.Granted&lost != 0 {
			rest, _ = e.revoke(rest, Item{Grantee: passed.Grantee, Grantor: passed.Grantor, Granted: lost})
			cascaded = true
		}
	}
	return rest, cascaded
}

// Without returns the list without what a role was given by anyone, or has passed on.
func (e Editor) Without(l List, role RoleID) List {
	rest := l
	for _, item := range l {
		if item.Grantee == role {
			rest, _ = e.revoke(rest, item)
		}
	}
	return rest
}

// Text spells the item as an aclitem, such as bob=r*w/alice.
func (item Item) Text(name func(RoleID) string) string {
	var text strings.Builder
	if item.Grantee != Public {
		text.WriteString(quote(name(item.Grantee)))
	}
	text.WriteByte('=')
	for i := range len(letters) {
		if item.Granted&(1<<i) != 0 {
			text.WriteByte(letters[i])
		}
		if item.Grantable&(1<<i) != 0 {
			text.WriteByte('*')
		}
	}
	return text.String() + "/" + quote(name(item.Grantor))
}

const plainCharacters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"

func quote(name string) string {
	if strings.Trim(name, plainCharacters) == "" {
		return name
	}
	return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
}

// cutName undoes quote at the start of a text.
func cutName(text string) (name, rest string) {
	if !strings.HasPrefix(text, `"`) {
		rest = strings.TrimLeft(text, plainCharacters)
		return text[:len(text)-len(rest)], rest
	}
	var parts []string
	for rest = text; strings.HasPrefix(rest, `"`); parts = append(parts, name) {
		name, rest, _ = strings.Cut(rest[1:], `"`)
	}
	return strings.Join(parts, `"`), rest
}

// ParseItem reads what Text returns.
func ParseItem(text string, find func(name string) (RoleID, error)) (item Item, err error) {
	grantee, rest := cutName(text)
	granted, rest, found := strings.Cut(rest, "/")
	grantor, rest := cutName(rest)
	if !found || !strings.HasPrefix(granted, "=") || rest != "" || strings.Trim(granted[1:], letters+"*") != "" {
		return item, sqlstate.Errorf(sqlstate.InvalidTextRepresentation, `invalid input syntax for type aclitem: "%s"`, text)
	}
	for i := range len(letters) {
		if strings.Contains(granted, letters[i:i+1]) {
			item.Granted |= 1 << i
		}
		if strings.Contains(granted, letters[i:i+1]+"*") {
			item.Grantable |= 1 << i
		}
	}
	if item.Grantor, err = find(grantor); err == nil && grantee != "" {
		item.Grantee, err = find(grantee)
	}
	return item, err
}
