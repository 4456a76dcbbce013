package pgcatalog

import (
	"slices"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

// inquiry is a call of has_table_privilege or the like.
type inquiry struct {
	*snapshot
	actor *acl.Actor
	// object is a name or an oid, and so is the column that may follow it.
	object  arguments
	byName  []bool
	request string
}

func init() {
	either := []types.OID{types.Text, types.Oid}
	for _, object := range either {
		inquire("has_table_privilege", inquiry.table, object)
		inquire("has_sequence_privilege", inquiry.sequence, object)
		inquire("has_any_column_privilege", inquiry.anyColumn, object)
		inquire("has_column_privilege", inquiry.column, object, types.Text)
		inquire("has_column_privilege", inquiry.column, object, types.Int2)
		inquire("has_schema_privilege", inquiry.schema, object)
		inquire("has_database_privilege", inquiry.database, object)
	}
	inquire("pg_has_role", inquiry.role, types.Name)
	inquire("pg_has_role", inquiry.role, types.Oid)
}

// inquire adds a function of an optional role, by name or oid, then an object, and then privileges.
func inquire(name string, answer func(inquiry) (types.Value, error), object ...types.OID) {
	var byName []bool
	for _, oid := range object {
		byName = append(byName, oid == types.Text || oid == types.Name)
	}
	for _, user := range []signature{nil, {types.Name}, {types.Oid}} {
		function(name, types.Bool, func(s *snapshot, args arguments) (_ types.Value, err error) {
			q := inquiry{snapshot: s, actor: s.txn.Actor, object: args[len(user):], byName: byName, request: args[len(args)-1].Text()}
			if user == nil {
				return answer(q)
			}
			id := acl.Public
			if user[0] == types.Oid {
				id = acl.RoleID(args[0].Int())
			} else if args[0].Text() != "public" || object[0] == types.Name {
				if id, err = s.roleID(args[0].Text()); err != nil {
					return types.Null, err
				}
			}
			q.actor = s.access.Actor(id, s.txn.DB.ID)
			return answer(q)
		}, slices.Concat(user, object, signature{types.Text}))
	}
}

func (s *snapshot) roleID(name string) (acl.RoleID, error) {
	role, err := s.access.FindRole(name)
	if err != nil {
		return 0, err
	}
	return role.ID, nil
}

// anyRequested reports whether has is true of any item of the request, with or without an option.
func (q inquiry) anyRequested(has func(word string, option bool) (yes, known bool), options ...string) (types.Value, error) {
	found := false
	for item := range strings.SplitSeq(q.request, ",") {
		item = strings.TrimSpace(item)
		word, option, hasOption := strings.Cut(strings.ToUpper(item), " WITH ")
		yes, known := has(word, hasOption)
		if !known || hasOption && !slices.Contains(options, option) {
			return types.Null, sqlstate.Errorf(sqlstate.InvalidParameterValue, `unrecognized privilege type: "%s"`, item)
		}
		found = found || yes
	}
	return boolean(found), nil
}

// standing is what a role may do to an object, and may let others do.
type standing struct{ held, grantable acl.Privileges }

func (q inquiry) standing(kind acl.Kind, rights acl.Rights) standing {
	return standing{q.actor.Held(kind, rights), q.actor.Grantable(kind, rights)}
}

// answer is NULL if the object does not exist.
func (q inquiry) answer(kind acl.Kind, exists bool, has standing) (types.Value, error) {
	v, err := q.anyRequested(func(word string, option bool) (yes, known bool) {
		p := acl.Named(word) & kind.All()
		if option {
			return has.grantable&p != 0, p != 0
		}
		return has.held&p != 0, p != 0
	}, "GRANT OPTION")
	return when(exists, v), err
}

// class returns one with no table if an oid is of none.
func (q inquiry) class() (class, error) {
	if !q.byName[0] {
		return q.classByID[objectID(q.object[0])], nil
	}
	id, err := q.ObjectID(q.ctx, types.Regclass, q.object[0].Text())
	return q.classByID[mvcc.ObjectID(id)], err
}

// onClass answers for a relation, and for those of its columns that matter.
func (q inquiry) onClass(kind acl.Kind, columns func(class) (positions []int, exist bool, _ error)) (types.Value, error) {
	c, err := q.class()
	if err != nil {
		return types.Null, err
	}
	if c.table == nil {
		return q.answer(kind, false, standing{})
	}
	positions, exist, err := columns(c)
	if err != nil {
		return types.Null, err
	}
	has := q.standing(c.table.ACLKind(), c.rights())
	for _, i := range positions {
		own := q.standing(acl.Column, acl.Rights{Owner: c.table.Owner, ACL: c.columns()[i].ACL})
		has = standing{has.held | own.held, has.grantable | own.grantable}
	}
	return q.answer(kind, exist, has)
}

func (q inquiry) table() (types.Value, error) {
	return q.onClass(acl.Table, func(class) ([]int, bool, error) { return nil, true, nil })
}

func (q inquiry) sequence() (types.Value, error) {
	return q.onClass(acl.Sequence, func(c class) ([]int, bool, error) {
		if c.kind() != catalog.KindSequence {
			return nil, false, sqlstate.Errorf(sqlstate.WrongObjectType, `"%s" is not a sequence`, c.name().Name)
		}
		return nil, true, nil
	})
}

func (q inquiry) anyColumn() (types.Value, error) {
	return q.onClass(acl.Column, func(c class) (all []int, _ bool, _ error) {
		for i := range c.columns() {
			all = append(all, i)
		}
		return all, true, nil
	})
}

func (q inquiry) column() (types.Value, error) {
	return q.onClass(acl.Column, func(c class) ([]int, bool, error) {
		columns, given := c.columns(), q.object[1]
		if !q.byName[1] {
			if i := int(given.Int()) - 1; i >= 0 && i < len(columns) && !columns[i].Dropped() {
				return []int{i}, true, nil
			}
			return nil, false, nil
		}
		i := slices.IndexFunc(columns, func(c catalog.Column) bool { return c.Name == given.Text() && !c.Dropped() })
		if i < 0 {
			return nil, false, sqlstate.Errorf(sqlstate.UndefinedColumn, `column "%s" of relation "%s" does not exist`, given.Text(), c.name().Name)
		}
		return []int{i}, true, nil
	})
}

func (q inquiry) schema() (types.Value, error) {
	all := q.contents.Schemas
	i := slices.IndexFunc(all, func(s catalog.Schema) bool {
		if q.byName[0] {
			return s.Name == q.object[0].Text()
		}
		return s.ID == objectID(q.object[0])
	})
	switch {
	case i < 0 && q.byName[0]:
		return types.Null, catalog.ErrNoSchema(q.object[0].Text())
	case i < 0:
		return q.answer(acl.Schema, false, standing{})
	}
	has := q.standing(acl.Schema, all[i].Rights)
	if all[i].Name == q.txn.TempSchema() {
		has.held = acl.Schema.All()
	}
	return q.answer(acl.Schema, true, has)
}

func (q inquiry) database() (_ types.Value, err error) {
	var db catalog.DatabaseAccess
	if !q.byName[0] {
		db = q.access.Database(page.DatabaseID(q.object[0].Int()))
	} else if db, err = q.access.FindDatabase(q.object[0].Text()); err != nil {
		return types.Null, err
	}
	return q.answer(acl.Database, db.ID != 0, q.standing(acl.Database, db.Rights))
}

func (q inquiry) role() (_ types.Value, err error) {
	var role acl.RoleID
	if !q.byName[0] {
		role = acl.RoleID(q.object[0].Int())
	} else if role, err = q.roleID(q.object[0].Text()); err != nil {
		return types.Null, err
	}
	return q.anyRequested(func(word string, option bool) (yes, known bool) {
		switch {
		case option:
			yes = q.access.Administers(q.actor.ID, role)
		case word == "MEMBER":
			yes = q.access.MayBecome(q.actor.ID, role, q.txn.DB.ID)
		default:
			yes = q.actor.Has(role)
		}
		return yes, word == "MEMBER" || word == "USAGE"
	}, "GRANT OPTION", "ADMIN OPTION")
}
