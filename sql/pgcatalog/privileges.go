package pgcatalog

import (
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

// Whoever connects is the superuser, who has every privilege on what exists.
func init() {
	for name, kind := range map[string]objectKind{
		"has_table_privilege": relationKind, "has_sequence_privilege": relationKind, "has_any_column_privilege": relationKind,
		"has_schema_privilege": schemaKind, "has_database_privilege": databaseKind,
	} {
		for _, object := range []types.OID{types.Text, types.Oid} {
			function(name, types.Bool, kind.hasPrivilege(object), signature{object, types.Text}, signature{types.Name, object, types.Text})
		}
	}
	function("has_column_privilege", types.Bool, hasColumnPrivilege, signature{types.Regclass, types.Text, types.Text})
	function("pg_has_role", types.Bool, roleKind.hasPrivilege(types.Text), signature{types.Name, types.Text})
	function("pg_has_role", types.Bool, roleKind.hasPrivilege(types.Oid), signature{types.Oid, types.Text})
}

// objectKind finds objects of one kind.
type objectKind struct {
	checkName func(s *snapshot, name string) error
	hasID     func(s *snapshot, id uint32) (bool, error)
}

var relationKind = objectKind{
	func(s *snapshot, name string) error {
		_, err := s.ObjectID(s.ctx, types.Regclass, name)
		return err
	},
	func(s *snapshot, id uint32) (bool, error) {
		name, err := s.ObjectName(s.ctx, types.Regclass, id)
		return name != "", err
	},
}

var schemaKind = objectKind{
	func(s *snapshot, name string) error {
		_, err := s.txn.Schema(s.ctx, name)
		return err
	},
	func(s *snapshot, id uint32) (bool, error) {
		name, err := s.ObjectName(s.ctx, types.Regnamespace, id)
		return name != "", err
	},
}

var roleKind = objectKind{
	func(_ *snapshot, name string) error {
		_, err := roleID(name)
		return err
	},
	func(_ *snapshot, id uint32) (bool, error) { return roles[id] != "", nil },
}

var databaseKind = objectKind{
	func(s *snapshot, name string) error {
		all, err := s.txn.Databases(s.ctx)
		if err == nil && !slices.ContainsFunc(all, func(db catalog.Database) bool { return db.Name == name }) {
			return sqlstate.Errorf(sqlstate.InvalidCatalogName, `database "%s" does not exist`, name)
		}
		return err
	},
	func(s *snapshot, id uint32) (bool, error) {
		all, err := s.txn.Databases(s.ctx)
		return slices.ContainsFunc(all, func(db catalog.Database) bool { return uint32(db.ID) == id }), err
	},
}

// hasPrivilege makes a function of an optional role, an object's name or oid, and a privilege.
func (k objectKind) hasPrivilege(objectType types.OID) body {
	return func(s *snapshot, args arguments) (types.Value, error) {
		if len(args) == 3 {
			if _, err := roleID(args[0].Text()); err != nil {
				return types.Null, err
			}
			args = args[1:]
		}
		if objectType == types.Text {
			return boolean(true), k.checkName(s, args[0].Text())
		}
		exists, err := k.hasID(s, uint32(args[0].Int()))
		return when(exists, boolean(true)), err
	}
}

func hasColumnPrivilege(s *snapshot, args arguments) (types.Value, error) {
	c, exists := s.classByID[objectID(args[0])]
	if name := args[1].Text(); exists && c.table.FindColumn(name) < 0 {
		return types.Null, sqlstate.Errorf(sqlstate.UndefinedColumn, `column "%s" of relation "%s" does not exist`, name, c.table.Name)
	}
	return when(exists, boolean(true)), nil
}
