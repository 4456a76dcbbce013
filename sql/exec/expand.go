package exec

import (
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

// expand yields the rows of some calls side by side, for each row of its input.
type expand struct {
	run   *Run
	input operator
	calls []setCall
	// ordinality, if set, receives the number of each row.
	ordinality *types.Value
	count      int64
	active     bool
}

type setCall struct {
	open func() (builtin.Rows, error)
	rows builtin.Rows // nil once it has run out
	into []types.Value
}

func (r *Run) expand(n *plan.Expand) operator {
	e := &expand{run: r, input: r.operator(n.Input)}
	for _, a := range n.Calls {
		call := setCall{into: r.slots[a.Slot:][:1]}
		switch {
		case a.Expr.Kind != expr.SetCall:
			call.open = oneValue(r.plain(a.Expr))
		case n.Relation == nil && len(a.Expr.Func.Columns) > 1:
			call.open = records(r.setOpener(a.Expr), a.Expr.Func.Columns)
		default:
			call.open, call.into = r.setOpener(a.Expr), r.slots[a.Slot:][:len(a.Expr.Func.Columns)]
		}
		e.calls = append(e.calls, call)
	}
	if n.Relation != nil && n.Relation.Ordinality {
		e.ordinality = &r.slots[n.Relation.KeySlot()-1]
	}
	return e
}

func (r *Run) setOpener(e *expr.Expr) func() (builtin.Rows, error) {
	args, values := compiler{Run: r}.all(e.Args), make([]types.Value, len(e.Args))
	return func() (builtin.Rows, error) {
		if err := evaluate(args, values); err != nil {
			return nil, err
		}
		return e.Func.Open(r.in.Env, values)
	}
}

func oneValue(value evaluator) func() (builtin.Rows, error) {
	return func() (builtin.Rows, error) {
		v, err := value()
		fresh := true
		return func(out []types.Value) (ok bool, _ error) {
			out[0], ok, fresh = v, fresh, false
			return ok, nil
		}, err
	}
}

// records makes one value of each row of a set.
func records(open func() (builtin.Rows, error), columns []builtin.Column) func() (builtin.Rows, error) {
	fields := make([]types.Value, len(columns))
	return func() (builtin.Rows, error) {
		rows, err := open()
		return func(out []types.Value) (bool, error) {
			ok, err := rows(fields)
			out[0] = expr.Record(columns, fields)
			return ok, err
		}, err
	}
}

func (e *expand) open() error {
	e.active = false
	return e.input.open()
}

func (e *expand) next() (ok bool, err error) {
	for {
		if !e.active {
			if ok, err := e.input.next(); err != nil || !ok {
				return false, err
			}
			for i := range e.calls {
				if e.calls[i].rows, err = e.calls[i].open(); err != nil {
					return false, err
				}
			}
			e.count = 0
		}
		if e.active, err = e.advance(); err != nil || e.active {
			return err == nil, err
		}
	}
}

// advance takes a row from each call, and reports whether any had one.
func (e *expand) advance() (some bool, err error) {
	for i := range e.calls {
		c, ok := &e.calls[i], false
		if c.rows != nil {
			if ok, err = c.rows(c.into); err != nil {
				return false, err
			}
		}
		if some = some || ok; !ok {
			c.rows = nil
			clear(c.into)
		}
	}
	if e.count++; e.ordinality != nil {
		*e.ordinality = types.NewInt(e.count)
	}
	return some, e.run.tick()
}
