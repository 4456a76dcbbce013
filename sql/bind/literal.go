package bind

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// Literals says how a statement uses the literals of its shape.
type Literals struct {
	lifted   []lifted
	pinned   []pinned
	compared []compared
	// Size is the length of the literals that the statement was bound with.
	Size int
}

// lifted is the recipe for the value of an expr.Literal.
type lifted struct {
	literal int
	negate  bool
	oid     types.OID
}

// pinned is a literal whose text is part of the statement's meaning.
type pinned struct {
	literal int
	text    string
}

// compared is a literal that must be, or must not be, the value that an index names.
type compared struct {
	lifted
	with  types.Value
	equal bool
}

// Fit reports whether the statement also stands for a text of the same shape
// that has these literals.
func (l *Literals) Fit(literals []parser.Literal) bool {
	for _, p := range l.pinned {
		if literals[p.literal].Text != p.text {
			return false
		}
	}
	for _, c := range l.compared {
		if v, err := c.value(types.DefaultStyle, &literals[c.literal]); err != nil || (v == c.with) != c.equal {
			return false
		}
	}
	return true
}

// Values appends the value of each expr.Literal, given literals that fit. If one
// is not valid for its type, binding the text gives the error to report.
func (l *Literals) Values(buf []types.Value, style *types.Style, literals []parser.Literal) ([]types.Value, error) {
	for _, recipe := range l.lifted {
		v, err := recipe.value(style, &literals[recipe.literal])
		if err != nil {
			return buf, err
		}
		buf = append(buf, v)
	}
	return buf, nil
}

func (r lifted) value(style *types.Style, literal *parser.Literal) (types.Value, error) {
	switch {
	case literal.Kind == parser.String:
		return style.ParseString(r.oid, literal.Unquoted())
	case literal.Kind == parser.Numeric && r.negate:
		return types.ParseString(r.oid, "-"+literal.Text)
	case literal.Kind == parser.Numeric:
		return types.ParseString(r.oid, literal.Text)
	}
	n, err := strconv.ParseInt(literal.Text, 10, 64)
	if r.negate {
		n = -n
	}
	return types.NewInt(n), err
}

// lifter tracks which of a shape's literals become expr.Literal.
type lifter struct {
	literals []parser.Literal
	free     []bool // for each literal, whether its value may vary
	lifted   []lifted
}

func (l *lifter) start(literals []parser.Literal) {
	l.literals, l.free = literals, make([]bool, len(literals))
}

// lift turns a constant into a Literal if it is one of the shape's.
func (l *lifter) lift(e *expr.Expr) {
	offset := int(e.Location)
	i, exact := slices.BinarySearchFunc(l.literals, offset, func(l parser.Literal, offset int) int {
		return cmp.Compare(l.Offset, offset)
	})
	if offset < 0 || i == len(l.literals) || !exact && l.literals[i].Minus != offset {
		return
	}
	recipe := lifted{literal: i, negate: !exact, oid: e.Type.OID}
	// The grammar makes up constants and gives some the location of a neighbour.
	isString := l.literals[i].Kind == parser.String
	if isString != (recipe.oid == types.Unknown) {
		return
	}
	if v, err := recipe.value(types.DefaultStyle, &l.literals[i]); err != nil || v != e.Value {
		return
	}
	e.Kind, e.Index = expr.Literal, len(l.lifted)
	l.lifted, l.free[i] = append(l.lifted, recipe), true
}

// retype returns the index of a string Literal read as the given type.
func (l *lifter) retype(index int, oid types.OID) int {
	recipe := &l.lifted[index]
	if recipe.oid == types.Unknown || recipe.oid == oid {
		recipe.oid = oid
		return index
	}
	l.lifted = append(l.lifted, lifted{literal: recipe.literal, oid: oid})
	return len(l.lifted) - 1
}

// pin makes a literal's text part of the statement's meaning. It ignores any other node.
func (l *lifter) pin(e *expr.Expr) {
	if e.Kind == expr.Literal {
		l.free[l.lifted[e.Index].literal] = false
	}
}

// same compares two constants, and pins them since the answer depends on them.
func (l *lifter) same(a, b *expr.Expr) bool {
	l.pin(a)
	l.pin(b)
	return a.Value == b.Value
}

func (l *lifter) finish() Literals {
	result := Literals{lifted: l.lifted}
	for i, free := range l.free {
		result.Size += len(l.literals[i].Text)
		if !free {
			result.pinned = append(result.pinned, pinned{i, strings.Clone(l.literals[i].Text)})
		}
	}
	return result
}

// equal reports whether two expressions are the same, for a decision that
// changes the statement's meaning.
func (b *binder) equal(x, y *expr.Expr) bool {
	anyLiterals := func(_, _ *expr.Expr) bool { return true }
	return expr.Equal(x, y, anyLiterals) && expr.Equal(x, y, b.lifter.same)
}

func (b *binder) constant(n *pg.A_Const) (*expr.Expr, error) {
	var e *expr.Expr
	switch v := n.Val.(type) {
	case nil:
		e = expr.NewConst(types.Unknown, types.Null)
	case *pg.A_Const_Boolval:
		e = expr.NewConst(types.Bool, types.NewBool(v.Boolval.Boolval))
	case *pg.A_Const_Ival:
		e = expr.NewConst(types.Int4, types.NewInt(int64(v.Ival.Ival)))
	case *pg.A_Const_Sval:
		e = expr.NewConst(types.Unknown, types.NewText(v.Sval.Sval))
	case *pg.A_Const_Fval:
		value, oid, err := types.ParseNumber(v.Fval.Fval)
		if err != nil {
			return nil, b.at(n.Location, err)
		}
		e = expr.NewConst(oid, value)
	default:
		return nil, b.at(n.Location, sqlstate.Unsupported("a bit string"))
	}
	e.Location = n.Location
	b.lifter.lift(e)
	return e, nil
}

func (b *binder) param(n *pg.ParamRef) (*expr.Expr, error) {
	number, params := int(n.Number), &b.stmt.Params
	if number < 1 || number > maxParams || number > len(*params) && !b.src.MoreParams {
		return nil, b.errorf(n.Location, sqlstate.UndefinedParameter, "there is no parameter $%d", number)
	}
	for len(*params) < number {
		*params = append(*params, 0)
	}
	oid := cmp.Or((*params)[number-1], types.Unknown)
	return &expr.Expr{Kind: expr.Param, Index: number - 1, Type: types.Of(oid), Location: n.Location}, nil
}
