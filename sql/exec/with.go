package exec

import (
	"slices"

	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

// sharedRows holds the rows that a plan.Shared has given so far.
type sharedRows struct {
	node  *plan.Shared
	input operator
	rows  rowBuffer
	done  bool
	// The rows are those of this epoch and these values of the outer columns.
	epoch uint64
	outer []types.Value
}

func (r *Run) share(n *plan.Shared) *sharedRows {
	if r.shared[n] == nil {
		s := &sharedRows{node: n, input: r.operator(n.Input), rows: r.rowBuffer(n.Slots)}
		if r.shared == nil {
			r.shared = map[*plan.Shared]*sharedRows{}
		}
		r.shared[n] = s
	}
	return r.shared[n]
}

// start opens the input, unless the rows so far still hold.
func (s *sharedRows) start() error {
	r, columns := s.rows.run, s.node.CTE.Outer
	if s.epoch == r.epoch && slices.EqualFunc(columns, s.outer, func(c *expr.Expr, v types.Value) bool { return r.slots[c.Slot] == v }) {
		return nil
	}
	s.rows.reset()
	s.epoch, s.outer, s.done = r.epoch, s.outer[:0], false
	for _, c := range columns {
		s.outer = append(s.outer, r.slots[c.Slot])
	}
	// The command tag counts only the rows of the main statement.
	defer func(written int64) { r.written = written }(r.written)
	return s.input.open()
}

// has reports whether there is an i'th row, given that those before it exist.
func (s *sharedRows) has(i int) (bool, error) {
	if i < s.rows.rows || s.done {
		return i < s.rows.rows, nil
	}
	ok, err := s.input.next()
	if s.done = !ok; err != nil || !ok {
		return false, err
	}
	return true, s.rows.save()
}

type sharedScan struct {
	source *sharedRows
	into   []types.Value
	cursor int
}

func (s *sharedScan) open() error {
	s.cursor = 0
	return s.source.start()
}

func (s *sharedScan) next() (bool, error) {
	if ok, err := s.source.has(s.cursor); err != nil || !ok {
		return false, err
	}
	copy(s.into, s.source.rows.row(s.cursor))
	s.cursor++
	return true, s.source.rows.run.tick()
}

// effects opens each write of WITH, which is when a write does its work.
type effects struct {
	operator
	writes []*sharedRows
	after  bool
}

func (r *Run) effects(n *plan.Effects) operator {
	e := &effects{operator: r.operator(n.Input), after: n.After}
	for _, w := range n.Writes {
		e.writes = append(e.writes, r.share(w))
	}
	return e
}

func (e *effects) open() error {
	if e.after {
		if err := e.operator.open(); err != nil {
			return err
		}
	}
	for _, w := range e.writes {
		if err := w.start(); err != nil {
			return err
		}
	}
	if e.after {
		return nil
	}
	return e.operator.open()
}

type recursion struct {
	run                *Run
	first, step, input operator
	counter            *types.Value
	// work holds the rows of the step before, and fresh those of this one.
	work, fresh rowBuffer
	// key is nil unless rows that have been seen are dropped.
	key  *hashKey
	seen keySet
}

func (r *Run) recursion(n *plan.Recursion) operator {
	var slots []expr.Slot
	for _, c := range n.Columns {
		slots = append(slots, c.Slot)
	}
	c := &recursion{run: r, counter: &r.slots[n.CTE.Step], work: r.rowBuffer(slots), fresh: r.rowBuffer(slots)}
	if r.workTables == nil {
		r.workTables = map[*bind.CTE]*rowBuffer{}
	}
	r.workTables[n.CTE] = &c.work
	c.first, c.step = r.operator(n.First), r.operator(n.Step)
	if n.Unique {
		c.key, c.seen = r.hashKey(n.Columns), r.keySet()
	}
	return c
}

func (c *recursion) open() error {
	if c.key != nil {
		c.seen.reset()
	}
	c.fresh.reset()
	c.input = c.first
	return c.first.open()
}

func (c *recursion) next() (bool, error) {
	for {
		ok, err := c.input.next()
		switch {
		case err != nil || !ok && c.fresh.rows == 0:
			return false, err
		case ok:
			ok, err = c.admit()
		default:
			c.work, c.fresh, c.input, *c.counter = c.fresh, c.work, c.step, types.NewInt(c.counter.Int()+1)
			c.fresh.reset()
			err = c.step.open()
		}
		if err != nil || ok {
			return err == nil, err
		}
	}
}

// admit keeps the current row for the next step, unless it is to be dropped.
func (c *recursion) admit() (bool, error) {
	if c.key != nil {
		if err := c.key.compute(); err != nil {
			return false, err
		}
		if added, err := c.seen.add(c.key.bytes); err != nil || !added {
			return false, err
		}
	}
	return true, c.fresh.save()
}

type workScan struct {
	table  *rowBuffer
	into   []types.Value
	cursor int
}

func (w *workScan) open() error {
	w.cursor = 0
	return nil
}

func (w *workScan) next() (bool, error) {
	if w.cursor == w.table.rows {
		return false, nil
	}
	copy(w.into, w.table.row(w.cursor))
	w.cursor++
	return true, w.table.run.tick()
}
