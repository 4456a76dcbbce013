package expr

import (
	"slices"

	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/types"
)

// Slot is a position in a statement's row.
type Slot int

// Kind says what an expression does, and which of its fields matter.
type Kind uint8

// The kinds of expression.
const (
	Const Kind = iota // Value
	// Literal is the Index'th constant lifted out of the text. A cached plan
	// runs with other values, so Value must not shape the plan, except
	// through parser.StartsWithWildcard.
	Literal
	Param    // the Index'th parameter, from 0
	Column   // the value in Slot
	Call     // Func(Args...), an operator or a function
	Cast     // Args[0] through Convert, if any, then fitted to Type
	And      // of Args
	Or       // of Args
	Not      // of Args[0]
	IsNull   // of Args[0]
	Distinct // Args[0] IS DISTINCT FROM Args[1], where Func is =
	NullIf   // Args[0], or NULL if it equals Args[1], where Func is =
	Coalesce // of Args
	Greatest // of Args
	Least    // of Args
	In       // Func(Args[0], x) for some x in Args[1:], where Func is =
	Case     // Args are an operand, pairs of condition and result, and the default
	Operand  // the operand of the nearest Case
	Array    // of Args
	// AnyElement is Func(Args[0], Inner) for some element of the array Args[1].
	// Within Inner, the element is the Operand.
	AnyElement
	AllElements // the same for every element
	// RowOrder is Args[0], which compares two rows by < or the like. The other
	// Args compare each pair of their fields, and are there for the planner.
	RowOrder

	// The binder replaces these three with Columns.

	Aggregate // Func over a group; see Parts
	Window    // Func over the Index'th window of its query; see Parts
	SetCall   // each row that Func(Args...) returns

	// The rest run the statement's Index'th subquery. Their Args end with the
	// columns of enclosing queries that it reads.

	Scalar // Inner for the only row
	Exists // whether there is a row
	Any    // Func(Args[0], Inner) for some row
	All    // Func(Args[0], Inner) for every row
	// AnyRow is Inner for some row, once the first Width of Args are in the slots
	// from Slot. If it is Unique, there must be at most one row, and none gives NULL.
	AnyRow
	Collect // the array of Inner for each row
)

// Expr is a node of an expression.
type Expr struct {
	Kind Kind
	// Explicit marks a cast that the user wrote, Unique an aggregate with DISTINCT.
	Explicit, Unique bool
	// Filtered marks a call with FILTER.
	Filtered bool
	// Location is the byte offset in the statement's text, or -1.
	Location int32
	Type     types.Type
	Args     []*Expr
	Value    types.Value
	Index    int
	Slot     Slot
	// Name is how a Column is shown to the user.
	Name    string
	Func    *builtin.Func
	Convert builtin.CastFunc
	Inner   *Expr
	// Width is the number of values that are compared with a subquery's rows.
	Width int
	// Orders are those of the ORDER BY within an aggregate.
	Orders []types.Order
}

// Assignment computes an expression into a slot.
type Assignment struct {
	Slot Slot
	Expr *Expr
}

// SortKey is one term of an ordering.
type SortKey struct {
	Expr  *Expr
	Order types.Order
}

// NewConst returns a constant.
func NewConst(oid types.OID, v types.Value) *Expr {
	return &Expr{Kind: Const, Type: types.Of(oid), Value: v, Location: -1}
}

// NewColumn returns a reference to a slot.
func NewColumn(slot Slot, t types.Type, name string) *Expr {
	return &Expr{Kind: Column, Slot: slot, Type: t, Name: name, Location: -1}
}

// NewBool returns a node of a kind whose result is boolean.
func NewBool(kind Kind, args ...*Expr) *Expr {
	return &Expr{Kind: kind, Type: types.Of(types.Bool), Args: args, Location: args[0].Location}
}

// Column returns a reference to the assigned slot, shown as the expression is.
func (a Assignment) Column() *Expr { return NewColumn(a.Slot, a.Expr.Type, a.Expr.String()) }

// Find returns the first node, parents before children, that satisfies match.
func (e *Expr) Find(match func(*Expr) bool) *Expr {
	if match(e) {
		return e
	}
	for _, arg := range e.Args {
		if found := arg.Find(match); found != nil {
			return found
		}
	}
	return nil
}

// Walk visits every node, parents before children.
func (e *Expr) Walk(visit func(*Expr)) {
	visit(e)
	for _, arg := range e.Args {
		arg.Walk(visit)
	}
}

// First returns the first node of a kind, or nil.
func (e *Expr) First(kind Kind) *Expr { return e.Find(func(n *Expr) bool { return n.Kind == kind }) }

// Has reports whether any node is of the given kind.
func (e *Expr) Has(kind Kind) bool { return e.First(kind) != nil }

// IsSubquery reports whether this node runs a subquery.
func (e *Expr) IsSubquery() bool { return e.Kind >= Scalar }

// Correlated reports whether a subquery reads columns of enclosing queries.
func (e *Expr) Correlated() bool { return len(e.Args) > e.Width }

// Parts divides the Args of an Aggregate or Window into those of its function,
// its ORDER BY and its FILTER, which may be nil.
func (e *Expr) Parts() (args []*Expr, order []SortKey, filter *Expr) {
	n := len(e.Func.Args)
	for i, o := range e.Orders {
		order = append(order, SortKey{Expr: e.Args[n+i], Order: o})
	}
	if e.Filtered {
		filter = e.Args[len(e.Args)-1]
	}
	return e.Args[:n], order, filter
}

// Replace returns e with each outermost node for which with returns another
// replaced by that. What does not change is shared.
func (e *Expr) Replace(with func(*Expr) *Expr) *Expr {
	if other := with(e); other != nil {
		return other
	}
	result := e
	for i, arg := range e.Args {
		replaced := arg.Replace(with)
		if replaced == arg {
			continue
		}
		if result == e {
			clone := *e
			clone.Args, result = slices.Clone(e.Args), &clone
		}
		result.Args[i] = replaced
	}
	return result
}

func (e *Expr) varies() bool {
	return e.Kind == Call && e.Func.Volatility == builtin.Volatile
}

// Volatile reports whether two evaluations on one row may differ.
func (e *Expr) Volatile() bool { return e.Find((*Expr).varies) != nil }

// Pure reports whether e may be evaluated under a page latch, and more than
// once: it is not volatile and does not call the engine.
func (e *Expr) Pure() bool {
	return e.Find(func(n *Expr) bool { return n.varies() || n.IsSubquery() || n.Kind == Call && n.Func.UsesEngine }) == nil
}

// Constant reports whether e has one value throughout a run of its statement.
func (e *Expr) Constant() bool {
	return e.Find(func(n *Expr) bool { return n.Kind == Column || n.Kind == Operand || n.varies() }) == nil
}

// Conjuncts splits a condition at its ANDs. A nil condition has none.
func Conjuncts(e *Expr) []*Expr {
	if e == nil {
		return nil
	}
	if e.Kind != And {
		return []*Expr{e}
	}
	var all []*Expr
	for _, arg := range e.Args {
		all = append(all, Conjuncts(arg)...)
	}
	return all
}

// Equal reports whether two expressions are the same. Two literals are compared
// by sameLiteral.
func Equal(a, b *Expr, sameLiteral func(a, b *Expr) bool) bool {
	if a == b {
		return true
	}
	if a.Type != b.Type {
		return false
	}
	if a.Kind <= Literal && b.Kind <= Literal && (a.Kind == Literal || b.Kind == Literal) {
		return sameLiteral(a, b)
	}
	if a.Kind != b.Kind || a.Value != b.Value || a.Index != b.Index || a.Slot != b.Slot || a.Unique != b.Unique ||
		a.Filtered != b.Filtered || !slices.Equal(a.Orders, b.Orders) ||
		a.Func != nil && a.Func.Name != b.Func.Name || a.Type.Mod != types.NoMod && a.Explicit != b.Explicit {
		return false
	}
	return slices.EqualFunc(a.Args, b.Args, func(a, b *Expr) bool { return Equal(a, b, sameLiteral) })
}

// SameKeys reports whether values of two types compare as their key encodings do.
func SameKeys(a, b types.OID) bool { return keyFamily(a) == keyFamily(b) }

func keyFamily(oid types.OID) types.OID {
	switch oid {
	case types.Int2, types.Int4:
		return types.Int8
	case types.Float4:
		return types.Float8
	case types.Varchar, types.Name:
		return types.Text
	default:
		return oid
	}
}

// Record makes a record of a value for each column.
func Record(columns []builtin.Column, values []types.Value) types.Value {
	fields := make([]types.Field, len(columns))
	for i, c := range columns {
		fields[i] = types.Field{Name: c.Name, OID: c.OID, Value: values[i]}
	}
	return types.NewRecord(fields)
}

// Equalities returns the conjuncts of e if each is an = that a hash table of its
// operands' keys can decide, and otherwise nil.
func Equalities(e *Expr) []*Expr {
	all := Conjuncts(e)
	for _, c := range all {
		if c.Kind != Call || c.Func.Name != "=" || !SameKeys(c.Args[0].Type.OID, c.Args[1].Type.OID) {
			return nil
		}
	}
	return all
}
