package ddl

import (
	"bytes"
	"errors"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

const (
	// batchBytes bounds the entries that are sorted together before they are inserted.
	batchBytes = 48 << 20
	// checkInterval is the number of rows between checks for cancellation.
	checkInterval = 1024
)

// filler inserts an index's entries in sorted batches.
type filler struct {
	*runner
	stmt  *mvcc.Stmt
	table *catalog.Table
	index *catalog.Index
	row   []types.Value
	want  []bool

	data    []byte
	entries []entry
}

// entry locates a key, and the value that follows it, in a filler's data.
type entry struct{ start, split, end int32 }

// fill makes an entry in ix for each of the newest rows in source. If ix is the
// primary key, that copies the rows.
func (r *runner) fill(table *catalog.Table, ix *catalog.Index, source mvcc.Tree) error {
	if err := r.txn.MarkFilled(r.ctx, table, ix); err != nil {
		return err
	}
	n := len(table.Columns)
	f := &filler{runner: r, stmt: r.txn.Latest(), table: table, index: ix, row: make([]types.Value, n), want: make([]bool, n)}
	defer f.stmt.Close()
	for _, k := range ix.Columns {
		f.want[k.Column] = true
	}
	var cursor mvcc.Cursor
	f.stmt.Scan(&cursor, source, mvcc.Range{})
	for {
		ok, err := cursor.Next(r.ctx)
		if err != nil {
			return err
		}
		if !ok {
			return f.flush()
		}
		if err := f.add(cursor.Key(), cursor.Value()); err != nil {
			return err
		}
	}
}

func (f *filler) add(rowKey, stored []byte) error {
	if err := types.DecodeRow(f.row, stored, f.want); err != nil {
		return err
	}
	start, value := len(f.data), stored
	if f.index == &f.table.Primary {
		if err := f.checkNotNull(); err != nil {
			return err
		}
		f.data = f.table.AppendKey(f.data, f.index, f.row)
	} else {
		f.data, value = f.table.Entry(f.data, f.index, f.row, rowKey)
	}
	split := len(f.data)
	f.data = append(f.data, value...)
	f.entries = append(f.entries, entry{int32(start), int32(split), int32(len(f.data))})
	if len(f.data) >= batchBytes {
		return f.flush()
	}
	return f.cancelled(len(f.entries))
}

func (f *filler) cancelled(rows int) error {
	if rows%checkInterval != 0 {
		return nil
	}
	return f.ctx.Err()
}

func (f *filler) checkNotNull() error {
	for _, k := range f.index.Columns {
		if f.row[k.Column].IsNull() {
			name := f.table.Columns[k.Column].Name
			err := sqlstate.Errorf(sqlstate.NotNullViolation, `column "%s" of relation "%s" contains null values`, name, f.table.Name)
			err.Table, err.Column = f.table.Name, name
			return err
		}
	}
	return nil
}

func (f *filler) key(e entry) []byte { return f.data[e.start:e.split] }

func (f *filler) flush() error {
	slices.SortFunc(f.entries, func(a, b entry) int { return bytes.Compare(f.key(a), f.key(b)) })
	for i, e := range f.entries {
		err := f.stmt.Insert(f.ctx, f.index.Tree, f.key(e), f.data[e.split:e.end])
		if errors.Is(err, mvcc.ErrDuplicate) {
			return f.errDuplicate(f.key(e))
		}
		if err == nil {
			err = f.cancelled(i)
		}
		if err != nil {
			return err
		}
	}
	f.data, f.entries = f.data[:0], f.entries[:0]
	return nil
}

func (f *filler) errDuplicate(key []byte) (err error) {
	for _, k := range f.index.Columns {
		if f.row[k.Column], key, err = types.DecodeKey(key, f.table.Columns[k.Column].Type.OID, k.Order); err != nil {
			return err
		}
	}
	violation := sqlstate.Errorf(sqlstate.UniqueViolation, `could not create unique index "%s"`, f.index.Name)
	violation.Detail = "Key " + f.table.DescribeKey(f.index, f.row) + " is duplicated."
	violation.Table, violation.Constraint = f.table.Name, f.index.Name
	return violation
}
