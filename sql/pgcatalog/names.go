package pgcatalog

import (
	"context"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// ObjectID finds the object that text names as a value of a reg type.
func (r *Reader) ObjectID(ctx context.Context, reg types.OID, text string) (uint32, error) {
	s, err := r.snapshot(ctx)
	if err != nil {
		return 0, err
	}
	name, err := r.txn.ParseName(text)
	switch {
	case err != nil:
		return 0, err
	case reg == types.Regclass:
		if err := r.txn.PermitUse(ctx, name.Schema); err != nil {
			return 0, err
		}
		if c, ok := s.find(name); ok {
			return uint32(c.id()), nil
		}
		return 0, sqlstate.Errorf(sqlstate.UndefinedTable, `relation "%s" does not exist`, name)
	case reg == types.Regoper:
		return 0, sqlstate.Unsupported("the oid of operator %s", name)
	case reg == types.Regproc:
		for id, procedure := range procedures {
			if procedure == name.Name {
				return id, nil
			}
		}
		return 0, sqlstate.Unsupported("the oid of function %s", name)
	case name.Schema != "":
		return 0, sqlstate.Errorf(sqlstate.InvalidName, "invalid name syntax")
	case reg == types.Regnamespace:
		if id, ok := s.schemaIDs[name.Name]; ok {
			return uint32(id), nil
		}
		return 0, catalog.ErrNoSchema(name.Name)
	}
	id, err := s.roleID(name.Name)
	return uint32(id), err
}

// ObjectName spells a value of a reg type. It returns "" if there is no such object.
func (r *Reader) ObjectName(ctx context.Context, reg types.OID, id uint32) (string, error) {
	s, err := r.snapshot(ctx)
	if err != nil {
		return "", err
	}
	switch reg {
	case types.Regclass:
		if c, ok := s.classByID[mvcc.ObjectID(id)]; ok {
			return s.shortName(c), nil
		}
	case types.Regnamespace:
		if i := slices.IndexFunc(s.schemas, func(schema catalog.Schema) bool { return uint32(schema.ID) == id }); i >= 0 {
			return parser.QuoteName(s.schemas[i].Name), nil
		}
	case types.Regproc:
		return procedures[id], nil
	case types.Regrole:
		if role := s.access.Role(acl.RoleID(id)); role != nil {
			return parser.QuoteName(role.Name), nil
		}
	}
	return "", nil
}
