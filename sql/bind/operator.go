package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

func (b *binder) operation(n *pg.A_Expr) (*expr.Expr, error) {
	name, err := builtinName(n.Name, "operator", sqlstate.UndefinedFunction)
	if err != nil {
		return nil, b.at(n.Location, err)
	}
	if n.Lexpr.GetRowExpr() != nil {
		return b.rowOperation(name, n)
	}
	operands := []*pg.Node{n.Lexpr, n.Rexpr}
	if list := n.Rexpr.GetList(); list != nil {
		operands = append(operands[:1], list.Items...)
	} else if n.Lexpr == nil {
		operands = operands[1:]
	}
	args, err := each(operands, b.expr)
	if err != nil {
		return nil, err
	}
	switch n.Kind {
	case pg.A_Expr_Kind_AEXPR_OP, pg.A_Expr_Kind_AEXPR_LIKE, pg.A_Expr_Kind_AEXPR_ILIKE, pg.A_Expr_Kind_AEXPR_SIMILAR:
		return b.operator(name, n.Location, args...)
	case pg.A_Expr_Kind_AEXPR_OP_ANY, pg.A_Expr_Kind_AEXPR_OP_ALL:
		return b.overElements(name, n, args[0], args[1])
	case pg.A_Expr_Kind_AEXPR_DISTINCT, pg.A_Expr_Kind_AEXPR_NOT_DISTINCT:
		return b.distinct(n, args[0], args[1])
	case pg.A_Expr_Kind_AEXPR_NULLIF:
		return b.nullIf(n.Location, args[0], args[1])
	case pg.A_Expr_Kind_AEXPR_IN:
		return b.in(name, n.Location, args[0], args[1:])
	}
	return b.between(n, args[0], args[1], args[2])
}

// operator resolves an operator and casts its operands.
func (b *binder) operator(name string, location int32, args ...*expr.Expr) (*expr.Expr, error) {
	fn, err := builtin.ResolveOperator(name, oids(args)...)
	if err != nil {
		return nil, b.at(location, err)
	}
	if first := args[0].Location; first >= 0 {
		location = min(location, first)
	}
	return b.call(fn, location, args)
}

func (b *binder) call(fn *builtin.Func, location int32, args []*expr.Expr) (_ *expr.Expr, err error) {
	e := &expr.Expr{Kind: expr.Call, Func: fn, Type: types.Of(fn.Result), Args: slices.Clone(args), Location: location}
	if fn.Volatility == builtin.Volatile {
		b.volatiles++
		b.stmt.Acts = b.stmt.Acts || fn.UsesEngine
	}
	for i, arg := range args {
		if e.Args[i], err = b.implicit(arg, fn.Args[i]); err != nil {
			return nil, err
		}
	}
	return e, nil
}

func isNullConstant(e *expr.Expr) bool {
	return e.Kind == expr.Const && e.Type.OID == types.Unknown && e.Value.IsNull()
}

func (b *binder) distinct(n *pg.A_Expr, left, right *expr.Expr) (*expr.Expr, error) {
	negate := n.Kind == pg.A_Expr_Kind_AEXPR_NOT_DISTINCT
	if isNullConstant(left) {
		left, right = right, left
	}
	if isNullConstant(right) {
		return negateIf(!negate, expr.NewBool(expr.IsNull, left)), nil
	}
	e, err := b.operator("=", n.Location, left, right)
	if err != nil {
		return nil, err
	}
	e.Kind = expr.Distinct
	return negateIf(negate, e), nil
}

func (b *binder) nullIf(location int32, left, right *expr.Expr) (*expr.Expr, error) {
	e, err := b.operator("=", location, left, right)
	if err != nil {
		return nil, err
	}
	e.Kind, e.Type = expr.NullIf, e.Args[0].Type
	return e, nil
}

// between rewrites BETWEEN as comparisons.
func (b *binder) between(n *pg.A_Expr, value, low, high *expr.Expr) (*expr.Expr, error) {
	negated := n.Kind == pg.A_Expr_Kind_AEXPR_NOT_BETWEEN || n.Kind == pg.A_Expr_Kind_AEXPR_NOT_BETWEEN_SYM
	above, below, both, either := ">=", "<=", expr.And, expr.Or
	if negated {
		above, below, both, either = "<", ">", expr.Or, expr.And
	}
	test := func(low, high *expr.Expr) (*expr.Expr, error) {
		first, err := b.operator(above, n.Location, value, low)
		if err != nil {
			return nil, err
		}
		second, err := b.operator(below, n.Location, b.again(value), high)
		if err != nil {
			return nil, err
		}
		return expr.NewBool(both, first, second), b.repeat(value)
	}
	forward, err := test(low, high)
	if err != nil || n.Kind == pg.A_Expr_Kind_AEXPR_BETWEEN || n.Kind == pg.A_Expr_Kind_AEXPR_NOT_BETWEEN {
		return forward, err
	}
	backward, err := test(b.again(high), b.again(low))
	if err != nil {
		return nil, err
	}
	return expr.NewBool(either, forward, backward), b.repeat(backward)
}

// again returns e for a second use. The first may have given a parameter its type.
func (b *binder) again(e *expr.Expr) *expr.Expr {
	if e.Kind != expr.Param || b.stmt.Params[e.Index] == 0 {
		return e
	}
	typed := *e
	typed.Type = types.Of(b.stmt.Params[e.Index])
	return &typed
}

// in binds IN, for which name is =, or NOT IN. As in PostgreSQL, the items that
// read no column take a common type if they can, and the rest are compared one by one.
func (b *binder) in(name string, location int32, value *expr.Expr, items []*expr.Expr) (*expr.Expr, error) {
	var fixed, varying, tests []*expr.Expr
	for _, item := range items {
		if item.Has(expr.Column) {
			varying = append(varying, item)
		} else {
			fixed = append(fixed, item)
		}
	}
	if common, ok := commonType(append([]*expr.Expr{value}, fixed...)); ok && len(fixed) > 1 {
		list, err := b.inList(location, value, fixed, common)
		if err != nil {
			return nil, err
		}
		tests, items = append(tests, negateIf(name != "=", list)), varying
	}
	for _, item := range items {
		test, err := b.operator(name, location, value, item)
		if err != nil {
			return nil, err
		}
		if tests = append(tests, test); len(tests) > 1 {
			if err := b.repeat(value); err != nil {
				return nil, err
			}
		}
	}
	switch {
	case len(tests) == 1:
		return tests[0], nil
	case name == "=":
		return expr.NewBool(expr.Or, tests...), nil
	}
	return expr.NewBool(expr.And, tests...), nil
}

// commonType returns the type that all of list can be cast to, if there is one.
func commonType(list []*expr.Expr) (types.OID, bool) {
	common, err := builtin.CommonType("IN", oids(list)...)
	return common, err == nil && !slices.ContainsFunc(list, func(e *expr.Expr) bool {
		_, ok := builtin.FindCast(e.Type.OID, common, builtin.Implicit)
		return !ok
	})
}

func (b *binder) inList(location int32, value *expr.Expr, items []*expr.Expr, common types.OID) (*expr.Expr, error) {
	e, err := b.operator("=", location, value, expr.NewConst(common, types.Null))
	if err != nil {
		return nil, err
	}
	e.Kind, e.Args = expr.In, e.Args[:1]
	for _, item := range items {
		for _, oid := range []types.OID{common, e.Func.Args[1]} {
			if item, err = b.implicit(item, oid); err != nil {
				return nil, err
			}
		}
		e.Args = append(e.Args, item)
	}
	return e, nil
}
