package bind

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// subquery binds a query that stands in an expression, and returns that
// expression without its Kind.
func (b *binder) subquery(n *pg.SubLink) (*expr.Expr, *Select, error) {
	if b.level.clause == inDefault {
		return nil, nil, b.errorf(n.Location, sqlstate.FeatureNotSupported, "cannot use subquery in DEFAULT expression")
	}
	inner := &level{parent: b.level, noRecursion: "a subquery"}
	query, err := b.query(n.Subselect.GetSelectStmt(), inner)
	if err != nil {
		return nil, nil, err
	}
	e := &expr.Expr{Index: len(b.stmt.Subqueries), Type: types.Of(types.Bool), Args: inner.outer, Location: n.Location}
	b.stmt.Subqueries = append(b.stmt.Subqueries, query)
	return e, query, nil
}

func (b *binder) subLink(n *pg.SubLink) (*expr.Expr, error) {
	e, query, err := b.subquery(n)
	if err != nil {
		return nil, err
	}
	switch n.SubLinkType {
	case pg.SubLinkType_EXISTS_SUBLINK:
		e.Kind = expr.Exists
		return e, nil
	case pg.SubLinkType_ANY_SUBLINK, pg.SubLinkType_ALL_SUBLINK:
		return b.quantified(e, n, query)
	}
	if len(query.Targets) != 1 {
		return nil, b.errorf(n.Location, sqlstate.SyntaxError, "subquery must return only one column")
	}
	e.Kind, e.Inner, e.Type = expr.Scalar, query.Targets[0].Column(), query.Columns[0].Type
	if n.SubLinkType == pg.SubLinkType_ARRAY_SUBLINK {
		e.Kind = expr.Collect
		e.Type, err = b.arrayOf(e.Type, n.Location)
	}
	return e, err
}

// quantified completes e with the comparison of IN, ANY or ALL.
func (b *binder) quantified(e *expr.Expr, n *pg.SubLink, query *Select) (*expr.Expr, error) {
	values, err := b.fields(n.Testexpr)
	if err != nil {
		return nil, err
	}
	if err := b.checkWidth(values, query, n.Location); err != nil {
		return nil, err
	}
	name, all := "=", n.SubLinkType == pg.SubLinkType_ALL_SUBLINK
	if n.OperName != nil {
		if name, err = builtinName(n.OperName, "operator", sqlstate.UndefinedFunction); err != nil {
			return nil, b.at(n.Location, err)
		}
	}
	if len(values) > 1 {
		if err := b.anyRow(e, name, values, query); err != nil {
			return nil, err
		}
		e.Inner = negateIf(all, e.Inner)
		return negateIf(all, e), nil
	}
	test, err := b.compareRows(name, n.Location, values, []*expr.Expr{query.Targets[0].Column()})
	if err != nil {
		return nil, err
	}
	e.Kind, e.Width, e.Func, e.Inner, e.Args = expr.Any, 1, test.Func, test.Args[1], append(test.Args[:1:1], e.Args...)
	if all {
		e.Kind = expr.All
	}
	return e, nil
}

func (b *binder) checkWidth(values []*expr.Expr, query *Select, location int32) error {
	switch {
	case len(query.Targets) > len(values):
		return b.errorf(location, sqlstate.SyntaxError, "subquery has too many columns")
	case len(query.Targets) < len(values):
		return b.errorf(location, sqlstate.SyntaxError, "subquery has too few columns")
	}
	return nil
}

// anyRow makes e compare a row of values with those of its subquery.
func (b *binder) anyRow(e *expr.Expr, name string, values []*expr.Expr, query *Select) error {
	columns := make([]*expr.Expr, len(values))
	for i, t := range query.Targets {
		columns[i] = t.Column()
	}
	pairs, err := b.compareFields(name, e.Location, values, columns)
	if err != nil {
		return err
	}
	e.Kind, e.Width, e.Slot = expr.AnyRow, len(values), b.newSlots(len(values))
	for i, pair := range pairs {
		values[i] = pair.Args[0]
		pair.Args[0] = expr.Assignment{Slot: e.Slot + expr.Slot(i), Expr: values[i]}.Column()
	}
	e.Args = append(values, e.Args...)
	e.Inner, err = b.combineFields(name, e.Location, pairs)
	return err
}
