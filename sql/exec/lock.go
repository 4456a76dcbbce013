package exec

import (
	"cmp"
	"log/slog"
	"runtime/debug"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

// visitor takes the current row of a table to its page's master, where it loads
// the newest version into the slots and checks the latched conditions.
type visitor struct {
	tableSlots
	run *Run
	// stmt, if set, is used in place of the run's.
	stmt    *mvcc.Stmt
	action  mvcc.Action
	wait    mvcc.WaitPolicy
	latched condition
	// choose says what becomes of a version that qualifies.
	choose func() (mvcc.Action, []byte, error)
	decide mvcc.Decider
	// sought is the key that the scan found. The version's own, found, differs
	// if another transaction has changed the row's primary key.
	sought, found []byte
}

func (r *Run) visitor(l bind.RowLock, check *plan.Recheck) *visitor {
	v := &visitor{tableSlots: r.tableSlots(l.Relation), run: r, action: l.Action, wait: l.Wait, latched: compiler{Run: r, once: true}.all(check.Latched)}
	v.choose, v.decide = v.lock, v.examine
	return v
}

func (v *visitor) lock() (mvcc.Action, []byte, error) { return v.action, nil, nil }

// examine is a Decider. It does not panic, which would leave a page latched.
func (v *visitor) examine(key, value []byte) (action mvcc.Action, result []byte, err error) {
	defer func() {
		if p := recover(); p != nil {
			action, err = mvcc.Skip, Panicked(p)
		}
	}()
	v.found = append(v.found[:0], key...)
	if err := v.decode(value, v.used); err != nil {
		return mvcc.Skip, nil, err
	}
	if ok, err := v.latched.holds(); err != nil || !ok {
		return mvcc.Skip, nil, err
	}
	return v.choose()
}

// visit reports whether the row qualified, and so was locked or changed.
func (v *visitor) visit() (bool, error) {
	v.sought = append(v.sought[:0], v.key.Text()...)
	return v.modify(v.decide)
}

func (v *visitor) modify(decide mvcc.Decider) (bool, error) {
	action, err := cmp.Or(v.stmt, v.run.in.Stmt).Modify(v.run.ctx, v.table.Primary.Tree, v.sought, v.wait, decide)
	if v.wait == mvcc.NoWait && sqlstate.Is(err, sqlstate.LockNotAvailable) {
		err = sqlstate.Errorf(sqlstate.LockNotAvailable, `could not obtain lock on row in relation "%s"`, v.table.Name)
	}
	return action != mvcc.Skip && err == nil, err
}

// Panicked logs a recovered panic with its stack, and returns the client's error.
func Panicked(p any) error {
	if tooLong, ok := p.(types.TextTooLong); ok {
		return tooLong.Cause
	}
	slog.Error("panic in a SQL statement", "panic", p, "stack", string(debug.Stack()))
	return sqlstate.Errorf(sqlstate.InternalError, "internal error: %v", p)
}

// recheck is the compiled late part of a plan.Recheck.
type recheck struct {
	run   *Run
	node  *plan.Recheck
	late  condition
	outer []condition
	saved []types.Value // the watched slots as the input left them
}

func (r *Run) recheck(n *plan.Recheck) recheck {
	c := recheck{run: r, node: n, late: r.condition(n.Late)}
	for _, join := range n.Outer {
		c.outer = append(c.outer, r.condition(join.On))
	}
	return c
}

func (c *recheck) save() {
	c.saved = c.saved[:0]
	for _, slot := range c.node.Watched {
		c.saved = append(c.saved, c.run.slots[slot])
	}
}

func (c *recheck) restore() {
	for i, v := range c.saved {
		c.run.slots[c.node.Watched[i]] = v
	}
}

func (c *recheck) changed() bool {
	for i, v := range c.saved {
		if c.run.slots[c.node.Watched[i]] != v {
			return true
		}
	}
	return false
}

// holds reports whether the row still qualifies, now that it is locked.
func (c *recheck) holds() (bool, error) {
	if len(c.late)+len(c.outer) == 0 || !c.changed() {
		return true, nil
	}
	for i, on := range c.outer {
		matches, err := on.holds()
		if err != nil {
			return false, err
		}
		if !matches {
			c.run.setNull(c.node.Outer[i].Slots)
		}
	}
	return c.late.holds()
}

type lock struct {
	input  operator
	tables []*visitor
	check  recheck
}

func (r *Run) lock(n *plan.Lock) operator {
	l := &lock{input: r.operator(n.Input), check: r.recheck(&n.Recheck)}
	for _, table := range n.Locks {
		l.tables = append(l.tables, r.visitor(table, &n.Recheck))
	}
	return l
}

func (l *lock) open() error {
	l.check.saved = l.check.saved[:0]
	return l.input.open()
}

func (l *lock) next() (bool, error) {
	for {
		// A join below goes on from its outer row as the snapshot saw it.
		l.check.restore()
		if ok, err := l.input.next(); err != nil || !ok {
			return false, err
		}
		l.check.save()
		if ok, err := l.lockRow(); err != nil || ok {
			return ok, err
		}
	}
}

func (l *lock) lockRow() (bool, error) {
	for _, table := range l.tables {
		if ok, err := table.visit(); !ok {
			return false, err
		}
	}
	return l.check.holds()
}
