package bind

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

func (b *binder) funcCall(n *pg.FuncCall) (*expr.Expr, error) {
	if err := parser.Only(n, "funcname", "args", "agg_star", "agg_distinct", "agg_order", "agg_filter", "agg_within_group",
		"over", "func_variadic", "funcformat"); err != nil {
		return nil, b.at(n.Location, err)
	}
	name, err := builtinName(n.Funcname, "function", sqlstate.UndefinedFunction)
	if err != nil {
		return nil, b.at(n.Location, err)
	}
	read := b.level.readSoFar()
	args, err := b.arguments(name, argumentNodes(n))
	if err != nil {
		return nil, err
	}
	var e *expr.Expr
	switch {
	case isWindowFunction(name) && n.AggWithinGroup:
		err = b.at(n.Location, sqlstate.Unsupported("%s WITHIN GROUP", name))
	case isWindowFunction(name):
		e, err = b.windowFunction(name, n, args)
	case n.FuncVariadic && !builtin.IsSetReturning(name):
		e, err = b.resolved(builtin.ResolveVariadic, name, n.Location, args)
	default:
		e, err = b.function(name, n.Location, args)
	}
	if err == nil {
		err = b.checkDecorations(e, n)
	}
	switch {
	case err != nil:
		return nil, err
	case n.Over != nil:
		return e, b.over(e, n)
	case e.Func.NewState != nil:
		return b.aggregate(e, n, read)
	case e.Func.Columns != nil:
		return e, b.setCall(e)
	}
	return e, nil
}

// argumentNodes lists a call's arguments, and then the values of its WITHIN GROUP.
func argumentNodes(n *pg.FuncCall) []*pg.Node {
	nodes := slices.Clip(n.Args)
	for i := 0; n.AggWithinGroup && i < len(n.AggOrder); i++ {
		nodes = append(nodes, n.AggOrder[i].GetSortBy().Node)
	}
	return nodes
}

// checkDecorations refuses what only an aggregate or a window function may have.
func (b *binder) checkDecorations(e *expr.Expr, n *pg.FuncCall) error {
	name, format := e.Func.Name, ""
	switch {
	case e.Func.WithinGroup && n.Over != nil:
		return b.errorf(n.Location, sqlstate.FeatureNotSupported, "OVER is not supported for ordered-set aggregate %s", name)
	case e.Func.WithinGroup && !n.AggWithinGroup:
		format = "WITHIN GROUP is required for ordered-set aggregate %s"
	case e.Func.WithinGroup && len(n.AggOrder) > 1:
		return b.errorf(n.Location, sqlstate.UndefinedFunction, "ordered-set aggregate %s takes one ORDER BY expression", name)
	case !e.Func.WithinGroup && n.AggWithinGroup:
		format = "%s is not an ordered-set aggregate, so it cannot have WITHIN GROUP"
	case e.Func.NewState != nil && len(e.Args) == 0 && !n.AggStar:
		format = "%s(*) must be used to call a parameterless aggregate function"
	case e.Func.NewState != nil || isWindowFunction(name):
		return nil
	case n.AggStar:
		format = "%s(*) specified, but %[1]s is not an aggregate function"
	case n.AggDistinct:
		format = "DISTINCT specified, but %s is not an aggregate function"
	case n.AggOrder != nil:
		format = "ORDER BY specified, but %s is not an aggregate function"
	case n.AggFilter != nil:
		format = "FILTER specified, but %s is not an aggregate function"
	case n.Over != nil:
		format = "OVER specified, but %s is not a window function nor an aggregate function"
	default:
		return nil
	}
	return b.errorf(n.Location, sqlstate.WrongObjectType, format, name)
}

func (b *binder) function(name string, location int32, args []*expr.Expr) (*expr.Expr, error) {
	if builtin.IsSetReturning(name) {
		return b.resolved(builtin.ResolveSet, name, location, args)
	}
	return b.resolved(builtin.ResolveFunc, name, location, args)
}

func (b *binder) resolved(resolve func(string, ...types.OID) (*builtin.Func, error), name string, location int32, args []*expr.Expr) (*expr.Expr, error) {
	fn, err := resolve(name, oids(args)...)
	if err != nil {
		return nil, b.at(location, err)
	}
	return b.call(fn, location, args)
}

// keywordName returns the name of a function such as CURRENT_TIMESTAMP.
func keywordName(n *pg.SQLValueFunction) string {
	return strings.ToLower(strings.TrimSuffix(strings.TrimPrefix(n.Op.String(), "SVFOP_"), "_N"))
}

func (b *binder) keywordFunction(n *pg.SQLValueFunction) (*expr.Expr, error) {
	name := keywordName(n)
	if n.Typmod < 0 {
		return b.function(name, n.Location, nil)
	}
	const maxPrecision = 6
	precision := min(n.Typmod, maxPrecision)
	e, err := b.function(name, n.Location, []*expr.Expr{expr.NewConst(types.Int4, types.NewInt(int64(precision)))})
	if err == nil {
		e.Type.Mod = precision
	}
	return e, err
}
