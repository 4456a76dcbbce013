package exec

import (
	"fmt"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// evaluator is a compiled expression.
type evaluator func() (types.Value, error)

// compiler compiles one expression for a Run.
type compiler struct {
	*Run
	// once says that the result is wanted once in an execution, so that caching
	// its constant parts would gain nothing.
	once bool
	// operand holds the operand of the nearest CASE.
	operand *types.Value
}

// perRow compiles an expression that is evaluated for many rows.
func (r *Run) perRow(e *expr.Expr) evaluator { return compiler{Run: r}.compile(e) }

// plain compiles an expression that is evaluated seldom.
func (r *Run) plain(e *expr.Expr) evaluator { return compiler{Run: r, once: true}.compile(e) }

// isFree reports whether e is a cast that leaves its argument as it is.
func isFree(e *expr.Expr) bool {
	return e.Kind == expr.Cast && e.Convert == nil && e.Type.Mod == types.NoMod
}

// cell returns where the value of e is kept, or nil if it must be computed.
func (c compiler) cell(e *expr.Expr) *types.Value {
	switch {
	case e.Kind == expr.Const:
		return &e.Value
	case e.Kind == expr.Literal:
		return &c.literals[e.Index]
	case e.Kind == expr.Param:
		return &c.params[e.Index]
	case e.Kind == expr.Column:
		return &c.slots[e.Slot]
	case e.Kind == expr.Operand:
		return c.operand
	case isFree(e):
		return c.cell(e.Args[0])
	}
	return nil
}

func (c compiler) all(list []*expr.Expr) []evaluator {
	compiled := make([]evaluator, len(list))
	for i, e := range list {
		compiled[i] = c.compile(e)
	}
	return compiled
}

func (c compiler) compile(e *expr.Expr) evaluator {
	if cell := c.cell(e); cell != nil {
		return func() (types.Value, error) { return *cell, nil }
	}
	if !c.once && !e.IsSubquery() && e.Constant() {
		return c.cached(c.plain(e))
	}
	switch e.Kind {
	case expr.Call:
		return c.call(e)
	case expr.Cast:
		return c.cast(e)
	case expr.And, expr.Or:
		return connective(c.all(foregoneFirst(e.Args)), e.Kind == expr.Or)
	case expr.Not:
		return not(c.compile(e.Args[0]))
	case expr.IsNull:
		return isNull(c.compile(e.Args[0]))
	case expr.Distinct, expr.NullIf:
		return c.nullAwareEqual(e)
	case expr.Coalesce:
		return coalesce(c.all(e.Args))
	case expr.Greatest, expr.Least:
		return c.extreme(e)
	case expr.In:
		return c.membership(e, c.listSet(e.Args[1:]))
	case expr.Case:
		return c.conditional(e)
	case expr.Array:
		return array(c.all(e.Args))
	case expr.AnyElement, expr.AllElements:
		return c.membership(e, c.elementSet(e))
	case expr.RowOrder:
		return c.compile(e.Args[0])
	case expr.AnyRow:
		return c.rowMembership(e)
	case expr.Scalar, expr.Exists, expr.Collect:
		return c.subquery(e).value
	case expr.Any, expr.All:
		return c.membership(e, c.subquery(e).set)
	default:
		panic(fmt.Sprintf("no evaluator for expression kind %d", e.Kind))
	}
}

// cached evaluates once in each execution, when the value is first needed.
func (r *Run) cached(eval evaluator) evaluator {
	var value types.Value
	var epoch uint64
	return func() (_ types.Value, err error) {
		if epoch != r.epoch {
			if value, err = eval(); err != nil {
				return types.Null, err
			}
			epoch = r.epoch
		}
		return value, nil
	}
}

func (c compiler) call(e *expr.Expr) evaluator {
	if e.Func.Binary != nil && e.Func.Strict {
		return c.binary(e)
	}
	r, fn, args, values := c.Run, e.Func, c.all(e.Args), make([]types.Value, len(e.Args))
	return func() (types.Value, error) {
		if err := evaluate(args, values); err != nil {
			return types.Null, err
		}
		return fn.Eval(r.in.Env, values)
	}
}

func evaluate(list []evaluator, into []types.Value) (err error) {
	for i, eval := range list {
		if into[i], err = eval(); err != nil {
			return err
		}
	}
	return nil
}

func (c compiler) binary(e *expr.Expr) evaluator {
	fn := e.Func.Guarded(&c.in.Env)
	if a, b := c.cell(e.Args[0]), c.cell(e.Args[1]); a != nil && b != nil {
		return func() (types.Value, error) {
			if a.IsNull() || b.IsNull() {
				return types.Null, nil
			}
			return fn(*a, *b)
		}
	}
	left, right := c.compile(e.Args[0]), c.compile(e.Args[1])
	return func() (types.Value, error) {
		a, err := left()
		if err != nil {
			return types.Null, err
		}
		b, err := right()
		if err != nil || a.IsNull() || b.IsNull() {
			return types.Null, err
		}
		return fn(a, b)
	}
}

func (c compiler) cast(e *expr.Expr) evaluator {
	arg := c.compile(e.Args[0])
	if isFree(e) {
		return arg
	}
	return func() (types.Value, error) {
		v, err := arg()
		if err != nil || v.IsNull() {
			return types.Null, err
		}
		if v.Size() >= memory.Large {
			return builtin.WithRoom(builtin.Workspace*v.Size(), func() (types.Value, error) { return e.Cast(v) })
		}
		return e.Cast(v)
	}
}

// condition is a list of compiled conjuncts.
type condition []evaluator

func (r *Run) condition(list []*expr.Expr) condition {
	return compiler{Run: r}.all(cheapestFirst(list))
}

func (c condition) holds() (bool, error) {
	for _, test := range c {
		if v, err := test(); err != nil || !v.Bool() {
			return false, err
		}
	}
	return true, nil
}

// assignment is a compiled expr.Assignment.
type assignment struct {
	into *types.Value
	eval evaluator
}

type assignments []assignment

func (r *Run) assignments(list []expr.Assignment) assignments {
	compiled := make(assignments, len(list))
	for i, a := range list {
		compiled[i] = assignment{&r.slots[a.Slot], r.perRow(a.Expr)}
	}
	return compiled
}

func (list assignments) apply() (err error) {
	for _, a := range list {
		if *a.into, err = a.eval(); err != nil {
			return err
		}
	}
	return nil
}
