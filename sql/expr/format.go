package expr

import (
	"fmt"
	"strings"

	"github.com/batondb/baton/sql/types"
)

// maxShown bounds the text of an expression.
const maxShown = 2000

// String spells the expression for EXPLAIN.
func (e *Expr) String() string {
	var p printer
	p.expr(e)
	if p.Len() > maxShown {
		return strings.ToValidUTF8(p.String()[:maxShown], "") + "..."
	}
	return p.String()
}

type printer struct{ strings.Builder }

func (p *printer) list(open string, args []*Expr, separator, end string) {
	p.WriteString(open)
	for i, arg := range args {
		if p.Len() > maxShown {
			return
		}
		if i > 0 {
			p.WriteString(separator)
		}
		p.expr(arg)
	}
	p.WriteString(end)
}

// syntax gives what stands before, between and after the arguments.
var syntax = map[Kind][3]string{
	And: {"(", " AND ", ")"}, Or: {"(", " OR ", ")"}, Not: {"(NOT ", "", ")"}, IsNull: {"(", "", " IS NULL)"},
	Distinct: {"(", " IS DISTINCT FROM ", ")"}, NullIf: {"NULLIF(", ", ", ")"}, Operand: {"operand", "", ""},
	Coalesce: {"COALESCE(", ", ", ")"}, Greatest: {"GREATEST(", ", ", ")"}, Least: {"LEAST(", ", ", ")"},
	Array: {"ARRAY[", ", ", "]"},
}

func (p *printer) expr(e *Expr) {
	switch e.Kind {
	case Const, Literal:
		p.constant(e)
	case Param:
		fmt.Fprintf(&p.Builder, "$%d", e.Index+1)
	case Column:
		p.WriteString(e.Name)
	case Call, SetCall:
		p.call(e)
	case Aggregate, Window:
		p.aggregate(e)
	case AnyElement:
		p.list("(", e.Args, " "+e.Func.Name+" ANY (", "))")
	case AllElements:
		p.list("(", e.Args, " "+e.Func.Name+" ALL (", "))")
	case RowOrder:
		p.rowOrder(e.Args[1:])
	case AnyRow:
		p.list("(ROW(", e.Args[:e.Width], ", ", fmt.Sprintf(") MATCHES (SubPlan %d))", e.Index+1))
	case Collect:
		fmt.Fprintf(&p.Builder, "ARRAY(SubPlan %d)", e.Index+1)
	case Cast:
		p.list("(", e.Args, "", ")::"+e.Type.String())
	case In:
		p.list("(", e.Args[:1], "", " IN ")
		p.list("(", e.Args[1:], ", ", "))")
	case Case:
		p.conditional(e)
	case Scalar:
		fmt.Fprintf(&p.Builder, "(SubPlan %d)", e.Index+1)
	case Exists:
		fmt.Fprintf(&p.Builder, "EXISTS (SubPlan %d)", e.Index+1)
	case Any:
		p.list("(", e.Args[:1], "", fmt.Sprintf(" %s ANY (SubPlan %d))", e.Func.Name, e.Index+1))
	case All:
		p.list("(", e.Args[:1], "", fmt.Sprintf(" %s ALL (SubPlan %d))", e.Func.Name, e.Index+1))
	default:
		s := syntax[e.Kind]
		p.list(s[0], e.Args, s[1], s[2])
	}
}

func (p *printer) constant(e *Expr) {
	if e.Value.IsNull() {
		p.WriteString("NULL")
		return
	}
	switch oid := e.Type.OID; oid {
	case types.Bool:
		fmt.Fprint(&p.Builder, e.Value.Bool())
	case types.Int2, types.Int4, types.Int8, types.Numeric:
		p.Write(types.AppendText(nil, oid, e.Value))
	default:
		text := string(types.AppendText(nil, oid, e.Value))
		p.WriteString("'" + strings.ReplaceAll(text, "'", "''") + "'")
	}
}

func (p *printer) call(e *Expr) {
	name := e.Func.Name
	isOperator := strings.ContainsAny(name, "+-*/<>=~!@#%^&|?")
	switch {
	case e.Func.IsCast:
		p.list("(", e.Args, "", ")::"+e.Type.String())
	case isOperator && len(e.Args) == 1:
		p.list("("+name+" ", e.Args, "", ")")
	case isOperator:
		p.list("(", e.Args, " "+name+" ", ")")
	default:
		p.list(name+"(", e.Args, ", ", ")")
	}
}

func (p *printer) conditional(e *Expr) {
	p.WriteString("CASE")
	if operand := e.Args[0]; operand.Kind != Const || !operand.Value.IsNull() {
		p.list(" ", e.Args[:1], "", "")
	}
	last := len(e.Args) - 1
	for i := 1; i < last; i += 2 {
		p.list(" WHEN ", e.Args[i:i+2], " THEN ", "")
	}
	p.list(" ELSE ", e.Args[last:], "", " END")
}

func (p *printer) aggregate(e *Expr) {
	args, order, filter := e.Parts()
	open := e.Func.Name + "("
	if e.Unique {
		open += "DISTINCT "
	} else if len(args) == 0 && e.Func.NewState != nil {
		open += "*"
	}
	if p.list(open, args, ", ", ""); len(order) > 0 {
		p.list(" ORDER BY ", e.Args[len(args):][:len(order)], ", ", "")
	}
	if p.WriteString(")"); filter != nil {
		p.list(" FILTER (WHERE ", []*Expr{filter}, "", ")")
	}
}

func (p *printer) rowOrder(pairs []*Expr) {
	var left, right []*Expr
	for _, pair := range pairs {
		left, right = append(left, pair.Args[0]), append(right, pair.Args[1])
	}
	p.list("(ROW(", left, ", ", ") "+pairs[0].Func.Name)
	p.list(" ROW(", right, ", ", "))")
}
