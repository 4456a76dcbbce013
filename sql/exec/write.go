package exec

import (
	"bytes"
	"slices"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

// write changes all its rows when it is opened, and then yields RETURNING.
type write struct {
	run   *Run
	input operator
	// apply writes the current row and leaves it in the slots, or reports that
	// it no longer qualifies.
	apply func() (bool, error)
	// loader, if set, may be holding rows back.
	loader    *loader
	returning assignments
	results   rowBuffer
	cursor    int
}

func (r *Run) write(n *plan.Write) operator {
	var slots []expr.Slot
	for _, a := range n.Returning {
		slots = append(slots, a.Slot)
	}
	w := &write{run: r, input: r.operator(n.Input), returning: r.assignments(n.Returning), results: r.rowBuffer(slots)}
	switch {
	case n.OnConflict != nil:
		w.apply = r.upserter(n).upsert
	case n.Kind == bind.Insert || n.Kind == bind.Copy:
		w.loader = r.loader(n)
		w.apply = w.loader.load
	default:
		w.apply = r.changer(n).change
	}
	return w
}

func (w *write) open() error {
	w.results.reset()
	w.cursor = 0
	err := drain(w.input, w.writeRow)
	if w.loader != nil {
		return w.loader.finish(err)
	}
	return err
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
	return true, w.run.tick()
}

type inserter struct {
	store
	row []types.Value
	set assignments
}

func (r *Run) inserter(n *plan.Write) *inserter {
	return &inserter{store: r.store(n.Write), row: r.tableSlots(n.Target).row, set: r.assignments(n.Set)}
}

// prepare completes the row in the slots, and sets its key and value.
func (in *inserter) prepare() (err error) {
	if err := in.set.apply(); err != nil {
		return err
	}
	if err := in.encode(in.row); err != nil {
		return err
	}
	if in.table.HasPrimaryKey() {
		in.key = in.table.AppendKey(in.key[:0], &in.table.Primary, in.row)
	} else {
		in.key, err = in.run.in.Stmt.NewRowKey(in.run.ctx, in.key[:0])
	}
	return err
}

func (in *inserter) insert() (bool, error) {
	if err := in.prepare(); err != nil {
		return false, err
	}
	table := in.table
	if err := in.add(&table.Primary, in.key, in.value, in.row); err != nil {
		return false, err
	}
	for i := range table.Indexes {
		if err := in.reindex(&table.Indexes[i], nil, nil, in.row); err != nil {
			return false, err
		}
	}
	return true, in.written(nil, in.row)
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
		store: r.store(n.Write), old: r.visitor(bind.RowLock{Relation: n.Target, Action: mvcc.Lock}, &n.Recheck),
		check: r.recheck(&n.Recheck), lockFirst: len(n.Late) > 0, indexes: table.AllIndexes()[1:],
	}
	if n.Kind == bind.Update {
		c.prepareUpdate(n)
	}
	want := make([]bool, len(table.Columns))
	copy(want, c.old.used)
	for i := range want {
		want[i] = !table.Columns[i].Dropped() && (want[i] || n.Kind == bind.Update ||
			slices.ContainsFunc(c.indexes, func(ix *catalog.Index) bool { return ix.Depends(i) }) ||
			slices.ContainsFunc(table.ReferencedBy, func(ref catalog.Reference) bool { return slices.Contains(ref.Columns, i) }))
	}
	c.old.used = trimmed(want)
	if !c.lockFirst {
		c.old.choose = c.choose
	}
	return c
}

func (c *changer) prepareUpdate(n *plan.Write) {
	c.newRow = make([]types.Value, len(c.table.Columns))
	c.set, c.lockFirst = c.run.assignments(n.Let), c.lockFirst || len(n.Let) > 0 || !n.Rules.Pure()
	var columns []int
	for i := range c.table.Columns {
		if c.table.Columns[i].Generated {
			columns = append(columns, i)
		}
	}
	for _, a := range n.Set {
		column := int(a.Slot - n.Target.Base)
		columns = append(columns, column)
		c.set = append(c.set, assignment{&c.newRow[column], c.run.plain(a.Expr)})
		c.lockFirst = c.lockFirst || !a.Expr.Pure()
	}
	// If the key does change, the Move waits for those who share it.
	c.old.action, c.setsKey = mvcc.LockNoKeyUpdate, slices.ContainsFunc(columns, c.table.Primary.Covers)
	c.indexes = slices.DeleteFunc(c.indexes, func(ix *catalog.Index) bool {
		return !c.setsKey && !slices.ContainsFunc(columns, ix.Depends)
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
	return true, c.finish()
}

// finish does all that follows the change of the row itself, and leaves the new row in the slots.
func (c *changer) finish() error {
	if c.moved() {
		if err := c.add(&c.table.Primary, c.key, c.value, c.newRow); err != nil {
			return err
		}
	}
	for _, ix := range c.indexes {
		if err := c.reindex(ix, c.old.found, c.old.row, c.newRow); err != nil {
			return err
		}
	}
	err := c.written(c.old.row, c.newRow)
	copy(c.old.row, c.newRow)
	return err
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
	return c.writeLocked()
}

// writeLocked changes the row that has just been locked.
func (c *changer) writeLocked() (bool, error) {
	action, result, err := c.choose()
	if err != nil {
		return false, err
	}
	return c.old.modify(func(_, _ []byte) (mvcc.Action, []byte, error) { return action, result, nil })
}
