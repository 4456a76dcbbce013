package bind

import (
	"cmp"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// expr binds an expression. Its type is Unknown if it is a string, a NULL or an
// untyped parameter.
func (b *binder) expr(node *pg.Node) (*expr.Expr, error) {
	if err := b.descend(); err != nil {
		return nil, err
	}
	e, err := b.exprByKind(node)
	b.ascend()
	return e, err
}

func (b *binder) exprByKind(node *pg.Node) (*expr.Expr, error) {
	switch n := node.Node.(type) {
	case *pg.Node_AConst:
		return b.constant(n.AConst)
	case *pg.Node_ParamRef:
		return b.param(n.ParamRef)
	case *pg.Node_ColumnRef:
		return b.columnRef(n.ColumnRef)
	case *pg.Node_TypeCast:
		return b.typeCast(n.TypeCast)
	case *pg.Node_AExpr:
		return b.operation(n.AExpr)
	case *pg.Node_BoolExpr:
		return b.logical(n.BoolExpr)
	case *pg.Node_NullTest:
		return b.nullTest(n.NullTest)
	case *pg.Node_BooleanTest:
		return b.booleanTest(n.BooleanTest)
	case *pg.Node_CaseExpr:
		return b.conditional(n.CaseExpr)
	case *pg.Node_CoalesceExpr:
		return b.choice(expr.Coalesce, "COALESCE", n.CoalesceExpr.Args, n.CoalesceExpr.Location)
	case *pg.Node_MinMaxExpr:
		if n.MinMaxExpr.Op == pg.MinMaxOp_IS_LEAST {
			return b.choice(expr.Least, "LEAST", n.MinMaxExpr.Args, n.MinMaxExpr.Location)
		}
		return b.choice(expr.Greatest, "GREATEST", n.MinMaxExpr.Args, n.MinMaxExpr.Location)
	case *pg.Node_FuncCall:
		return b.funcCall(n.FuncCall)
	case *pg.Node_SqlvalueFunction:
		return b.keywordFunction(n.SqlvalueFunction)
	case *pg.Node_GroupingFunc:
		return b.grouping(n.GroupingFunc)
	case *pg.Node_SubLink:
		return b.subLink(n.SubLink)
	case *pg.Node_AArrayExpr:
		return b.array(n.AArrayExpr, 0)
	case *pg.Node_RowExpr:
		return b.rowValue(node)
	case *pg.Node_AIndirection:
		return b.subscript(n.AIndirection)
	case *pg.Node_CollateClause:
		return b.collate(n.CollateClause)
	case *pg.Node_SetToDefault:
		return nil, b.errorf(n.SetToDefault.Location, sqlstate.SyntaxError, "DEFAULT is not allowed in this context")
	}
	return nil, b.at(parser.Location(node), parser.Unsupported(node))
}

// condition binds a WHERE, ON or HAVING clause, which may be absent.
func (b *binder) condition(node *pg.Node, clause clause) ([]*expr.Expr, error) {
	if node == nil {
		return nil, nil
	}
	b.level.clause = clause
	construct := string(clause)
	if clause == inJoin {
		construct = "JOIN/ON"
	}
	e, err := b.argument(node, types.Bool, construct)
	return expr.Conjuncts(e), err
}

func (b *binder) logical(n *pg.BoolExpr) (*expr.Expr, error) {
	kind, name := expr.Not, "NOT"
	switch n.Boolop {
	case pg.BoolExprType_AND_EXPR:
		kind, name = expr.And, "AND"
	case pg.BoolExprType_OR_EXPR:
		kind, name = expr.Or, "OR"
	}
	args, err := each(n.Args, func(arg *pg.Node) (*expr.Expr, error) { return b.argument(arg, types.Bool, name) })
	if err != nil {
		return nil, err
	}
	return expr.NewBool(kind, args...), nil
}

func negateIf(negate bool, e *expr.Expr) *expr.Expr {
	if negate {
		return expr.NewBool(expr.Not, e)
	}
	return e
}

// nullTest tests a value, or every field of a row.
func (b *binder) nullTest(n *pg.NullTest) (*expr.Expr, error) {
	fields, err := b.fields(n.Arg)
	if err != nil {
		return nil, err
	}
	if n.Arg.GetRowExpr() == nil && isRow(fields[0]) && len(fields[0].Args) > 0 {
		fields = fields[0].Args
	}
	for i, field := range fields {
		fields[i] = negateIf(n.Nulltesttype == pg.NullTestType_IS_NOT_NULL, expr.NewBool(expr.IsNull, field))
	}
	return connect(expr.And, fields), nil
}

// connect joins one or more tests by AND or OR.
func connect(kind expr.Kind, tests []*expr.Expr) *expr.Expr {
	if len(tests) == 1 {
		return tests[0]
	}
	return expr.NewBool(kind, tests...)
}

// collate accepts the collations that sort by bytes, as all text does.
func (b *binder) collate(n *pg.CollateClause) (*expr.Expr, error) {
	e, err := b.expr(n.Arg)
	if err != nil {
		return nil, err
	}
	if oid := cmp.Or(e.Type.OID.Elem(), e.Type.OID); oid != types.Unknown && oid.Category() != types.StringCategory {
		return nil, b.errorf(n.Location, sqlstate.DatatypeMismatch, "collations are not supported by type %s", e.Type.OID)
	}
	name, err := builtinName(n.Collname, "collation", sqlstate.UndefinedObject)
	if err == nil && !slices.Contains([]string{"default", "C", "POSIX", "ucs_basic"}, name) {
		err = sqlstate.Unsupported(`collation "%s"`, name)
	}
	if err != nil {
		return nil, b.at(n.Location, err)
	}
	return e, nil
}

func (b *binder) booleanTest(n *pg.BooleanTest) (*expr.Expr, error) {
	name := strings.ReplaceAll(n.Booltesttype.String(), "_", " ")
	e, err := b.argument(n.Arg, types.Bool, name)
	if err != nil {
		return nil, err
	}
	if strings.HasSuffix(name, "UNKNOWN") {
		e = expr.NewBool(expr.IsNull, e)
	} else {
		e = negateIf(strings.HasSuffix(name, "FALSE"), e)
		e = expr.NewBool(expr.Coalesce, e, expr.NewConst(types.Bool, types.NewBool(false)))
	}
	return negateIf(strings.HasPrefix(name, "IS NOT"), e), nil
}

// choice binds a construct that returns one of its arguments.
func (b *binder) choice(kind expr.Kind, construct string, nodes []*pg.Node, location int32) (*expr.Expr, error) {
	args, err := each(nodes, b.expr)
	if err != nil {
		return nil, err
	}
	if kind == expr.Coalesce {
		if err := b.checkNoSets(construct, args); err != nil {
			return nil, err
		}
	}
	common, err := b.unify(construct, args)
	if err == nil && kind != expr.Coalesce && common.OID.CheckOrdered() != nil {
		err = sqlstate.Errorf(sqlstate.UndefinedFunction, "could not identify a comparison function for type %s", common.OID)
	}
	return &expr.Expr{Kind: kind, Type: common, Args: args, Location: location}, err
}

func (b *binder) conditional(n *pg.CaseExpr) (_ *expr.Expr, err error) {
	operand := expr.NewConst(types.Bool, types.Null)
	if n.Arg != nil {
		if operand, err = b.settled(n.Arg); err != nil {
			return nil, err
		}
	}
	// The default comes first, as it does when PostgreSQL picks the type.
	results := []*expr.Expr{expr.NewConst(types.Unknown, types.Null)}
	args := []*expr.Expr{operand}
	for _, node := range n.Args {
		when := node.GetCaseWhen()
		test, err := b.when(when, n.Arg != nil, operand.Type)
		if err != nil {
			return nil, err
		}
		result, err := b.expr(when.Result)
		if err != nil {
			return nil, err
		}
		args, results = append(args, test, nil), append(results, result)
	}
	if n.Defresult != nil {
		if results[0], err = b.expr(n.Defresult); err != nil {
			return nil, err
		}
	}
	common, err := b.unify("CASE", results)
	if err != nil {
		return nil, err
	}
	for i, result := range results[1:] {
		args[2*i+2] = result
	}
	args = slices.Concat(args, results[:1])
	return &expr.Expr{Kind: expr.Case, Type: common, Args: args, Location: n.Location}, b.checkNoSets("CASE", args)
}

func (b *binder) when(n *pg.CaseWhen, hasOperand bool, operand types.Type) (*expr.Expr, error) {
	if !hasOperand {
		return b.argument(n.Expr, types.Bool, "CASE/WHEN")
	}
	value, err := b.expr(n.Expr)
	if err != nil {
		return nil, err
	}
	return b.operator("=", n.Location, &expr.Expr{Kind: expr.Operand, Type: operand, Location: n.Location}, value)
}
