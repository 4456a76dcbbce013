package bind

import (
	"slices"

	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// folder simplifies expressions as PostgreSQL's planner does. Besides saving work,
// that decides which errors a statement can raise: what is folded away never fails,
// and a constant that is not fails even if no row needs it.
//
// A constant is worked out only where its value changes the expression around it,
// since that pins its literals. The others are left to Statement.Constants.
type folder struct {
	*binder
	done map[*expr.Expr]*expr.Expr // keeps shared expressions shared
	// fixed holds the folded expressions that can be worked out without a connection.
	fixed map[*expr.Expr]bool
	// aggregates holds those of the queries met so far, by their slots.
	aggregates map[expr.Slot]*expr.Expr
}

// root folds an expression that is part of no other.
func (f *folder) root(e *expr.Expr) *expr.Expr {
	e = f.fold(e)
	f.require(e)
	return e
}

// require sees that each of list is evaluated, if it is a constant that may fail.
func (f *folder) require(list ...*expr.Expr) {
	for _, e := range list {
		if f.fixed[e] && len(uncast(e).Args) > 0 {
			f.stmt.Constants = append(f.stmt.Constants, e)
		}
	}
}

func (f *folder) fold(e *expr.Expr) *expr.Expr {
	if f.done[e] == nil {
		f.done[e] = f.simplify(e)
	}
	return f.done[e]
}

func (f *folder) constant(t types.Type, v types.Value) *expr.Expr {
	e := &expr.Expr{Kind: expr.Const, Type: t, Value: v, Location: -1}
	f.fixed[e] = true
	return e
}

func (f *folder) simplify(e *expr.Expr) *expr.Expr {
	switch e.Kind {
	case expr.Const, expr.Literal:
		f.fixed[e] = e.Kind == expr.Const || !readsByConnection(e)
		return e
	case expr.Column:
		if aggregate := f.aggregates[e.Slot]; aggregate != nil {
			f.fold(aggregate) // for its constants, even if it is dropped later
		}
		return e
	case expr.And, expr.Or:
		return f.connective(e)
	case expr.Not:
		if opposite := negation(e.Args[0]); opposite != nil {
			return f.fold(opposite)
		}
	case expr.Case:
		return f.conditional(e)
	case expr.Coalesce:
		return f.coalesce(e)
	case expr.RowOrder:
		return e // the planner reads its Args as they were bound
	}
	args := make([]*expr.Expr, len(e.Args))
	for i, arg := range e.Args {
		args[i] = f.fold(arg)
	}
	if e = withArgs(e, args); e.Calculable() && !slices.ContainsFunc(args, func(arg *expr.Expr) bool { return !f.fixed[arg] }) {
		f.fixed[e] = true
		return e
	}
	f.require(args...)
	switch {
	case e.Strict() && slices.ContainsFunc(args, f.isNull):
		return f.constant(e.Type, types.Null)
	case e.Kind == expr.NullIf && slices.ContainsFunc(args, f.isNull):
		return args[0]
	}
	return e
}

// readsByConnection reports whether a literal's value may depend on the time or the time zone.
func readsByConnection(e *expr.Expr) bool {
	return e.Kind == expr.Literal && builtin.StableCast(types.Text, e.Type.OID) != nil
}

func withArgs(e *expr.Expr, args []*expr.Expr) *expr.Expr {
	if slices.Equal(e.Args, args) {
		return e
	}
	clone := *e
	clone.Args = args
	return &clone
}

// negation returns NOT e with the NOT moved inwards, or nil if it cannot move.
func negation(e *expr.Expr) *expr.Expr {
	kind := expr.And
	switch e.Kind {
	case expr.Not:
		return e.Args[0]
	case expr.And:
		kind = expr.Or
	case expr.Or:
	default:
		return nil
	}
	args := make([]*expr.Expr, len(e.Args))
	for i, arg := range e.Args {
		args[i] = expr.NewBool(expr.Not, arg)
	}
	return expr.NewBool(kind, args...)
}

// value works out a folded expression if it can, and then pins its literals.
func (f *folder) value(e *expr.Expr) (_ types.Value, known bool) {
	if !f.fixed[e] {
		return types.Null, false
	}
	e.Walk(f.lifter.pin)
	v, err := e.Calculate(&builtin.Env{Context: f.ctx})
	if err != nil {
		f.require(e)
	}
	return v, err == nil
}

// isNull reports whether a folded expression is the constant NULL. It leaves
// alone those in which nothing suggests so.
func (f *folder) isNull(e *expr.Expr) bool {
	suggests := func(n *expr.Expr) bool { return n.Kind == expr.NullIf || n.Kind == expr.Const && n.Value.IsNull() }
	if !f.fixed[e] || e.Find(suggests) == nil {
		return false
	}
	v, known := f.value(e)
	return known && v.IsNull()
}

// guard is told of each undecided test that stands before other expressions. If one
// reads no row, PostgreSQL may know its value, as it does a parameter's, and drop what
// follows. So the constants that follow it are left until they are needed.
type guard struct {
	*Statement
	set      bool
	required int
}

func (g *guard) after(test *expr.Expr) {
	if !g.set && test.Constant() && test.Pure() {
		g.set, g.required = true, len(g.Constants)
	}
}

func (g *guard) end() {
	if g.set {
		g.Constants = g.Constants[:g.required]
	}
}

func (f *folder) connective(e *expr.Expr) *expr.Expr {
	g := guard{Statement: f.stmt}
	defer g.end()
	decisive, null := e.Kind == expr.Or, false
	var args []*expr.Expr
	for _, arg := range e.Args {
		arg = f.fold(arg)
		switch v, known := f.value(arg); {
		case !known:
			g.after(arg)
			args = append(args, arg)
		case v.IsNull():
			null = true
		case v.Bool() == decisive:
			return f.constant(e.Type, v)
		}
	}
	if null {
		args = append(args, f.constant(e.Type, types.Null))
	}
	if len(args) == 0 {
		return f.constant(e.Type, types.NewBool(!decisive))
	}
	return connect(e.Kind, args)
}

// test simplifies a folded condition whose NULL counts as false. If the outcome
// is certain, the result is a Const.
func (f *folder) test(e *expr.Expr) *expr.Expr {
	if e.Kind == expr.And || e.Kind == expr.Or {
		args := make([]*expr.Expr, len(e.Args))
		for i, arg := range e.Args {
			args[i] = f.test(arg)
			f.done[args[i]] = args[i]
		}
		return f.connective(withArgs(e, args))
	}
	if v, known := f.value(e); known {
		return f.constant(e.Type, types.NewBool(v.Bool()))
	}
	return e
}

func (f *folder) conditional(e *expr.Expr) *expr.Expr {
	operand, last := f.fold(e.Args[0]), len(e.Args)-1
	args, otherwise := []*expr.Expr{operand}, e.Args[last]
	f.require(operand)
	g := guard{Statement: f.stmt}
	defer g.end()
	for i := 1; i < last; i += 2 {
		test := e.Args[i]
		if f.fixed[operand] {
			f.done[operand] = operand
			test = test.WithOperand(operand)
		}
		test = f.fold(test)
		if v, known := f.value(test); !known {
			g.after(test.WithOperand(operand))
			args = append(args, test, f.root(e.Args[i+1]))
		} else if v.Bool() {
			otherwise = e.Args[i+1]
			break
		}
	}
	if len(args) == 1 {
		return f.fold(otherwise)
	}
	return withArgs(e, append(args, f.root(otherwise)))
}

func (f *folder) coalesce(e *expr.Expr) *expr.Expr {
	g := guard{Statement: f.stmt}
	defer g.end()
	var args []*expr.Expr
	for _, arg := range e.Args {
		if arg = f.fold(arg); f.isNull(arg) {
			continue
		}
		if args = append(args, arg); uncast(arg).Kind == expr.Literal {
			break
		}
		if v, known := f.value(arg); !known {
			g.after(arg)
		} else if !v.IsNull() {
			break
		}
	}
	switch len(args) {
	case 0:
		return f.constant(e.Type, types.Null)
	case 1:
		return args[0]
	}
	return withArgs(e, args)
}
