package catalog

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/types"
)

// formatVersion is the first byte of every record. JSON follows it. It covers the
// records here, and how Table lays out index entries.
const formatVersion = 1

// DatabaseTree maps a database's name to its databaseRecord.
func DatabaseTree() mvcc.Tree { return mvcc.SystemTree(0, 1) }

// RelationTree maps the name of a table or index to its Relation.
func RelationTree(db page.DatabaseID) mvcc.Tree { return mvcc.SystemTree(db, 1) }

// SequenceTree maps a sequence's id to its sequenceRecord.
func SequenceTree(db page.DatabaseID) mvcc.Tree { return mvcc.SystemTree(db, 2) }

// Relation is what a name stands for: a table, or an index of one.
type Relation struct {
	Table *Table `json:"table,omitempty"`
	// KeyVersion is the types.KeyVersion of the keys in Table's trees. Left out, it is 1.
	KeyVersion int `json:"key_version,omitempty"`
	// IndexOf names the table whose definition holds Index.
	IndexOf string        `json:"index_of,omitempty"`
	Index   mvcc.ObjectID `json:"index,omitempty"`
}

func tableRecord(t *Table) Relation { return Relation{Table: t, KeyVersion: types.KeyVersion} }

// Check refuses a table that this release would misread, or whose definition
// contradicts itself.
func (r Relation) Check() error {
	if r.Table == nil {
		return nil
	}
	if version := cmp.Or(r.KeyVersion, 1); version != types.KeyVersion {
		return sqlstate.Errorf(sqlstate.FeatureNotSupported,
			`table "%s" has key format %d, but this version of Baton reads only format %d`, r.Table.Name, version, types.KeyVersion)
	}
	for _, c := range r.Table.Columns {
		if err := c.Type.OID.Check(); err != nil {
			return err
		}
	}
	for _, ix := range r.Table.AllIndexes() {
		for _, k := range ix.Columns {
			if k.Column < 0 || k.Column >= len(r.Table.Columns) {
				return sqlstate.Errorf(sqlstate.DataCorrupted, `index "%s" is on a column that table "%s" lacks`, ix.Name, r.Table.Name)
			}
		}
	}
	return nil
}

type databaseRecord struct {
	ID page.DatabaseID `json:"id"`
}

type sequenceRecord struct {
	// Leased is the last value that any node may have used.
	Leased int64 `json:"leased"`
}

type record interface {
	Relation | databaseRecord | sequenceRecord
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
		return r, sqlstate.Errorf(sqlstate.DataCorrupted, "a catalog record is malformed")
	}
	return r, nil
}

// DecodeDatabase reads an entry of DatabaseTree.
func DecodeDatabase(key, value []byte) (Database, error) {
	r, err := decode[databaseRecord](value)
	return Database{ID: r.ID, Name: string(key)}, err
}

// DecodeRelation reads a value of a RelationTree.
func DecodeRelation(value []byte) (Relation, error) { return decode[Relation](value) }

// DecodeSequence reads a value of a SequenceTree: the last number that was leased.
func DecodeSequence(value []byte) (leased int64, err error) {
	r, err := decode[sequenceRecord](value)
	return r.Leased, err
}

func get[R record](ctx context.Context, stmt *mvcc.Stmt, tree mvcc.Tree, key string) (r R, found bool, err error) {
	data, found, err := stmt.Get(ctx, tree, []byte(key), nil)
	if err != nil || !found {
		return r, false, err
	}
	r, err = decode[R](data)
	return r, err == nil, err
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

// change puts or deletes a record, if there is one.
func change(ctx context.Context, txn *mvcc.Txn, tree mvcc.Tree, key string, action mvcc.Action, data []byte) error {
	stmt := txn.Latest()
	defer stmt.Close()
	_, err := stmt.Modify(ctx, tree, []byte(key), mvcc.Wait, func(_, _ []byte) (mvcc.Action, []byte, error) {
		return action, data, nil
	})
	return err
}
