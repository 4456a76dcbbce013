package catalog

import (
	"slices"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/types"
)

// Table is the definition of a table, a view or a sequence. One that a lookup
// returned is shared, and must be cloned before it is changed.
type Table struct {
	ID      mvcc.ObjectID `json:"id"`
	Schema  string        `json:"schema"`
	Name    string        `json:"name"`
	Comment string        `json:"comment,omitempty"`
	acl.Rights
	// Columns never change places, so PostgreSQL's attnum is a position plus one.
	Columns []Column `json:"columns"`
	// Missing is a stored row that supplies the columns which older rows lack. Past
	// its end they are NULL.
	Missing []byte `json:"missing,omitempty"`
	// Primary holds the rows. If it has no columns, the table has no primary
	// key, and its rows get keys from the engine.
	Primary      Index        `json:"primary,omitzero"`
	Indexes      []Index      `json:"indexes,omitempty"`
	Checks       []Check      `json:"checks,omitempty"`
	ForeignKeys  []ForeignKey `json:"foreign_keys,omitempty"`
	ReferencedBy []Reference  `json:"referenced_by,omitempty"`
	OnCommit     OnCommit     `json:"on_commit,omitempty"`

	// Query is set for a view, and Sequence for a sequence. Neither has trees.
	Query    *Query    `json:"query,omitempty"`
	Sequence *Sequence `json:"sequence,omitempty"`
}

// Kind says what a Table defines, in the word that messages use.
type Kind string

// The kinds of relation.
const (
	KindTable    Kind = "table"
	KindView     Kind = "view"
	KindSequence Kind = "sequence"
	KindIndex    Kind = "index"
)

// Identity says whether a column is an identity column, as pg_attribute spells it.
type Identity string

// The kinds of identity column.
const (
	IdentityAlways    Identity = "a"
	IdentityByDefault Identity = "d"
)

// Column is a column's definition. One that was dropped has no name, and stored
// rows may still hold values for it.
type Column struct {
	Name    string     `json:"name"`
	Type    types.Type `json:"type"`
	NotNull bool       `json:"not_null,omitempty"`
	Comment string     `json:"comment,omitempty"`
	// ACL adds to the privileges on the whole table. It is never empty but nil.
	ACL acl.List `json:"acl,omitempty"`
	// Sequence is set in place of Default if the default is just nextval of it,
	// as for a serial column, and for an identity column.
	Sequence mvcc.ObjectID `json:"sequence,omitempty"`
	Identity Identity      `json:"identity,omitempty"`
	// Default is the text of an expression, and Uses the sequences that it names.
	Default string `json:"default,omitempty"`
	Uses    []Use  `json:"uses,omitempty"`
	// Generated says that Default computes the column from those in Reads.
	Generated bool  `json:"generated,omitempty"`
	Reads     []int `json:"reads,omitempty"`
}

// Index is a tree ordered by some of a table's columns.
type Index struct {
	ID      mvcc.ObjectID `json:"id"`
	Name    string        `json:"name"`
	Comment string        `json:"comment,omitempty"`
	Tree    mvcc.Tree     `json:"tree"`
	Columns []KeyColumn   `json:"columns,omitempty"`
	Unique  bool          `json:"unique,omitempty"`
	// NullsEqual makes a Unique index take NULL for a value like any other.
	NullsEqual bool `json:"nulls_equal,omitempty"`
	// Include lists the columns of INCLUDE. Entries do not hold them.
	Include []int `json:"include,omitempty"`
	// Where is the text of a partial index's condition.
	Where string `json:"where,omitempty"`
	// Reads lists the columns that Where and the expressions among Columns read.
	Reads []int `json:"reads,omitempty"`
	// Constraint is the id of the PRIMARY KEY or UNIQUE constraint that owns the
	// index and shares its name, or 0.
	Constraint        mvcc.ObjectID `json:"constraint,omitempty"`
	ConstraintComment string        `json:"constraint_comment,omitempty"`
	// Filled says that the tree was made from the newest versions of existing rows.
	Filled bool `json:"filled,omitempty"`
	// Unreadable says that queries must not read the tree: it lacks versions which
	// the transaction's snapshot may need. It must be maintained all the same.
	Unreadable bool `json:"-"`
}

// KeyColumn is one column of an index.
type KeyColumn struct {
	// Column is -1 if Expr, the text of an expression of type Type, stands in for it.
	Column int         `json:"column"`
	Order  types.Order `json:"order"`
	Expr   string      `json:"expr,omitempty"`
	Type   types.Type  `json:"type,omitzero"`
}

// Query is what a view shows.
type Query struct {
	SQL  string `json:"sql"`
	Uses []Use  `json:"uses,omitempty"`
}

// Use fixes what a name in stored SQL stands for, whatever is renamed later.
type Use struct {
	// Name is as the text spells it.
	Name  Name          `json:"name"`
	Table mvcc.ObjectID `json:"table"`
	// Columns holds the names that the relation's columns had, and Reads the
	// positions of those that the text reads.
	Columns []string `json:"columns,omitempty"`
	Reads   []int    `json:"reads,omitempty"`
}

// Field describes a column of a result or of a view.
type Field struct {
	Name string
	Type types.Type
	// Origin is zero unless the column is simply that of a table or view.
	Origin Origin
}

// Origin is a relation and the number of one of its columns, from 1.
type Origin struct {
	Table  mvcc.ObjectID
	Column int16
}

// Clone returns a copy in which the elements of each list may be changed.
func (t *Table) Clone() *Table {
	c := *t
	c.Columns, c.Indexes, c.Checks = slices.Clone(t.Columns), slices.Clone(t.Indexes), slices.Clone(t.Checks)
	c.ForeignKeys, c.ReferencedBy = slices.Clone(t.ForeignKeys), slices.Clone(t.ReferencedBy)
	if t.Sequence != nil {
		c.Sequence = new(*t.Sequence)
	}
	return &c
}

// Kind says what t defines.
func (t *Table) Kind() Kind {
	switch {
	case t.Query != nil:
		return KindView
	case t.Sequence != nil:
		return KindSequence
	}
	return KindTable
}

// Needs lists the relations that must exist for as long as t does.
func (t *Table) Needs() (ids []mvcc.ObjectID) {
	var uses []Use
	for _, c := range t.Columns {
		ids, uses = append(ids, c.Sequence), append(uses, c.Uses...)
	}
	for _, fk := range t.ForeignKeys {
		ids = append(ids, fk.Parent)
	}
	if t.Query != nil {
		uses = append(uses, t.Query.Uses...)
	}
	if t.Sequence != nil {
		ids = append(ids, t.Sequence.Owner)
	}
	for _, use := range uses {
		ids = append(ids, use.Table)
	}
	return slices.DeleteFunc(ids, func(id mvcc.ObjectID) bool { return id == 0 })
}

// FullName returns the name with its schema.
func (t *Table) FullName() Name { return Name{t.Schema, t.Name} }

// Dropped reports whether the column only keeps a place.
func (c *Column) Dropped() bool { return c.Name == "" }

// HasDefault reports whether the column is filled in when no value is given.
func (c *Column) HasDefault() bool { return c.Default != "" || c.Sequence != 0 }

// Computed reports whether the index is partial or has an expression.
func (ix *Index) Computed() bool { return ix.Where != "" || ix.Covers(-1) }

// Depends reports whether the index's entries depend on a column.
func (ix *Index) Depends(column int) bool {
	return ix.Covers(column) || slices.Contains(ix.Reads, column)
}

// KeyTable returns a made-up table whose columns are those of the key of ix, and
// whose only secondary index has the same entries as ix.
func (t *Table) KeyTable(ix *Index) *Table {
	index := *ix
	index.Columns = nil
	keys := &Table{Schema: t.Schema, Name: t.Name}
	for i, k := range ix.Columns {
		column := Column{Type: k.Type}
		if k.Column >= 0 {
			column = t.Columns[k.Column]
		}
		keys.Columns = append(keys.Columns, column)
		index.Columns = append(index.Columns, KeyColumn{Column: i, Order: k.Order, Expr: k.Expr})
	}
	keys.Indexes = []Index{index}
	return keys
}

// FindIndex returns the index that has an id, or nil.
func (t *Table) FindIndex(id mvcc.ObjectID) *Index {
	for _, ix := range t.AllIndexes() {
		if ix.ID == id && id != 0 {
			return ix
		}
	}
	return nil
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

// DecodeRow is types.DecodeRow for a row of the table. It may use buf.
func (t *Table) DecodeRow(dst []types.Value, data []byte, want []bool, buf *[]byte) error {
	if t.Missing != nil {
		data = types.ExtendRow(buf, data, t.Missing)
	}
	return types.DecodeRow(dst, data, want)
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
		if row[k.Column].IsNull() && !ix.NullsEqual {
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
