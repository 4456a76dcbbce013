package catalog

import (
	"context"
	"fmt"
	"strings"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/mvcc"
)

// TempAlias stands for the connection's temporary schema, in a name or on the search path.
const TempAlias = "pg_temp"

// Temp is what a connection knows of its temporary schema, which is stored like any other.
type Temp struct {
	// Schema is its name, which no other connection ever has, or "" until one is
	// needed. The schema itself may have been rolled back or dropped.
	Schema string
	// ActsOnCommit says that some table has been given an OnCommit.
	ActsOnCommit bool
}

// OnCommit is what each commit does to a temporary table.
type OnCommit string

// The actions of ON COMMIT, but for PRESERVE ROWS.
const (
	DeleteRows OnCommit = "delete"
	DropTable  OnCommit = "drop"
)

// IsTempSchema reports whether a schema is some connection's temporary one.
func IsTempSchema(name string) bool { return strings.HasPrefix(name, TempAlias+"_") }

// Temporary reports whether the relation belongs to a connection.
func (t *Table) Temporary() bool { return IsTempSchema(t.Schema) }

// TempSchema returns the name of the connection's temporary schema, or "".
func (t *Txn) TempSchema() string {
	if t.Temp == nil {
		return ""
	}
	return t.Temp.Schema
}

// Hidden reports whether a schema is another connection's temporary one.
func (t *Txn) Hidden(schema string) bool { return IsTempSchema(schema) && schema != t.TempSchema() }

// NeedTempSchema makes sure that the connection's temporary schema exists, and returns its name.
func (t *Txn) NeedTempSchema(ctx context.Context) (string, error) {
	if _, stored, err := latest[Schema](ctx, t.Txn, SchemaTree(t.DB.ID), t.Temp.Schema); err != nil || stored {
		return t.Temp.Schema, err
	}
	id, err := t.NewID(ctx)
	if err != nil {
		return "", err
	}
	if t.Temp.Schema == "" {
		t.Temp.Schema = fmt.Sprint(TempAlias, "_", id)
	}
	return t.Temp.Schema, t.AddSchema(ctx, Schema{ID: id, Name: t.Temp.Schema, Epoch: t.Epoch()})
}

// AbandonedSchemas lists the temporary schemas of nodes that have left the cluster.
func (t *Txn) AbandonedSchemas(ctx context.Context) (names []string, _ error) {
	stmt := t.Latest()
	defer stmt.Close()
	temporary := mvcc.Range{Start: []byte(TempAlias + "_"), End: []byte(TempAlias + "`")}
	left := map[ident.Epoch]bool{}
	err := scan(ctx, stmt, SchemaTree(t.DB.ID), temporary, func(_, value []byte) error {
		s, err := DecodeSchema(value)
		if _, known := left[s.Epoch]; err == nil && !known {
			left[s.Epoch], err = t.HasLeft(s.Epoch)
		}
		if left[s.Epoch] {
			names = append(names, s.Name)
		}
		return err
	})
	return names, err
}
