package pgcatalog

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// printer spells a stored expression as PostgreSQL does, with its brackets and
// implicit casts, since migration tools compare that text with what they expect.
// An expression with syntax that the printer lacks is shown as it is stored.
type printer struct {
	table  *catalog.Table
	pretty bool
	failed bool
}

// expression spells the text of an expression over a table's columns. A bare
// string has type oid.
func expression(table *catalog.Table, sql string, oid types.OID, pretty bool) string {
	spelled, ok := tryExpression(table, sql, types.Of(oid), pretty)
	return choose(ok, spelled, sql)
}

func tryExpression(table *catalog.Table, sql string, bare types.Type, pretty bool) (spelled string, ok bool) {
	node, err := parser.ParseExpr(sql)
	if err != nil {
		return "", false
	}
	p := &printer{table: table, pretty: pretty}
	t := p.term(node)
	if bare.OID != types.Interval {
		bare.Mod = types.NoMod // only an interval's fields change how it is read
	}
	if t.oid == types.Unknown {
		t = p.cast(t, bare)
	}
	return lineBreaks.Replace(p.in(t, formAny)), !p.failed
}

func (p *printer) giveUp() term {
	p.failed = true
	return atom("", types.Text)
}

func (p *printer) terms(nodes []*pg.Node) []term {
	terms := make([]term, len(nodes))
	for i, node := range nodes {
		terms[i] = p.term(node)
	}
	return terms
}

func (p *printer) term(node *pg.Node) term {
	switch n := node.Node.(type) {
	case *pg.Node_AConst:
		return p.literal(n.AConst)
	case *pg.Node_ColumnRef:
		if i := p.table.FindColumn(lastName(n.ColumnRef.Fields)); i >= 0 {
			return atom(parser.QuoteName(p.table.Columns[i].Name), p.table.Columns[i].Type.OID)
		}
	case *pg.Node_TypeCast:
		return p.typeCast(n.TypeCast)
	case *pg.Node_AExpr:
		return p.operation(n.AExpr)
	case *pg.Node_BoolExpr:
		return p.logic(n.BoolExpr.Boolop, p.terms(n.BoolExpr.Args)...)
	case *pg.Node_NullTest:
		return p.test(p.term(n.NullTest.Arg), n.NullTest.Nulltesttype.String())
	case *pg.Node_BooleanTest:
		return p.test(p.as(p.term(n.BooleanTest.Arg), types.Bool), n.BooleanTest.Booltesttype.String())
	case *pg.Node_FuncCall:
		return p.call(n.FuncCall)
	case *pg.Node_SqlvalueFunction:
		return p.keyword(n.SqlvalueFunction)
	case *pg.Node_CoalesceExpr:
		args := p.unify(p.terms(n.CoalesceExpr.Args))
		return atom("COALESCE("+p.list(args)+")", args[0].oid)
	case *pg.Node_MinMaxExpr:
		args := p.unify(p.terms(n.MinMaxExpr.Args))
		return atom(strings.TrimPrefix(n.MinMaxExpr.Op.String(), "IS_")+"("+p.list(args)+")", args[0].oid)
	case *pg.Node_CaseExpr:
		return p.choice(n.CaseExpr)
	case *pg.Node_AIndirection:
		return p.subscript(n.AIndirection)
	case *pg.Node_AArrayExpr:
		return p.array(p.terms(n.AArrayExpr.Elements))
	}
	return p.giveUp()
}

func lastName(names []*pg.Node) string { return names[len(names)-1].GetString_().GetSval() }

func (p *printer) typeCast(n *pg.TypeCast) term {
	to, err := bind.Type(n.TypeName)
	if err != nil {
		return p.giveUp()
	}
	array := n.Arg.GetAArrayExpr()
	switch {
	case array == nil || !isArray(to.OID):
		return p.cast(p.term(n.Arg), to)
	case len(array.Elements) == 0:
		return atom("ARRAY[]::"+typeName(to), to.OID)
	}
	elements := p.terms(array.Elements)
	for i, e := range elements {
		elements[i] = p.cast(e, types.Type{OID: to.OID.Elem(), Mod: to.Mod})
	}
	return p.array(elements)
}

func oidsOf(terms []term) (oids []types.OID) {
	for _, t := range terms {
		oids = append(oids, t.oid)
	}
	return oids
}

// unify converts terms to their common type.
func (p *printer) unify(terms []term) []term {
	common, err := builtin.CommonType("", oidsOf(terms)...)
	if err != nil {
		common = p.giveUp().oid
	}
	for i, t := range terms {
		terms[i] = p.as(t, common)
	}
	return terms
}

func (p *printer) array(elements []term) term {
	if elements = p.unify(elements); len(elements) == 0 || elements[0].oid.Array() == 0 {
		return p.giveUp()
	}
	return atom("ARRAY["+p.list(elements)+"]", elements[0].oid.Array())
}

// test spells IS NULL and its like from the parser's name for it.
func (p *printer) test(arg term, name string) term {
	return term{text: p.in(arg, formAtom) + " " + strings.ReplaceAll(name, "_", " "), oid: types.Bool, form: formOperator}
}

func (p *printer) logic(op pg.BoolExprType, args ...term) term {
	if op == pg.BoolExprType_NOT_EXPR {
		return term{text: "NOT " + p.in(p.as(args[0], types.Bool), formOperator), oid: types.Bool, form: formNot}
	}
	word, own := " AND ", formAnd
	if op == pg.BoolExprType_OR_EXPR {
		word, own = " OR ", formOr
	}
	texts := make([]string, len(args))
	for i, arg := range args {
		texts[i] = p.in(p.as(arg, types.Bool), own)
	}
	return term{text: strings.Join(texts, word), oid: types.Bool, form: own}
}

func (p *printer) call(n *pg.FuncCall) term {
	name, args := lastName(n.Funcname), p.terms(n.Args)
	fn, err := builtin.ResolveFunc(name, oidsOf(args)...)
	if err != nil || n.FuncVariadic {
		return p.giveUp()
	}
	special := n.Funcformat == pg.CoercionForm_COERCE_SQL_SYNTAX
	if special && name == "extract" {
		field, _ := parser.Word(n.Args[0])
		return atom("EXTRACT("+field+" FROM "+p.list(args[1:])+")", fn.Result)
	}
	for i := range args {
		if !special || args[i].oid == types.Unknown { // SQL's own syntax hides implicit casts
			args[i] = p.as(args[i], fn.Args[i])
		}
	}
	if text := p.keywordCall(name, args); special && text != "" {
		return atom(text, fn.Result)
	}
	return atom(parser.QuoteName(name)+"("+p.list(args)+")", fn.Result)
}

func (p *printer) keyword(n *pg.SQLValueFunction) term {
	name := strings.TrimSuffix(strings.TrimPrefix(n.Op.String(), "SVFOP_"), "_N")
	fn, err := builtin.ResolveFunc(strings.ToLower(name))
	if err != nil {
		return p.giveUp()
	}
	if n.Typmod >= 0 {
		name += "(" + digits(int64(n.Typmod)).Text() + ")"
	}
	return atom(name, fn.Result)
}

func (p *printer) operation(n *pg.A_Expr) term {
	name := lastName(n.Name)
	if n.Lexpr == nil {
		arg := p.term(n.Rexpr)
		fn, err := builtin.ResolveOperator(name, arg.oid)
		if err != nil {
			return p.giveUp()
		}
		return term{text: name + " " + p.in(p.as(arg, fn.Args[0]), formAtom), oid: fn.Result, form: formOperator}
	}
	left := p.term(n.Lexpr)
	switch n.Kind {
	case pg.A_Expr_Kind_AEXPR_OP, pg.A_Expr_Kind_AEXPR_LIKE, pg.A_Expr_Kind_AEXPR_ILIKE, pg.A_Expr_Kind_AEXPR_SIMILAR:
		return p.operator(name, name, left, p.term(n.Rexpr))
	case pg.A_Expr_Kind_AEXPR_DISTINCT:
		return p.operator(name, "IS DISTINCT FROM", left, p.term(n.Rexpr))
	case pg.A_Expr_Kind_AEXPR_NOT_DISTINCT:
		return p.logic(pg.BoolExprType_NOT_EXPR, p.operator(name, "IS DISTINCT FROM", left, p.term(n.Rexpr)))
	case pg.A_Expr_Kind_AEXPR_NULLIF:
		return p.nullIf(left, p.term(n.Rexpr))
	case pg.A_Expr_Kind_AEXPR_NOT_BETWEEN:
		bounds := p.terms(n.Rexpr.GetList().Items)
		return p.logic(pg.BoolExprType_OR_EXPR, p.operator("<", "<", left, bounds[0]), p.operator(">", ">", left, bounds[1]))
	case pg.A_Expr_Kind_AEXPR_BETWEEN:
		bounds := p.terms(n.Rexpr.GetList().Items)
		return p.logic(pg.BoolExprType_AND_EXPR, p.operator(">=", ">=", left, bounds[0]), p.operator("<=", "<=", left, bounds[1]))
	case pg.A_Expr_Kind_AEXPR_IN:
		items := p.terms(n.Rexpr.GetList().Items)
		if len(items) == 1 {
			return p.operator(name, name, left, items[0])
		}
		return p.quantified(name, choose(name == "=", "ANY", "ALL"), left, p.array(p.unify(append([]term{left}, items...))[1:]))
	case pg.A_Expr_Kind_AEXPR_OP_ANY:
		return p.quantified(name, "ANY", left, p.term(n.Rexpr))
	case pg.A_Expr_Kind_AEXPR_OP_ALL:
		return p.quantified(name, "ALL", left, p.term(n.Rexpr))
	}
	return p.giveUp()
}

var arithmetic = map[string]form{"+": formSum, "-": formSum, "*": formProduct, "/": formProduct, "%": formProduct}

func (p *printer) operator(name, spelling string, left, right term) term {
	fn, err := builtin.ResolveOperator(name, left.oid, right.oid)
	if err != nil {
		return p.giveUp()
	}
	own, leftLeast, rightLeast := formOperator, formAtom, formAtom
	if f, ok := arithmetic[name]; ok {
		own, leftLeast, rightLeast = f, f, f+1
	}
	text := p.in(p.as(left, fn.Args[0]), leftLeast) + " " + spelling + " " + p.in(p.as(right, fn.Args[1]), rightLeast)
	return term{text: text, oid: fn.Result, form: own}
}

func (p *printer) quantified(name, quantifier string, left, array term) term {
	element := array.oid.Elem()
	if element == 0 {
		element = types.Unknown
	}
	fn, err := builtin.ResolveOperator(name, left.oid, element)
	if err != nil || fn.Args[1].Array() == 0 {
		return p.giveUp()
	}
	text := p.in(p.as(left, fn.Args[0]), formAtom) + " " + name + " " + quantifier + " (" + p.in(p.as(array, fn.Args[1].Array()), formAny) + ")"
	return term{text: text, oid: types.Bool, form: formAny}
}
