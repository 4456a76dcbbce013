package ddl

import (
	"bytes"
	"cmp"
	"errors"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/exec"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/spill"
	"github.com/batondb/baton/sql/types"
)

const (
	// sortBytes bounds the entries that are sorted together on a node that has no temporary files.
	sortBytes = 48 << 20
	// checkInterval is the number of rows between checks for cancellation.
	checkInterval = 1024
)

// scan evaluates some expressions of a scope for each of the newest rows in a tree.
func (r *runner) scan(scope *bind.Scope, tree mvcc.Tree, list []*expr.Expr, visit func(stored *mvcc.Cursor, values []types.Value) error) error {
	// The expressions may use a sequence that this statement has made.
	if err := r.save(); err != nil {
		return err
	}
	stmt, want := r.txn.Latest(), scope.Used()
	defer stmt.Close()
	calculator := exec.NewCalculator(r.env, len(want), list)
	var buf []byte
	var cursor mvcc.Cursor
	stmt.Scan(&cursor, tree, mvcc.Range{})
	for rows := 0; ; rows++ {
		if ok, err := cursor.Next(r.ctx); err != nil || !ok {
			return err
		}
		if err := scope.Table().DecodeRow(calculator.Row(), cursor.Value(), want, &buf); err != nil {
			return err
		}
		values, err := calculator.Values(r.ctx)
		if err != nil {
			return err
		}
		if err := cmp.Or(visit(&cursor, values), r.cancelled(rows)); err != nil {
			return err
		}
	}
}

func (r *runner) cancelled(rows int) error {
	if rows%checkInterval != 0 {
		return nil
	}
	return r.ctx.Err()
}

// replaceTree gives an index an empty tree. Its old one can be read until the commit.
func (r *runner) replaceTree(ix *catalog.Index) (err error) {
	if err := r.txn.DropIndex(r.ctx, ix); err != nil {
		return err
	}
	ix.Filled = false
	ix.Tree, err = r.txn.CreateTree(r.ctx, r.txn.DB.ID)
	return err
}

// build gives a secondary index a new tree, with an entry for each of the newest rows.
func (r *runner) build(table *catalog.Table, ix *catalog.Index) error {
	scope := r.scope(table)
	list, err := scope.IndexKey(ix)
	if err != nil {
		return err
	}
	f, err := r.filler(table, ix)
	if err != nil {
		return err
	}
	defer f.close()
	var key, value []byte
	err = r.scan(scope, table.Primary.Tree, list, func(stored *mvcc.Cursor, values []types.Value) error {
		if included := values[0]; !included.Bool() {
			return nil
		}
		key, value = f.keys.Entry(key[:0], &f.keys.Indexes[0], values[1:], stored.Key())
		return f.add(key, value)
	})
	if err != nil {
		return err
	}
	return f.flush()
}

// rewrite copies the rows to a new tree under the keys that table now gives them,
// and rebuilds the indexes. changes holds new values for some columns.
func (r *runner) rewrite(table *catalog.Table, scope *bind.Scope, changes map[int]*expr.Expr) error {
	source := table.Primary.Tree
	if err := r.checkSnapshotIsCurrent(source); err != nil {
		return err
	}
	// If only their keys change, rows are copied as they are stored.
	verbatim := len(changes) == 0 && table.Missing == nil
	list := make([]*expr.Expr, len(table.Columns))
	for i, c := range table.Columns {
		if list[i] = changes[i]; c.Dropped() || verbatim && !table.Primary.Covers(i) {
			list[i] = expr.NewConst(c.Type.OID, types.Null)
		} else if list[i] == nil {
			list[i] = scope.Columns(i)[0]
		}
	}
	f, err := r.filler(table, &table.Primary)
	if err != nil {
		return err
	}
	defer f.close()
	var value []byte
	err = r.scan(scope, source, list, func(stored *mvcc.Cursor, row []types.Value) error {
		for i := range row {
			if table.Columns[i].NotNull && row[i].IsNull() && (!verbatim || table.Primary.Covers(i)) {
				return errNulls(table, i)
			}
		}
		if verbatim {
			return f.addRow(table, row, stored.Value())
		}
		value = types.AppendRow(value[:0], row)
		return f.addRow(table, row, value)
	})
	if err != nil {
		return err
	}
	if err := f.flush(); err != nil {
		return err
	}
	table.Missing = nil
	for i := range table.Indexes {
		if err := r.build(table, &table.Indexes[i]); err != nil {
			return err
		}
	}
	return nil
}

// checkSnapshotIsCurrent fails under REPEATABLE READ if a tree has changed since
// the snapshot. A transaction sees all that it copies, so after a rewrite it
// would see those changes.
func (r *runner) checkSnapshotIsCurrent(tree mvcc.Tree) error {
	if r.txn.Isolation != mvcc.RepeatableRead {
		return nil
	}
	snapshot, err := r.txn.Statement(r.ctx)
	if err != nil {
		return err
	}
	defer snapshot.Close()
	latest := r.txn.Latest()
	defer latest.Close()
	var then, now mvcc.Cursor
	snapshot.Scan(&then, tree, mvcc.Range{})
	latest.Scan(&now, tree, mvcc.Range{})
	for {
		hadRow, err := then.Next(r.ctx)
		if err != nil {
			return err
		}
		hasRow, err := now.Next(r.ctx)
		if err != nil || !hadRow && !hasRow {
			return err
		}
		if hadRow != hasRow || !bytes.Equal(then.Key(), now.Key()) || !bytes.Equal(then.Value(), now.Value()) {
			return sqlstate.Errorf(sqlstate.SerializationFailure, "could not serialize access due to concurrent update")
		}
	}
}

// filler inserts an index's entries in batches. If they do not come in order, it sorts
// them first, within maintenance_work_mem.
type filler struct {
	*runner
	stmt *mvcc.Stmt
	// keys is the index's KeyTable.
	keys   *catalog.Table
	batch  exec.Batch
	key    []byte // a buffer
	scope  spill.Scope
	sorter *spill.Sorter
}

func (f *filler) close() {
	f.scope.Close()
	f.stmt.Close()
}

// filler gives an index a new tree to fill. The caller closes it.
func (r *runner) filler(table *catalog.Table, ix *catalog.Index) (*filler, error) {
	if err := r.replaceTree(ix); err != nil {
		return nil, err
	}
	if err := r.txn.MarkFilled(r.ctx, table, ix); err != nil {
		return nil, err
	}
	return &filler{runner: r, stmt: r.txn.Latest(), keys: table.KeyTable(ix)}, nil
}

// addRow adds a stored row, of which row holds at least the key.
func (f *filler) addRow(table *catalog.Table, row []types.Value, stored []byte) (err error) {
	if table.HasPrimaryKey() {
		f.key = table.AppendKey(f.key[:0], &table.Primary, row)
	} else if f.key, err = f.stmt.NewRowKey(f.ctx, f.key[:0]); err != nil {
		return err
	}
	return f.add(f.key, stored)
}

func (f *filler) add(key, value []byte) error {
	if f.sorter != nil {
		return f.sorter.Add(key, value)
	}
	f.batch.Add(key, value)
	switch size := f.batch.Size(); {
	case size < exec.BatchBytes:
	case f.batch.Sorted() || size >= sortBytes:
		return f.insertBatch()
	case f.env.Spill.Dir.Usable():
		return f.startSorting()
	}
	return nil
}

// startSorting moves the batch to a new sorter.
func (f *filler) startSorting() (err error) {
	defer f.batch.Reset()
	f.scope = spill.Scope{Session: f.env.Spill, Interrupted: f.ctx.Err}
	f.sorter = f.scope.NewSorterWithin(f.env.Spill.Limits().MaintenanceMem)
	for i := 0; err == nil && i < f.batch.Len(); i++ {
		err = f.sorter.Add(f.batch.Entry(i))
	}
	return err
}

// flush inserts all that has been added.
func (f *filler) flush() error {
	if f.sorter == nil {
		return f.insertBatch()
	}
	err := f.sorter.Sort()
	for ok := true; ok && err == nil; {
		if ok, err = f.sorter.Next(); ok {
			f.batch.Add(f.sorter.Key, f.sorter.Value)
		}
		if err == nil && (!ok || f.batch.Size() >= exec.BatchBytes) {
			err = cmp.Or(f.insertBatch(), f.ctx.Err())
		}
	}
	f.sorter.Close()
	return err
}

func (f *filler) insertBatch() error {
	defer f.batch.Reset()
	f.batch.Sort()
	done, err := f.batch.Insert(f.ctx, f.stmt, f.keys.Indexes[0].Tree)
	if errors.Is(err, mvcc.ErrDuplicate) {
		key, _ := f.batch.Entry(done)
		return f.errDuplicate(key)
	}
	return err
}

func (f *filler) errDuplicate(key []byte) (err error) {
	ix, row := &f.keys.Indexes[0], make([]types.Value, len(f.keys.Columns))
	for i, k := range ix.Columns {
		if row[i], key, err = types.DecodeKey(key, f.keys.Columns[i].Type.OID, k.Order); err != nil {
			return err
		}
	}
	violation := sqlstate.Errorf(sqlstate.UniqueViolation, `could not create unique index "%s"`, ix.Name)
	violation.Detail = "Key " + f.keys.DescribeKey(ix, row) + " is duplicated."
	violation.Schema, violation.Table, violation.Constraint = f.keys.Schema, f.keys.Name, ix.Name
	return violation
}
