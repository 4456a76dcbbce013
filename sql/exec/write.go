package exec

import (
	"bytes"
	"errors"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

// write changes all its rows when it is opened, and then yields RETURNING.
type write struct {
	run   *Run
	input operator
	// apply writes the current row and leaves it in the slots, or reports that
	// it no longer qualifies.
	apply     func() (bool, error)
	returning assignments
	results   rowBuffer
	cursor    int
}

func (r *Run) write(n *plan.Write) operator {
	w := &write{run: r, input: r.operator(n.Input), returning: r.assignments(n.Returning), results: r.rowBuffer(nil)}
	for _, a := range n.Returning {
		w.results.slots = append(w.results.slots, a.Slot)
	}
	if n.Kind == bind.Insert || n.Kind == bind.Copy {
		w.apply = (&inserter{store: store{run: r, table: n.Target.Table}, row: r.tableSlots(n.Target).row, set: r.assignments(n.Set)}).insert
	} else {
		w.apply = r.changer(n).change
	}
	return w
}

func (w *write) open() error {
	w.results.reset()
	w.cursor = 0
	return drain(w.input, w.writeRow)
}

func (w *write) writeRow() error {
	if ok, err := w.apply(); err != nil || !ok {
		return err
	}
	w.run.written++
	if len(w.returning) == 0 {
		return nil
	}
	if err := w.returning.apply(); err != nil {
		return err
	}
	return w.results.save()
}

func (w *write) next() (bool, error) {
	if w.cursor == w.results.rows {
		return false, nil
	}
	w.results.restore(w.cursor)
	w.cursor++
	return true, nil
}

type inserter struct {
	store
	row []types.Value
	set assignments
}

func (in *inserter) insert() (_ bool, err error) {
	if err := in.set.apply(); err != nil {
		return false, err
	}
	if err := in.encode(in.row); err != nil {
		return false, err
	}
	table := in.table
	if table.HasPrimaryKey() {
		in.key = table.AppendKey(in.key[:0], &table.Primary, in.row)
	} else if in.key, err = in.run.in.Stmt.NewRowKey(in.run.ctx, in.key[:0]); err != nil {
		return false, err
	}
	if err := in.add(&table.Primary, in.key, in.value, in.row); err != nil {
		return false, err
	}
	for i := range table.Indexes {
		if err := in.reindex(&table.Indexes[i], nil, nil, in.row); err != nil {
			return false, err
		}
	}
	return true, nil
}

// store writes rows and index entries to one table.
type store struct {
	run   *Run
	table *catalog.Table
	// key and value are those of the row being written.
	key, value         []byte
	oldEntry, newEntry []byte
}

// encode checks a row's constraints and sets value.
func (s *store) encode(row []types.Value) error {
	for i := range row {
		if c := &s.table.Columns[i]; c.NotNull && row[i].IsNull() {
			err := sqlstate.Errorf(sqlstate.NotNullViolation,
				`null value in column "%s" of relation "%s" violates not-null constraint`, c.Name, s.table.Name)
			err.Detail, err.Table, err.Column = "Failing row contains "+s.table.DescribeRow(row)+".", s.table.Name, c.Name
			return err
		}
	}
	s.value = types.AppendRow(s.value[:0], row)
	s.run.large = s.run.large || len(s.value) > maxPooledMemory
	return nil
}

func (s *store) add(ix *catalog.Index, key, value []byte, row []types.Value) error {
	err := s.run.in.Stmt.Insert(s.run.ctx, ix.Tree, key, value)
	if !errors.Is(err, mvcc.ErrDuplicate) {
		return err
	}
	violation := sqlstate.Errorf(sqlstate.UniqueViolation, `duplicate key value violates unique constraint "%s"`, ix.Name)
	violation.Detail = "Key " + s.table.DescribeKey(ix, row) + " already exists."
	violation.Table, violation.Constraint = s.table.Name, ix.Name
	return violation
}

// reindex replaces the entry of an old row with that of a new one, unless they
// are the same. Either row may be nil.
func (s *store) reindex(ix *catalog.Index, oldKey []byte, oldRow, newRow []types.Value) error {
	var oldValue, newValue []byte
	if newRow != nil {
		s.newEntry, newValue = s.table.Entry(s.newEntry[:0], ix, newRow, s.key)
	}
	if oldRow != nil {
		s.oldEntry, oldValue = s.table.Entry(s.oldEntry[:0], ix, oldRow, oldKey)
		if newRow != nil && bytes.Equal(s.oldEntry, s.newEntry) && bytes.Equal(oldValue, newValue) {
			return nil
		}
		if err := s.run.in.Stmt.Remove(s.run.ctx, ix.Tree, s.oldEntry); err != nil || newRow == nil {
			return err
		}
	}
	return s.add(ix, s.newEntry, newValue, newRow)
}

// changer updates or deletes rows.
type changer struct {
	store
	old   *visitor
	check recheck
	// lockFirst says that the row is locked in one visit and written in another,
	// since what lies between cannot run under a latch.
	lockFirst bool
	// newRow is nil for DELETE. set assigns to it.
	newRow  []types.Value
	set     assignments
	setsKey bool
	// indexes are those whose entries may change.
	indexes []*catalog.Index
}

func (r *Run) changer(n *plan.Write) *changer {
	table := n.Target.Table
	c := &changer{
		store: store{run: r, table: table}, old: r.visitor(n.Target, mvcc.Wait, &n.Recheck),
		check: r.recheck(&n.Recheck), lockFirst: len(n.Late) > 0, indexes: table.AllIndexes()[1:],
	}
	if n.Kind == bind.Update {
		c.prepareUpdate(n)
	}
	want := make([]bool, len(table.Columns))
	copy(want, c.old.used)
	for i := range want {
		want[i] = want[i] || n.Kind == bind.Update || slices.ContainsFunc(c.indexes, func(ix *catalog.Index) bool { return ix.Covers(i) })
	}
	c.old.used = trimmed(want)
	if !c.lockFirst {
		c.old.choose = c.choose
	}
	return c
}

func (c *changer) prepareUpdate(n *plan.Write) {
	c.newRow = make([]types.Value, len(c.table.Columns))
	var columns []int
	for _, a := range n.Set {
		column := int(a.Slot - n.Target.Base)
		columns = append(columns, column)
		c.set = append(c.set, assignment{&c.newRow[column], c.run.plain(a.Expr)})
		c.lockFirst = c.lockFirst || !a.Expr.Pure()
	}
	c.setsKey = slices.ContainsFunc(columns, c.table.Primary.Covers)
	c.indexes = slices.DeleteFunc(c.indexes, func(ix *catalog.Index) bool {
		return !c.setsKey && !slices.ContainsFunc(columns, ix.Covers)
	})
}

// choose says what becomes of the version in the slots.
func (c *changer) choose() (mvcc.Action, []byte, error) {
	if c.newRow == nil {
		return mvcc.Delete, nil, nil
	}
	copy(c.newRow, c.old.row)
	if err := c.set.apply(); err != nil {
		return mvcc.Skip, nil, err
	}
	if err := c.encode(c.newRow); err != nil {
		return mvcc.Skip, nil, err
	}
	if !c.setsKey {
		c.key = append(c.key[:0], c.old.found...)
	} else if c.key = c.table.AppendKey(c.key[:0], &c.table.Primary, c.newRow); c.moved() {
		return mvcc.Move, c.key, nil
	}
	return mvcc.Put, c.value, nil
}

func (c *changer) moved() bool { return c.setsKey && !bytes.Equal(c.key, c.old.found) }

func (c *changer) change() (bool, error) {
	if ok, err := c.changeRow(); err != nil || !ok {
		return false, err
	}
	if c.moved() {
		if err := c.add(&c.table.Primary, c.key, c.value, c.newRow); err != nil {
			return false, err
		}
	}
	for _, ix := range c.indexes {
		if err := c.reindex(ix, c.old.found, c.old.row, c.newRow); err != nil {
			return false, err
		}
	}
	copy(c.old.row, c.newRow)
	return true, nil
}

func (c *changer) changeRow() (bool, error) {
	if !c.lockFirst {
		return c.old.visit()
	}
	c.check.save()
	if ok, err := c.old.visit(); !ok {
		return false, err
	}
	if ok, err := c.check.holds(); err != nil || !ok {
		return false, err
	}
	action, result, err := c.choose()
	if err != nil {
		return false, err
	}
	return c.old.modify(func(_, _ []byte) (mvcc.Action, []byte, error) { return action, result, nil })
}
