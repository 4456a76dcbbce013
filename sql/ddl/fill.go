package ddl

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/exec"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

const (
	// batchBytes bounds the entries that are sorted together before they are inserted.
	batchBytes = 48 << 20
	// checkInterval is the number of rows between checks for cancellation.
	checkInterval = 1024
)

// scan evaluates some expressions of a scope for each of the newest rows in a tree.
func (r *runner) scan(scope *bind.Scope, tree mvcc.Tree, list []*expr.Expr, visit func(rowKey []byte, values []types.Value) error) error {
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
		if err := cmp.Or(visit(cursor.Key(), values), r.cancelled(rows)); err != nil {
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

// replaceTree gives an index an empty tree.
func (r *runner) replaceTree(ix *catalog.Index) (err error) {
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
	defer f.stmt.Close()
	var key, value []byte
	err = r.scan(scope, table.Primary.Tree, list, func(rowKey []byte, values []types.Value) error {
		if included := values[0]; !included.Bool() {
			return nil
		}
		key, value = f.keys.Entry(key[:0], &f.keys.Indexes[0], values[1:], rowKey)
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
	list := make([]*expr.Expr, len(table.Columns))
	for i, c := range table.Columns {
		if list[i] = changes[i]; c.Dropped() {
			list[i] = expr.NewConst(c.Type.OID, types.Null)
		} else if list[i] == nil {
			list[i] = scope.Columns(i)[0]
		}
	}
	f, err := r.filler(table, &table.Primary)
	if err != nil {
		return err
	}
	defer f.stmt.Close()
	if err := r.scan(scope, source, list, func(_ []byte, row []types.Value) error { return f.addRow(table, row) }); err != nil {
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

// filler inserts an index's entries in sorted batches.
type filler struct {
	*runner
	stmt *mvcc.Stmt
	// keys is the index's KeyTable.
	keys       *catalog.Table
	data       []byte
	entries    []entry
	key, value []byte // buffers
}

// entry locates a key, and the value that follows it, in a filler's data.
type entry struct{ start, split, end int32 }

// filler gives an index a new tree to fill. The caller closes its statement.
func (r *runner) filler(table *catalog.Table, ix *catalog.Index) (*filler, error) {
	if err := r.replaceTree(ix); err != nil {
		return nil, err
	}
	if err := r.txn.MarkFilled(r.ctx, table, ix); err != nil {
		return nil, err
	}
	return &filler{runner: r, stmt: r.txn.Latest(), keys: table.KeyTable(ix)}, nil
}

func (f *filler) addRow(table *catalog.Table, row []types.Value) (err error) {
	for i := range row {
		if table.Columns[i].NotNull && row[i].IsNull() {
			return errNulls(table, i)
		}
	}
	if table.HasPrimaryKey() {
		f.key = table.AppendKey(f.key[:0], &table.Primary, row)
	} else if f.key, err = f.stmt.NewRowKey(f.ctx, f.key[:0]); err != nil {
		return err
	}
	f.value = types.AppendRow(f.value[:0], row)
	return f.add(f.key, f.value)
}

func (f *filler) add(key, value []byte) error {
	start := len(f.data)
	f.data = append(append(f.data, key...), value...)
	f.entries = append(f.entries, entry{int32(start), int32(start + len(key)), int32(len(f.data))})
	if len(f.data) >= batchBytes {
		return f.flush()
	}
	return nil
}

func (f *filler) flush() error {
	key := func(e entry) []byte { return f.data[e.start:e.split] }
	slices.SortFunc(f.entries, func(a, b entry) int { return bytes.Compare(key(a), key(b)) })
	for i, e := range f.entries {
		err := f.stmt.Insert(f.ctx, f.keys.Indexes[0].Tree, key(e), f.data[e.split:e.end])
		if errors.Is(err, mvcc.ErrDuplicate) {
			return f.errDuplicate(key(e))
		}
		if err := cmp.Or(err, f.cancelled(i)); err != nil {
			return err
		}
	}
	f.data, f.entries = f.data[:0], f.entries[:0]
	return nil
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
	violation.Table, violation.Constraint = f.keys.Name, ix.Name
	return violation
}
