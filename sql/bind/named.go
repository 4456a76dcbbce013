package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// arguments binds a call's arguments, and puts those that are named in their places.
func (b *binder) arguments(function string, nodes []*pg.Node) ([]*expr.Expr, error) {
	names := builtin.NamedParams[function]
	first := slices.IndexFunc(nodes, func(n *pg.Node) bool { return n.GetNamedArgExpr() != nil })
	if first < 0 || first > len(names) || names == nil {
		return each(nodes, b.expr)
	}
	args, err := each(nodes[:first], b.expr)
	if err != nil {
		return nil, err
	}
	args = append(args, make([]*expr.Expr, len(names)-first)...)
	for _, node := range nodes[first:] {
		n := node.GetNamedArgExpr()
		switch i := slices.Index(names, n.GetName()); {
		case n == nil:
			return nil, sqlstate.Errorf(sqlstate.SyntaxError, "positional argument cannot follow named argument")
		case i < first:
			return nil, b.errorf(n.Location, sqlstate.UndefinedFunction, `function %s takes no argument "%s" here`, function, n.Name)
		case args[i] != nil:
			return nil, b.errorf(n.Location, sqlstate.SyntaxError, `argument name "%s" used more than once`, n.Name)
		default:
			if args[i], err = b.expr(n.Arg); err != nil {
				return nil, err
			}
		}
	}
	for i, arg := range args {
		if arg == nil {
			args[i] = expr.NewConst(types.Int4, types.NewInt(0))
		}
	}
	return args, nil
}
