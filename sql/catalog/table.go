package catalog

import (
	"slices"
	"strings"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// Table is a table's definition. One that a lookup returned is shared, and must
// be cloned before it is changed.
type Table struct {
	ID      mvcc.ObjectID `json:"id"`
	Name    string        `json:"name"`
	Columns []Column      `json:"columns"`
	// Primary holds the rows. If it has no columns, the table has no primary
	// key, and its rows get keys from the engine.
	Primary Index   `json:"primary"`
	Indexes []Index `json:"indexes,omitempty"`
	// Rewritten says that adding the primary key copied the rows, leaving
	// their older versions behind.
	Rewritten bool `json:"rewritten,omitempty"`
}

// Column is a column's definition.
type Column struct {
	Name    string     `json:"name"`
	Type    types.Type `json:"type"`
	NotNull bool       `json:"not_null,omitempty"`
	// Default is the text of an expression.
	Default string `json:"default,omitempty"`
	// Sequence supplies the default of a serial column.
	Sequence mvcc.ObjectID `json:"sequence,omitempty"`
}

// Index is a tree ordered by some of a table's columns.
type Index struct {
	ID      mvcc.ObjectID `json:"id"`
	Name    string        `json:"name"`
	Tree    mvcc.Tree     `json:"tree"`
	Columns []KeyColumn   `json:"columns,omitempty"`
	Unique  bool          `json:"unique,omitempty"`
	// Constraint says that a PRIMARY KEY or UNIQUE constraint owns the index.
	Constraint bool `json:"constraint,omitempty"`
	// Unreadable says that the tree lacks versions which the transaction's
	// snapshot may need. It must be maintained all the same.
	Unreadable bool `json:"-"`
}

// KeyColumn is one column of an index.
type KeyColumn struct {
	Column int         `json:"column"`
	Order  types.Order `json:"order"`
}

// Field describes a column of a result or of a view.
type Field struct {
	Name string
	Type types.Type
}

// Clone returns a copy whose columns and indexes may be changed.
func (t *Table) Clone() *Table {
	c := *t
	c.Columns, c.Indexes = slices.Clone(t.Columns), slices.Clone(t.Indexes)
	return &c
}

// HasPrimaryKey reports whether row keys are made from columns.
func (t *Table) HasPrimaryKey() bool { return len(t.Primary.Columns) > 0 }

// FindColumn returns a column's position, or -1.
func (t *Table) FindColumn(name string) int {
	return slices.IndexFunc(t.Columns, func(c Column) bool { return c.Name == name })
}

// AllIndexes returns Primary and then the secondary indexes.
func (t *Table) AllIndexes() []*Index {
	all := []*Index{&t.Primary}
	for i := range t.Indexes {
		all = append(all, &t.Indexes[i])
	}
	return all
}

// Covers reports whether a column is part of the index's key.
func (ix *Index) Covers(column int) bool {
	return slices.ContainsFunc(ix.Columns, func(k KeyColumn) bool { return k.Column == column })
}

// AppendKey appends the encoding of the row's values in the index's columns.
func (t *Table) AppendKey(buf []byte, ix *Index, row []types.Value) []byte {
	for _, k := range ix.Columns {
		buf = types.AppendKey(buf, t.Columns[k.Column].Type.OID, row[k.Column], k.Order)
	}
	return buf
}

// Entry returns a row's entry in a secondary index, appending its key to buf.
// A unique index maps the columns to the row key. Where rows may share the
// columns' values, as they may share NULLs, the row key also ends the key.
func (t *Table) Entry(buf []byte, ix *Index, row []types.Value, rowKey []byte) (key, value []byte) {
	key = t.AppendKey(buf, ix, row)
	if !ix.Unique {
		return append(key, rowKey...), nil
	}
	for _, k := range ix.Columns {
		if row[k.Column].IsNull() {
			return append(key, rowKey...), rowKey
		}
	}
	return key, rowKey
}

// RowKey returns the key of the row that an entry of a secondary index points to.
func (t *Table) RowKey(ix *Index, key, value []byte) ([]byte, error) {
	if ix.Unique {
		return value, nil
	}
	for _, k := range ix.Columns {
		var err error
		if key, err = types.SkipKey(key, t.Columns[k.Column].Type.OID, k.Order); err != nil {
			return nil, err
		}
	}
	return key, nil
}

// DescribeKey spells a row's key for an error's detail: "(a, b)=(1, 2)".
func (t *Table) DescribeKey(ix *Index, row []types.Value) string {
	var names, values []string
	for _, k := range ix.Columns {
		names = append(names, parser.QuoteName(t.Columns[k.Column].Name))
		values = append(values, t.describeValue(k.Column, row))
	}
	return "(" + strings.Join(names, ", ") + ")=(" + strings.Join(values, ", ") + ")"
}

// DescribeRow spells a row for an error's detail: "(1, null)".
func (t *Table) DescribeRow(row []types.Value) string {
	const maxWidth = 64
	values := make([]string, len(row))
	for i := range row {
		if values[i] = t.describeValue(i, row); len(values[i]) > maxWidth {
			values[i] = strings.ToValidUTF8(values[i][:maxWidth], "") + "..."
		}
	}
	return "(" + strings.Join(values, ", ") + ")"
}

func (t *Table) describeValue(column int, row []types.Value) string {
	if row[column].IsNull() {
		return "null"
	}
	return string(types.AppendText(nil, t.Columns[column].Type.OID, row[column]))
}
