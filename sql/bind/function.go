package bind

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

func (b *binder) funcCall(n *pg.FuncCall) (*expr.Expr, error) {
	if err := parser.Only(n, "funcname", "args", "agg_star", "agg_distinct", "agg_order", "agg_filter", "over", "funcformat"); err != nil {
		return nil, b.at(n.Location, err)
	}
	name, err := builtinName(n.Funcname, "function", sqlstate.UndefinedFunction)
	if err != nil {
		return nil, b.at(n.Location, err)
	}
	read := b.level.readSoFar()
	args, err := b.arguments(name, n.Args)
	if err != nil {
		return nil, err
	}
	var e *expr.Expr
	if isWindowFunction(name) {
		e, err = b.windowFunction(name, n, args)
	} else {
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
	case e.Func.Rows != nil:
		return e, b.setCall(e)
	}
	return e, nil
}

// checkDecorations refuses what only an aggregate or a window function may have.
func (b *binder) checkDecorations(e *expr.Expr, n *pg.FuncCall) error {
	name, format := e.Func.Name, ""
	switch {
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
	resolve := builtin.ResolveFunc
	if builtin.IsSetReturning(name) {
		resolve = builtin.ResolveSet
	}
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
