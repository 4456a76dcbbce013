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
	if err := parser.Only(n, "funcname", "args", "agg_star", "agg_distinct", "funcformat"); err != nil {
		return nil, b.at(n.Location, err)
	}
	name, err := builtinName(n.Funcname, "function", sqlstate.UndefinedFunction)
	if err != nil {
		return nil, b.at(n.Location, err)
	}
	args, err := each(n.Args, b.expr)
	if err != nil {
		return nil, err
	}
	e, err := b.function(name, n.Location, args)
	switch {
	case err != nil:
		return nil, err
	case e.Func.NewState != nil:
		return e, b.aggregate(e, n)
	case n.AggStar:
		return nil, b.errorf(n.Location, sqlstate.WrongObjectType, "%s(*) specified, but %[1]s is not an aggregate function", name)
	case n.AggDistinct:
		return nil, b.errorf(n.Location, sqlstate.WrongObjectType, "DISTINCT specified, but %s is not an aggregate function", name)
	}
	return e, nil
}

func (b *binder) function(name string, location int32, args []*expr.Expr) (*expr.Expr, error) {
	fn, err := builtin.ResolveFunc(name, oids(args)...)
	if err != nil {
		return nil, b.at(location, err)
	}
	return b.call(fn, location, args)
}

// aggregate turns a call into an Aggregate, if one may stand here.
func (b *binder) aggregate(e *expr.Expr, n *pg.FuncCall) (err error) {
	if len(e.Args) == 0 && !n.AggStar {
		return b.errorf(n.Location, sqlstate.WrongObjectType, "%s(*) must be used to call a parameterless aggregate function", e.Func.Name)
	}
	if inner := e.Find(func(n *expr.Expr) bool { return n.Kind == expr.Aggregate }); inner != nil {
		return b.errorf(inner.Location, sqlstate.GroupingError, "aggregate function calls cannot be nested")
	}
	if e.Has(expr.Column) && e.Find(b.level.isLocal) == nil {
		return b.at(n.Location, sqlstate.Unsupported("an aggregate of an enclosing query's columns"))
	}
	if c := b.level.clause; c != inTargets && c != inHaving && c != inOrderBy {
		return b.errorf(n.Location, sqlstate.GroupingError, "aggregate functions are not allowed in %s", c)
	}
	for i, arg := range e.Args {
		if e.Args[i], err = b.settle(arg); err != nil {
			return err
		}
	}
	e.Kind, e.Unique = expr.Aggregate, n.AggDistinct
	b.level.aggregated = true
	return nil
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
