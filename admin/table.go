package admin

import (
	"bytes"
	"fmt"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/integrity"
	"github.com/batondb/baton/sql/types"
)

// tableCheck checks one table and its indexes.
type tableCheck struct {
	*checker
	*catalog.Table
	// row is the row in hand. Its one spare column shows a stored row that is too long.
	row []types.Value
	// These are buffers.
	key, found, extended []byte
	// computed has what makes the entries of each index that is Computed.
	computed map[*catalog.Index]computedKey
}

func (c *checker) table(db catalog.Database, all *catalog.Contents, table *catalog.Table) {
	t := &tableCheck{checker: c, Table: table, row: make([]types.Value, len(table.Columns)+1)}
	r, expected := c.report(db, KindTable, table.Name), make([]digest, len(table.Indexes))
	if err := t.compileKeys(); err != nil {
		r.problemf("an index's expression: %s", reason(err))
		return
	}
	links := t.links(r, all)
	whole := c.verify(r, table.Primary.Tree, func(rowKey, stored []byte) {
		if err := t.load(stored); err != nil {
			r.problemf("the row under key %x: %s", rowKey, reason(err))
			return
		}
		t.checkRow(r, rowKey)
		t.checkParents(r, links)
		for i := range expected {
			if key, value := t.entry(r, &table.Indexes[i], rowKey); len(key) > 0 {
				expected[i].add(key, value)
			}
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
	if err := t.DecodeRow(t.row, stored, nil, &t.extended); err != nil {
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

// links returns the foreign keys that every row must satisfy.
func (t *tableCheck) links(r *Report, all *catalog.Contents) (links []*integrity.Link) {
	for i, fk := range t.ForeignKeys {
		parent := all.Table(fk.Parent)
		if fk.NotValid || parent == nil || parent.FindIndex(fk.ParentIndex) == nil {
			continue // a missing parent is in the catalog's report
		}
		if link, err := integrity.NewLink(t.Table, &t.ForeignKeys[i], parent); err != nil {
			r.problemf("%s", reason(err))
		} else {
			links = append(links, link)
		}
	}
	return links
}

func (t *tableCheck) checkParents(r *Report, links []*integrity.Link) {
	for _, link := range links {
		values := make([]types.Value, len(link.Columns))
		for i, column := range link.Columns {
			values[i] = t.row[column]
		}
		if err := link.Verify(t.ctx, t.snapshot, values); sqlstate.Is(err, sqlstate.ForeignKeyViolation) {
			r.problemf("row %s breaks foreign key %q", t.describeRow(), link.Name)
		} else {
			t.ok(r, err)
		}
	}
}

// describeRow names the row in hand, by its primary key if it has one.
func (t *tableCheck) describeRow() string {
	if t.HasPrimaryKey() {
		return t.DescribeKey(&t.Primary, t.row)
	}
	return t.DescribeRow(t.row[:len(t.Columns)], catalog.SuperuserActor(), nil)
}
