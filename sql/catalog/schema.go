package catalog

import (
	"context"
	"errors"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
)

// The schemas that a new database has.
const (
	PublicSchema      = "public"
	CatalogSchema     = "pg_catalog"
	InformationSchema = "information_schema"
	BatonSchema       = "baton"
)

// Schema is a namespace of relations. A stored one with no ID says that public
// has been dropped or renamed.
type Schema struct {
	ID      mvcc.ObjectID `json:"id"`
	Name    string        `json:"name"`
	Comment string        `json:"comment,omitempty"`
	acl.Rights
	Defaults DefaultACLs `json:"defaults,omitempty"`
	// Epoch is set for a temporary schema, and is that of its connection's node.
	Epoch ident.Epoch `json:"epoch,omitempty"`
}

// initialSchemas exist without being stored, until they are changed. All but the first
// hold only system views.
var initialSchemas = []Schema{
	{ID: 2200, Name: PublicSchema, Comment: "standard public schema", Rights: openTo(acl.DatabaseOwner)},
	{ID: 11, Name: CatalogSchema, Comment: "system catalog schema", Rights: openTo(acl.Superuser)},
	{ID: 13000, Name: InformationSchema, Rights: openTo(acl.Superuser)},
	{ID: 13001, Name: BatonSchema, Rights: openTo(acl.Superuser)},
}

// openTo returns the rights of a schema that everyone may use, and only its owner add to.
func openTo(owner acl.RoleID) acl.Rights {
	return acl.Rights{Owner: owner, ACL: acl.Schema.Default(owner).Plus(acl.Item{Grantor: owner, Granted: acl.Usage})}
}

// IsSystemSchema reports whether a schema holds only system views.
func IsSystemSchema(name string) bool {
	return slices.ContainsFunc(initialSchemas[1:], func(s Schema) bool { return s.Name == name })
}

// ErrNoSchema returns the error for a schema that does not exist.
func ErrNoSchema(name string) error {
	return sqlstate.Errorf(sqlstate.InvalidSchemaName, `schema "%s" does not exist`, name)
}

// Schema returns a schema as it is now, or fails with 3F000. It takes no lock.
func (t *Txn) Schema(ctx context.Context, name string) (Schema, error) {
	s, err := t.readSchema(ctx, name)
	if err == nil && s.ID == 0 {
		err = ErrNoSchema(name)
	}
	return s, err
}

// readSchema returns one with no ID if there is none.
func (t *Txn) readSchema(ctx context.Context, name string) (Schema, error) {
	stmt := t.Latest()
	defer stmt.Close()
	value, stored, err := stmt.Get(ctx, SchemaTree(t.DB.ID), []byte(name), nil)
	if err == nil && stored {
		return DecodeSchema(value)
	}
	return InitialSchema(name), err
}

// InitialSchema returns a schema as a new database has it, or one with no ID.
func InitialSchema(name string) Schema {
	if i := slices.IndexFunc(initialSchemas, func(s Schema) bool { return s.Name == name }); i >= 0 {
		return initialSchemas[i]
	}
	return Schema{}
}

// LockSchema locks a schema that may be changed: with LockWrite to add to it,
// and with LockNoWrites to change or drop it.
func (t *Txn) LockSchema(ctx context.Context, name string, mode mvcc.LockMode) (Schema, error) {
	if IsSystemSchema(name) {
		return Schema{}, sqlstate.Errorf(sqlstate.InsufficientPrivilege, "schema %s is read-only", name)
	}
	var locked mvcc.ObjectID
	for range maxLookups {
		s, err := t.Schema(ctx, name)
		if err != nil || s.ID == locked {
			return s, err
		}
		// Locks are the cluster's, and every database's public has the same id.
		id := s.ID
		if id == initialSchemas[0].ID {
			id = mvcc.ObjectID(t.DB.ID)
		}
		if err := t.LockTable(ctx, id, mode); err != nil {
			return s, err
		}
		locked = s.ID
	}
	return Schema{}, errUnsettled(name)
}

// LockSchemaRecord locks any schema, a system one too, to change its privileges. It holds up
// those who would change or drop the schema, but nobody who adds to it.
func (t *Txn) LockSchemaRecord(ctx context.Context, name string) (Schema, error) {
	if !IsSystemSchema(name) {
		if _, err := t.LockSchema(ctx, name, mvcc.LockWrite); err != nil {
			return Schema{}, err
		}
	}
	tree := SchemaTree(t.DB.ID)
	stored, err := change(ctx, t.Txn, tree, name, mvcc.Lock, nil)
	if err == nil && !stored {
		if err = insert(ctx, t.Txn, tree, name, InitialSchema(name)); errors.Is(err, mvcc.ErrDuplicate) {
			_, err = change(ctx, t.Txn, tree, name, mvcc.Lock, nil)
		}
	}
	if err != nil {
		return Schema{}, err
	}
	return t.Schema(ctx, name)
}

// Schemas returns the schemas of the search path that exist and may be used, but for
// the temporary one.
func (t *Txn) Schemas(ctx context.Context) (names []string, _ error) {
	path, err := t.UsablePath(ctx)
	if err != nil {
		return nil, err
	}
	for _, name := range slices.DeleteFunc(path, IsTempSchema) {
		switch _, err := t.Schema(ctx, name); {
		case sqlstate.Is(err, sqlstate.InvalidSchemaName), slices.Contains(names, name):
		case err != nil:
			return nil, err
		default:
			names = append(names, name)
		}
	}
	return names, nil
}

// AddSchema stores a new schema. If the name is taken it fails with 42P06, and
// the transaction may go on.
func (t *Txn) AddSchema(ctx context.Context, s Schema) error {
	t.changed()
	_, err := t.Schema(ctx, s.Name)
	switch {
	case err == nil:
		err = mvcc.ErrDuplicate
	case !sqlstate.Is(err, sqlstate.InvalidSchemaName):
	case s.Name == PublicSchema:
		err = t.restorePublic(ctx, s)
	default:
		err = insert(ctx, t.Txn, SchemaTree(t.DB.ID), s.Name, s)
	}
	if errors.Is(err, mvcc.ErrDuplicate) {
		return sqlstate.Errorf(sqlstate.DuplicateSchema, `schema "%s" already exists`, s.Name)
	}
	return err
}

func (t *Txn) restorePublic(ctx context.Context, s Schema) error {
	if err := t.LockTable(ctx, mvcc.ObjectID(t.DB.ID), mvcc.LockNoWrites); err != nil {
		return err
	}
	if _, err := t.Schema(ctx, s.Name); err == nil {
		return mvcc.ErrDuplicate
	}
	return t.SaveSchema(ctx, s)
}

// SaveSchema replaces a schema that the caller has locked.
func (t *Txn) SaveSchema(ctx context.Context, s Schema) error {
	t.changed()
	return put(ctx, t.Txn, SchemaTree(t.DB.ID), s.Name, s)
}

// RemoveSchema removes a schema that the caller has locked and emptied.
func (t *Txn) RemoveSchema(ctx context.Context, name string) error {
	if name == PublicSchema {
		return t.SaveSchema(ctx, Schema{Name: name})
	}
	t.changed()
	return remove(ctx, t.Txn, SchemaTree(t.DB.ID), name)
}
