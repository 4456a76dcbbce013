package pgcatalog

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/types"
)

// form says how tightly a term holds together, from the loosest.
type form uint8

const (
	formAny form = iota // x = ANY (...)
	formOr
	formAnd
	formNot
	formOperator
	formSum
	formProduct
	formAtom
)

// term is a part of an expression, as PostgreSQL spells it.
type term struct {
	// text has no brackets of its own. For a string of unknown type it is the value.
	text string
	oid  types.OID
	form form
	null bool
}

func atom(text string, oid types.OID) term { return term{text: text, oid: oid, form: formAtom} }

// in spells a term where forms looser than least need brackets. Unless the
// output is pretty, all but atoms get them.
func (p *printer) in(t term, least form) string {
	if t.oid == types.Unknown {
		t = p.as(t, types.Text)
	}
	if t.form < least || !p.pretty && t.form < formAtom {
		return "(" + t.text + ")"
	}
	return t.text
}

func (p *printer) list(terms []term) string {
	texts := make([]string, len(terms))
	for i, t := range terms {
		texts[i] = p.in(t, formAny)
	}
	return strings.Join(texts, ", ")
}

// as converts a term to the type that an operator or function takes.
func (p *printer) as(t term, oid types.OID) term {
	if t.oid == oid {
		return t
	}
	return p.cast(t, types.Of(oid))
}

func (p *printer) cast(t term, to types.Type) term {
	switch {
	case t.null:
		return atom("NULL::"+typeName(to), to.OID)
	case t.oid == types.Unknown:
		return constant(t.text, to)
	case t.oid == to.OID && to.Mod < 0:
		return t
	case p.pretty:
		return atom(p.in(t, formAtom)+"::"+typeName(to), to.OID)
	}
	return atom("("+p.in(t, formAtom)+")::"+typeName(to), to.OID)
}

// typeName avoids "character", which would mean character(1).
func typeName(t types.Type) string {
	return choose(t == types.Of(types.Bpchar), "bpchar", t.String())
}

// constant spells the value that text has in a type.
func constant(text string, t types.Type) term {
	v, err := types.ParseString(t.OID, text)
	if t.OID == types.Interval && t.Mod != types.NoMod {
		v, err = builtin.IntervalInput(t.Mod).Unary(types.NewText(text))
	}
	if err == nil && t.OID != types.Regclass {
		text = string(types.AppendText(nil, t.OID, v))
	}
	unsigned := text != "" && strings.Trim(text, "0123456789.") == ""
	switch {
	case t.OID == types.Bool:
		return atom(choose(text == "t", "true", "false"), t.OID)
	case unsigned && (t.OID == types.Int4 || t == types.Of(types.Numeric) && strings.Contains(text, ".")):
		return atom(text, t.OID)
	}
	return atom(quoteLiteral(text)+"::"+typeName(t), t.OID)
}

func (p *printer) literal(n *pg.A_Const) term {
	switch v := n.Val.(type) {
	case nil:
		return term{oid: types.Unknown, form: formAtom, null: true}
	case *pg.A_Const_Sval:
		return atom(v.Sval.Sval, types.Unknown)
	case *pg.A_Const_Boolval:
		return constant(choose(v.Boolval.Boolval, "t", "f"), types.Of(types.Bool))
	case *pg.A_Const_Ival:
		return constant(digits(int64(v.Ival.Ival)).Text(), types.Of(types.Int4))
	case *pg.A_Const_Fval:
		if _, oid, err := types.ParseNumber(v.Fval.Fval); err == nil {
			return constant(v.Fval.Fval, types.Of(oid))
		}
	}
	return p.giveUp()
}
