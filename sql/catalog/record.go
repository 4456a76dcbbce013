package catalog

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/types"
)

// formatVersion is the first byte of every record. JSON follows it. It covers the
// records here, and how Table lays out index entries. Version 2 added fields,
// whose zero values mean what version 1 did. Version 3 added roles, settings, owners
// and privileges: what has no owner belongs to postgres.
const formatVersion = 3

// DatabaseTree maps a database's name to its databaseRecord.
func DatabaseTree() mvcc.Tree { return mvcc.SystemTree(0, 1) }

// RoleTree maps a role's id to its Role.
func RoleTree() mvcc.Tree { return mvcc.SystemTree(0, 2) }

// SettingTree maps a database's id, a role's id and a parameter's name to a Setting.
func SettingTree() mvcc.Tree { return mvcc.SystemTree(0, 3) }

// DatabaseAccessTree maps a database's id to its DatabaseAccess.
func DatabaseAccessTree() mvcc.Tree { return mvcc.SystemTree(0, 4) }

// NameTree maps the name of a table, view, sequence or index to its Entry.
func NameTree(db page.DatabaseID) mvcc.Tree { return mvcc.SystemTree(db, 1) }

// SequenceTree maps the id of a sequence's counter to its SequenceState.
func SequenceTree(db page.DatabaseID) mvcc.Tree { return mvcc.SystemTree(db, 2) }

// RelationTree maps the id of a table, view or sequence to its definition.
func RelationTree(db page.DatabaseID) mvcc.Tree { return mvcc.SystemTree(db, 3) }

// SchemaTree maps a schema's name to its Schema.
func SchemaTree(db page.DatabaseID) mvcc.Tree { return mvcc.SystemTree(db, 4) }

// fillTree has a key for each tree that was Filled, stored by the transaction
// that filled it. A snapshot sees both or neither.
func fillTree(db page.DatabaseID) mvcc.Tree { return mvcc.SystemTree(db, 5) }

// advisoryTree has a key for each advisory lock that is held.
func advisoryTree(db page.DatabaseID) mvcc.Tree { return mvcc.SystemTree(db, 6) }

// IDKey returns an object's key in RelationTree or SequenceTree.
func IDKey(id mvcc.ObjectID) string { return string(binary.BigEndian.AppendUint32(nil, uint32(id))) }

// Entry is what a name stands for: a Table, or one of its indexes. The zero
// Entry stands for nothing.
type Entry struct {
	Table mvcc.ObjectID `json:"table"`
	Index mvcc.ObjectID `json:"index,omitempty"`
}

type relationRecord struct {
	Table *Table `json:"table"`
	// KeyVersion is the types.KeyVersion of the keys in Table's trees.
	KeyVersion int `json:"key_version"`
}

// check refuses a table that this release would misread, or whose definition
// contradicts itself.
func (r relationRecord) check() error {
	if r.Table == nil {
		return errMalformed()
	}
	if r.KeyVersion != types.KeyVersion {
		return sqlstate.Errorf(sqlstate.FeatureNotSupported,
			`table "%s" has key format %d, but this version of Baton reads only format %d`, r.Table.Name, r.KeyVersion, types.KeyVersion)
	}
	for _, c := range r.Table.Columns {
		if err := c.Type.OID.Check(); err != nil {
			return err
		}
	}
	for _, ix := range r.Table.AllIndexes() {
		for _, k := range ix.Columns {
			if k.Expr == "" && (k.Column < 0 || k.Column >= len(r.Table.Columns)) {
				return sqlstate.Errorf(sqlstate.DataCorrupted, `index "%s" is on a column that table "%s" lacks`, ix.Name, r.Table.Name)
			}
		}
	}
	return nil
}

type databaseRecord struct {
	ID      page.DatabaseID `json:"id"`
	Comment string          `json:"comment,omitempty"`
}

type record interface {
	Entry | relationRecord | databaseRecord | Schema | SequenceState | Role | Setting | DatabaseAccess
}

func errMalformed() error {
	return sqlstate.Errorf(sqlstate.DataCorrupted, "a catalog record is malformed")
}

func encode[R record](r R) ([]byte, error) {
	body, err := json.Marshal(r)
	if err != nil {
		return nil, fmt.Errorf("encoding a catalog record: %w", err)
	}
	return append([]byte{formatVersion}, body...), nil
}

func decode[R record](data []byte) (r R, err error) {
	if len(data) > 0 && data[0] > formatVersion {
		return r, sqlstate.Errorf(sqlstate.FeatureNotSupported,
			"the catalog has format %d, but this version of Baton reads only up to %d", data[0], formatVersion)
	}
	if len(data) == 0 || json.Unmarshal(data[1:], &r) != nil {
		return r, errMalformed()
	}
	return r, nil
}

// DecodeDatabase reads an entry of DatabaseTree.
func DecodeDatabase(key, value []byte) (Database, error) {
	r, err := decode[databaseRecord](value)
	return Database{ID: r.ID, Name: string(key), Comment: r.Comment}, err
}

// DecodeName reads an entry of a NameTree.
func DecodeName(key, value []byte) (Name, Entry, error) {
	schema, name, _ := strings.Cut(string(key), nameSeparator)
	e, err := decode[Entry](value)
	return Name{schema, name}, e, err
}

// DecodeRelation reads a value of a RelationTree.
func DecodeRelation(value []byte) (*Table, error) {
	r, err := decode[relationRecord](value)
	if err == nil {
		err = r.check()
	}
	if err != nil {
		return nil, err
	}
	r.Table.Owner = cmp.Or(r.Table.Owner, acl.Superuser)
	return r.Table, nil
}

// DecodeSchema reads a value of a SchemaTree.
func DecodeSchema(value []byte) (Schema, error) {
	s, err := decode[Schema](value)
	if s.Owner == 0 && s.ID == initialSchemas[0].ID {
		s.Rights = initialSchemas[0].Rights
	}
	s.Owner = cmp.Or(s.Owner, acl.Superuser)
	return s, err
}

// DecodeSequence reads a value of a SequenceTree.
func DecodeSequence(value []byte) (SequenceState, error) { return decode[SequenceState](value) }

// latest reads a record as of now.
func latest[R record](ctx context.Context, txn *mvcc.Txn, tree mvcc.Tree, key string) (r R, found bool, err error) {
	stmt := txn.Latest()
	defer stmt.Close()
	data, found, err := stmt.Get(ctx, tree, []byte(key), nil)
	if err != nil || !found {
		return r, false, err
	}
	r, err = decode[R](data)
	return r, err == nil, err
}

func scan(ctx context.Context, stmt *mvcc.Stmt, tree mvcc.Tree, keys mvcc.Range, visit func(key, value []byte) error) error {
	var cursor mvcc.Cursor
	stmt.Scan(&cursor, tree, keys)
	for {
		if ok, err := cursor.Next(ctx); err != nil || !ok {
			return err
		}
		if err := visit(cursor.Key(), cursor.Value()); err != nil {
			return err
		}
	}
}

// insert returns mvcc.ErrDuplicate if the key is taken.
func insert[R record](ctx context.Context, txn *mvcc.Txn, tree mvcc.Tree, key string, r R) error {
	data, err := encode(r)
	if err != nil {
		return err
	}
	stmt := txn.Latest()
	defer stmt.Close()
	return stmt.Insert(ctx, tree, []byte(key), data)
}

// put stores a record, whether or not there is one.
func put[R record](ctx context.Context, txn *mvcc.Txn, tree mvcc.Tree, key string, r R) error {
	data, err := encode(r)
	if err != nil {
		return err
	}
	if found, err := change(ctx, txn, tree, key, mvcc.Put, data); err != nil || found {
		return err
	}
	return insert(ctx, txn, tree, key, r)
}

func remove(ctx context.Context, txn *mvcc.Txn, tree mvcc.Tree, key string) error {
	_, err := change(ctx, txn, tree, key, mvcc.Delete, nil)
	return err
}

// change puts or deletes a record, if there is one.
func change(ctx context.Context, txn *mvcc.Txn, tree mvcc.Tree, key string, action mvcc.Action, data []byte) (found bool, err error) {
	stmt := txn.Latest()
	defer stmt.Close()
	action, err = stmt.Modify(ctx, tree, []byte(key), mvcc.Wait, func(_, _ []byte) (mvcc.Action, []byte, error) {
		return action, data, nil
	})
	return action != mvcc.Skip, err
}
