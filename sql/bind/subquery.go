package bind

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// subLink binds a subquery that stands in an expression.
func (b *binder) subLink(n *pg.SubLink) (*expr.Expr, error) {
	if b.level.clause == inDefault {
		return nil, b.errorf(n.Location, sqlstate.FeatureNotSupported, "cannot use subquery in DEFAULT expression")
	}
	inner := &level{parent: b.level}
	query, err := b.query(n.Subselect.GetSelectStmt(), inner)
	if err != nil {
		return nil, err
	}
	e := &expr.Expr{Index: len(b.stmt.Subqueries), Type: types.Of(types.Bool), Args: inner.outer, Location: n.Location}
	b.stmt.Subqueries = append(b.stmt.Subqueries, query)
	switch n.SubLinkType {
	case pg.SubLinkType_EXISTS_SUBLINK:
		e.Kind = expr.Exists
	case pg.SubLinkType_EXPR_SUBLINK:
		if len(query.Targets) != 1 {
			return nil, b.errorf(n.Location, sqlstate.SyntaxError, "subquery must return only one column")
		}
		e.Kind, e.Inner, e.Type = expr.Scalar, query.Targets[0].Column(), query.Columns[0].Type
	case pg.SubLinkType_ANY_SUBLINK:
		e.Kind = expr.Any
		err = b.quantified(e, n, query)
	case pg.SubLinkType_ALL_SUBLINK:
		e.Kind = expr.All
		err = b.quantified(e, n, query)
	default:
		err = b.at(n.Location, sqlstate.Unsupported("ARRAY"))
	}
	return e, err
}

// quantified completes e with the comparison of IN, ANY or ALL.
func (b *binder) quantified(e *expr.Expr, n *pg.SubLink, query *Select) error {
	value, err := b.expr(n.Testexpr)
	if err != nil {
		return err
	}
	switch {
	case len(query.Targets) > 1:
		return b.errorf(n.Location, sqlstate.SyntaxError, "subquery has too many columns")
	case len(query.Targets) == 0:
		return b.errorf(n.Location, sqlstate.SyntaxError, "subquery has too few columns")
	}
	name := "="
	if n.OperName != nil {
		if name, err = builtinName(n.OperName, "operator", sqlstate.UndefinedFunction); err != nil {
			return b.at(n.Location, err)
		}
	}
	test, err := b.operator(name, n.Location, value, query.Targets[0].Column())
	if err != nil {
		return err
	}
	if test.Type.OID != types.Bool {
		return b.errorf(n.Location, sqlstate.DatatypeMismatch, "row comparison operator must yield type boolean, not type %s", test.Type.OID)
	}
	e.Func, e.Inner, e.Args = test.Func, test.Args[1], append(test.Args[:1:1], e.Args...)
	return nil
}
