package admin

import (
	"bytes"
	"fmt"

	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

// tableCheck checks one table and its indexes.
type tableCheck struct {
	*checker
	*catalog.Table
	// row is the row in hand. Its one spare column shows a stored row that is too long.
	row []types.Value
	// key and found are buffers.
	key, found []byte
}

func (c *checker) table(db catalog.Database, table *catalog.Table) {
	t := &tableCheck{checker: c, Table: table, row: make([]types.Value, len(table.Columns)+1)}
	r, expected := c.report(db, KindTable, table.Name), make([]digest, len(table.Indexes))
	whole := c.verify(r, table.Primary.Tree, func(rowKey, stored []byte) {
		if err := t.load(stored); err != nil {
			r.problemf("the row under key %x: %s", rowKey, reason(err))
			return
		}
		t.checkRow(r, rowKey)
		for i := range expected {
			expected[i].add(t.entry(&table.Indexes[i], rowKey))
		}
	})
	for i := range table.Indexes {
		ix, actual := &table.Indexes[i], digest(0)
		r := c.report(db, KindIndex, ix.Name)
		switch {
		case !c.verify(r, ix.Tree, actual.add):
		case !whole:
			r.problemf("it was not compared with table %q, which is damaged", table.Name)
		case actual != expected[i]:
			t.findMissing(r, ix)
			t.findStray(r, ix)
		}
	}
}

// load decodes a row, and fails unless its values suit the table's columns.
func (t *tableCheck) load(stored []byte) error {
	if err := types.DecodeRow(t.row, stored, nil); err != nil {
		return err
	}
	if !t.row[len(t.Columns)].IsNull() {
		return fmt.Errorf("it has more than the table's %d columns", len(t.Columns))
	}
	for i, column := range t.Columns {
		if !column.Type.Holds(t.row[i]) {
			return fmt.Errorf("column %q holds a value that is not of type %s", column.Name, column.Type)
		}
	}
	return nil
}

func (t *tableCheck) checkRow(r *Report, rowKey []byte) {
	for i, column := range t.Columns {
		if column.NotNull && t.row[i].IsNull() {
			r.problemf("row %s has NULL in the NOT NULL column %q", t.describeRow(), column.Name)
		}
	}
	if t.key = t.AppendKey(t.key[:0], &t.Primary, t.row); t.HasPrimaryKey() && !bytes.Equal(t.key, rowKey) {
		r.problemf("row %s is stored under the wrong key, %x", t.describeRow(), rowKey)
	}
}

// entry returns the entry that the row in hand should have, valid until the next call.
func (t *tableCheck) entry(ix *catalog.Index, rowKey []byte) (key, value []byte) {
	t.key, value = t.Entry(t.key[:0], ix, t.row, rowKey)
	return t.key, value
}

// describeRow names the row in hand, by its primary key if it has one.
func (t *tableCheck) describeRow() string {
	if t.HasPrimaryKey() {
		return t.DescribeKey(&t.Primary, t.row)
	}
	return t.DescribeRow(t.row[:len(t.Columns)])
}
