package bind

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// fields binds the fields of a row constructor, or anything else as one field.
func (b *binder) fields(node *pg.Node) (fields []*expr.Expr, _ error) {
	row := node.GetRowExpr()
	if row == nil {
		return each([]*pg.Node{node}, b.expr)
	}
	for _, arg := range row.Args {
		if ref := arg.GetColumnRef(); isStar(ref) {
			columns, err := b.star(ref)
			if err != nil {
				return nil, err
			}
			for _, c := range columns {
				fields = append(fields, c.expr)
			}
			continue
		}
		e, err := b.expr(arg)
		if err != nil {
			return nil, err
		}
		fields = append(fields, e)
	}
	if len(fields) == 0 || len(fields) > maxTargets {
		return nil, b.at(row.Location, sqlstate.Unsupported("a row of %d fields", len(fields)))
	}
	return fields, nil
}

// rowOperation binds an operation whose left side is a row constructor, as
// operations on its fields.
func (b *binder) rowOperation(name string, n *pg.A_Expr) (*expr.Expr, error) {
	left, err := b.fields(n.Lexpr)
	if err != nil {
		return nil, err
	}
	with := func(name string, node *pg.Node) (*expr.Expr, error) { return b.compareRowWith(name, n, left, node) }
	var tests []*expr.Expr
	switch items := n.Rexpr.GetList().GetItems(); n.Kind {
	case pg.A_Expr_Kind_AEXPR_OP, pg.A_Expr_Kind_AEXPR_DISTINCT, pg.A_Expr_Kind_AEXPR_NOT_DISTINCT:
		return with(name, n.Rexpr)
	case pg.A_Expr_Kind_AEXPR_IN:
		if tests, err = each(items, func(item *pg.Node) (*expr.Expr, error) { return with("=", item) }); err != nil {
			return nil, err
		}
		return negateIf(name != "=", connect(expr.Or, tests)), nil
	case pg.A_Expr_Kind_AEXPR_BETWEEN, pg.A_Expr_Kind_AEXPR_NOT_BETWEEN:
		for i, name := range []string{">=", "<="} {
			test, err := with(name, items[i])
			if err != nil {
				return nil, err
			}
			tests = append(tests, test)
		}
		return negateIf(n.Kind == pg.A_Expr_Kind_AEXPR_NOT_BETWEEN, connect(expr.And, tests)), nil
	}
	return nil, b.at(n.Location, parser.Unsupported(n.Lexpr))
}

// compareRowWith compares a row with another, or with the one row of a subquery.
func (b *binder) compareRowWith(name string, n *pg.A_Expr, left []*expr.Expr, node *pg.Node) (*expr.Expr, error) {
	if sub := node.GetSubLink(); sub.GetSubLinkType() == pg.SubLinkType_EXPR_SUBLINK && n.Kind == pg.A_Expr_Kind_AEXPR_OP {
		e, query, err := b.subquery(sub)
		if err != nil {
			return nil, err
		}
		if err := b.checkWidth(left, query, n.Location); err != nil {
			return nil, err
		}
		e.Unique = true
		return e, b.anyRow(e, name, left, query)
	}
	right, err := b.fields(node)
	if err != nil {
		return nil, err
	}
	if node.GetRowExpr() == nil && isRow(right[0]) {
		right = right[0].Args
	} else if node.GetRowExpr() == nil {
		row, err := b.record(nil, left, n.Location)
		if err != nil {
			return nil, err
		}
		left = []*expr.Expr{row}
	}
	if len(left) != len(right) {
		return nil, b.errorf(n.Location, sqlstate.SyntaxError, "unequal number of entries in row expressions")
	}
	if n.Kind != pg.A_Expr_Kind_AEXPR_DISTINCT && n.Kind != pg.A_Expr_Kind_AEXPR_NOT_DISTINCT {
		return b.compareRows(name, n.Location, left, right)
	}
	pairs, err := b.compareFields("=", n.Location, left, right)
	if err != nil {
		return nil, err
	}
	for _, pair := range pairs {
		pair.Kind = expr.Distinct
	}
	return negateIf(n.Kind == pg.A_Expr_Kind_AEXPR_NOT_DISTINCT, connect(expr.Or, pairs)), nil
}

func (b *binder) compareRows(name string, location int32, left, right []*expr.Expr) (*expr.Expr, error) {
	pairs, err := b.compareFields(name, location, left, right)
	if err != nil {
		return nil, err
	}
	return b.combineFields(name, location, pairs)
}

// compareFields applies an operator to each pair of fields.
func (b *binder) compareFields(name string, location int32, left, right []*expr.Expr) (pairs []*expr.Expr, _ error) {
	for i := range left {
		pair, err := b.operator(name, location, b.again(left[i]), right[i])
		if err != nil {
			return nil, err
		}
		if pair.Type.OID != types.Bool {
			return nil, b.errorf(location, sqlstate.DatatypeMismatch, "row comparison operator must yield type boolean, not type %s", pair.Type.OID)
		}
		if err := b.repeat(left[i]); err != nil {
			return nil, err
		}
		pairs = append(pairs, pair)
	}
	return pairs, nil
}

// combineFields makes the comparison of two rows from those of their fields.
func (b *binder) combineFields(name string, location int32, pairs []*expr.Expr) (*expr.Expr, error) {
	switch {
	case name == "=" || len(pairs) == 1:
		return connect(expr.And, pairs), nil
	case name == "<>":
		return connect(expr.Or, pairs), nil
	case !slices.Contains([]string{"<", "<=", ">", ">="}, name):
		return nil, b.errorf(location, sqlstate.FeatureNotSupported, "could not determine interpretation of row comparison operator %s", name)
	}
	// The first pair that is not known to be equal decides. A CASE says so, and
	// unlike nested ANDs and ORs gives NULL if that pair holds one.
	last := len(pairs) - 1
	args := []*expr.Expr{expr.NewConst(types.Bool, types.Null)}
	for _, pair := range pairs[:last] {
		differ, err := b.operator("<>", location, pair.Args...)
		if err != nil {
			return nil, err
		}
		decide, err := b.operator(strings.TrimSuffix(name, "="), location, pair.Args...)
		if err != nil {
			return nil, err
		}
		args = append(args, expr.NewBool(expr.Coalesce, differ, expr.NewConst(types.Bool, types.NewBool(true))), decide)
	}
	test := expr.NewBool(expr.Case, append(args, pairs[last])...)
	e := expr.NewBool(expr.RowOrder, append([]*expr.Expr{test}, pairs...)...)
	e.Location = location
	return e, b.repeat(test)
}
