package pgcatalog

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/types"
)

// lineBreak stands for a new line of a CASE until the whole expression is spelled,
// to tell it from one in a string.
const lineBreak = "\x00"

var lineBreaks = strings.NewReplacer(" "+lineBreak, "\n", lineBreak, "\n")

func (p *printer) choice(n *pg.CaseExpr) term {
	results := []term{{oid: types.Unknown, form: formAtom, null: true}}
	if n.Defresult != nil {
		results[0] = p.term(n.Defresult)
	}
	for _, when := range n.Args {
		results = append(results, p.term(when.GetCaseWhen().Result))
	}
	results = p.unify(results)
	var subject term
	text := "CASE"
	if n.Arg != nil {
		subject = p.term(n.Arg)
		text += " " + p.in(subject, formAny)
	}
	line := func(s string) { text += strings.ReplaceAll(lineBreak+s, lineBreak, lineBreak+"    ") }
	for i, when := range n.Args {
		test := p.term(when.GetCaseWhen().Expr)
		if n.Arg != nil {
			_, test = p.compared(subject, test)
		} else {
			test = p.as(test, types.Bool)
		}
		line("WHEN " + p.in(test, formAny) + " THEN " + p.in(results[i+1], formAny))
	}
	line("ELSE " + p.in(results[0], formAny))
	return atom(lineBreak+text+lineBreak+"END", results[0].oid)
}

// compared converts two terms to the types in which = compares them.
func (p *printer) compared(left, right term) (_, _ term) {
	fn, err := builtin.ResolveOperator("=", left.oid, right.oid)
	if err != nil {
		return p.giveUp(), right
	}
	return p.as(left, fn.Args[0]), p.as(right, fn.Args[1])
}

func (p *printer) nullIf(left, right term) term {
	left, right = p.compared(left, right)
	return atom("NULLIF("+p.list([]term{left, right})+")", left.oid)
}

func (p *printer) subscript(n *pg.A_Indirection) term {
	array, index := p.term(n.Arg), n.Indirection[0].GetAIndices()
	if len(n.Indirection) > 1 || index == nil || index.IsSlice || n.Arg.GetColumnRef() == nil || array.oid.Elem() == 0 {
		return p.giveUp()
	}
	i := p.term(index.Uidx)
	if i.oid == types.Unknown {
		i = p.as(i, types.Int4)
	}
	return atom(array.text+"["+p.in(i, formAny)+"]", array.oid.Elem())
}

var trimmedSides = map[string]string{"btrim": "BOTH", "ltrim": "LEADING", "rtrim": "TRAILING"}

// keywordCall spells a call in SQL's own syntax for it. It returns "" if there is none.
func (p *printer) keywordCall(name string, args []term) string {
	arg := func(i int) string { return p.in(args[i], formAny) }
	switch side := trimmedSides[name]; {
	case name == "timezone" && len(args) == 2:
		return "(" + p.in(args[1], formAtom) + " AT TIME ZONE " + p.in(args[0], formAtom) + ")"
	case name == "position":
		return "POSITION((" + arg(1) + ") IN (" + arg(0) + "))"
	case name == "substring" && len(args) == 2:
		return "SUBSTRING(" + arg(0) + " FROM " + arg(1) + ")"
	case name == "substring" && args[1].oid != types.Text:
		return "SUBSTRING(" + arg(0) + " FROM " + arg(1) + " FOR " + arg(2) + ")"
	case side != "" && len(args) == 1:
		return "TRIM(" + side + " FROM " + arg(0) + ")"
	case side != "":
		return "TRIM(" + side + " " + arg(1) + " FROM " + arg(0) + ")"
	}
	return ""
}
