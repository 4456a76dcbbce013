package builtin

import (
	"math"
	"strconv"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// CastContext says where a cast happens. Each allows the casts of those before it.
type CastContext uint8

// The cast contexts.
const (
	Implicit CastContext = iota
	Assignment
	Explicit
)

// CastFunc converts a value that is not NULL.
type CastFunc func(types.Value) (types.Value, error)

type castKey struct{ from, to types.OID }

type cast struct {
	context CastContext
	fn      CastFunc
}

// casts holds the conversions that do not go through a type's text form.
var casts = func() map[castKey]cast {
	table := map[castKey]cast{
		{types.Int2, types.Int4}:     {Implicit, nil},
		{types.Int2, types.Int8}:     {Implicit, nil},
		{types.Int4, types.Int8}:     {Implicit, nil},
		{types.Int4, types.Int2}:     {Assignment, int2Type.narrow},
		{types.Int8, types.Int2}:     {Assignment, int2Type.narrow},
		{types.Int8, types.Int4}:     {Assignment, int4Type.narrow},
		{types.Int4, types.Bool}:     {Explicit, func(v types.Value) (types.Value, error) { return types.NewBool(v.Int() != 0), nil }},
		{types.Bool, types.Int4}:     {Explicit, boolToInt},
		{types.Float4, types.Float8}: {Implicit, nil},
		{types.Float8, types.Float4}: {Assignment, float8ToFloat4},

		{types.Float4, types.Numeric}: {Assignment, floatToNumeric(6)},
		{types.Float8, types.Numeric}: {Assignment, floatToNumeric(15)},
		{types.Numeric, types.Float4}: {Implicit, throughText(types.Numeric, types.Float4)},
		{types.Numeric, types.Float8}: {Implicit, throughText(types.Numeric, types.Float8)},

		{types.Text, types.Varchar}:   {Implicit, nil},
		{types.Text, types.Bpchar}:    {Implicit, nil},
		{types.Varchar, types.Text}:   {Implicit, nil},
		{types.Varchar, types.Bpchar}: {Implicit, nil},
		{types.Bpchar, types.Text}:    {Implicit, trimPadding},
		{types.Bpchar, types.Varchar}: {Implicit, trimPadding},
		{types.Bool, types.Text}:      {Assignment, boolToText},
		{types.Bool, types.Varchar}:   {Assignment, boolToText},
		{types.Bool, types.Bpchar}:    {Assignment, boolToText},
	}
	for _, t := range intTypes {
		table[castKey{t.oid, types.Float4}] = cast{Implicit, intToFloat4}
		table[castKey{t.oid, types.Float8}] = cast{Implicit, intToFloat8}
		table[castKey{t.oid, types.Numeric}] = cast{Implicit, intToNumeric}
		table[castKey{types.Float4, t.oid}] = cast{Assignment, t.fromFloat}
		table[castKey{types.Float8, t.oid}] = cast{Assignment, t.fromFloat}
		table[castKey{types.Numeric, t.oid}] = cast{Assignment, t.fromNumeric}
	}
	addObjectCasts(table)
	addTimeCasts(table)
	addJSONCasts(table)
	return table
}()

// FindCast returns the conversion between two types, if ctx allows one. It is nil
// when the value needs no change (int4 to int8, varchar to text). Unknown casts to
// everything, by parsing. Apply types.Coerce afterwards if the target has a modifier.
// Where StableCast has a conversion, this one knows only the default style.
func FindCast(from, to types.OID, ctx CastContext) (fn CastFunc, ok bool) {
	if from == to {
		return nil, true
	}
	if c, found := casts[castKey{from, to}]; found {
		if c.context > ctx {
			return nil, false
		}
		return c.fn, true
	}
	switch {
	case isArrayCast(from, to):
		fn, ok := FindCast(from.Elem(), to.Elem(), ctx)
		if fn == nil {
			return nil, ok
		}
		return func(v types.Value) (types.Value, error) { return types.MapArray(v, fn) }, true
	case from == types.Unknown, from.Category() == types.StringCategory && ctx == Explicit:
		return func(v types.Value) (types.Value, error) { return types.ParseString(to, v.Text()) }, true
	case to == types.Name && ctx >= Assignment:
		return throughText(from, to), true
	case to.Category() == types.StringCategory && ctx >= Assignment:
		return formatAs(from), true
	}
	return nil, false
}

func castsImplicitly(from, to types.OID) bool {
	if from == to || from == types.Unknown {
		return true
	}
	if isArrayCast(from, to) {
		return castsImplicitly(from.Elem(), to.Elem())
	}
	c, found := casts[castKey{from, to}]
	return found && c.context == Implicit
}

// castFunction returns the cast that a call such as int4(x) stands for, if any.
func castFunction(name string, args []types.OID) *Func {
	to, err := types.Lookup(name, nil)
	if err != nil || len(args) != 1 {
		return nil
	}
	from := args[0]
	if from == types.Unknown {
		from = to.OID
	}
	if _, ok := FindCast(from, to.OID, Explicit); !ok {
		return nil
	}
	return conversion(from, to.OID)
}

// isArrayCast reports whether a cast would go element by element. None leads to a vector.
func isArrayCast(from, to types.OID) bool {
	return from.Elem() != 0 && to.Elem() != 0 && to.Elem().Array() == to
}

// conversion returns a cast that exists as a function.
func conversion(from, to types.OID) *Func {
	if f := StableCast(from, to); f != nil {
		return f
	}
	return unary(to.Name(), from, to, explicitCast(from, to))
}

// explicitCast is FindCast for a cast that exists, and is never nil.
func explicitCast(from, to types.OID) CastFunc {
	if fn, _ := FindCast(from, to, Explicit); fn != nil {
		return fn
	}
	return identity
}

// formatAs returns the cast from a type to its text form.
func formatAs(from types.OID) CastFunc {
	return func(v types.Value) (types.Value, error) {
		return types.NewText(string(types.AppendText(make([]byte, 0, 32), from, v))), nil
	}
}

func throughText(from, to types.OID) CastFunc {
	return func(v types.Value) (types.Value, error) {
		return types.ParseText(to, types.AppendText(make([]byte, 0, 32), from, v))
	}
}

func trimPadding(v types.Value) (types.Value, error) {
	return types.NewText(types.TrimPadding(v.Text())), nil
}

func boolToText(v types.Value) (types.Value, error) {
	return types.NewText(strconv.FormatBool(v.Bool())), nil
}

func boolToInt(v types.Value) (types.Value, error) {
	if v.Bool() {
		return types.NewInt(1), nil
	}
	return types.NewInt(0), nil
}

func intToFloat4(v types.Value) (types.Value, error) {
	return types.NewFloat(float64(float32(v.Int()))), nil
}

func intToFloat8(v types.Value) (types.Value, error) { return types.NewFloat(float64(v.Int())), nil }

func intToNumeric(v types.Value) (types.Value, error) { return types.NewNumeric(v.Int(), 0), nil }

func float8ToFloat4(v types.Value) (types.Value, error) {
	return float4Type.result(v.Float(), isInf(v.Float()), v.Float() == 0)
}

// floatToNumeric keeps the digits that the float type is sure of.
func floatToNumeric(digits int) CastFunc {
	return func(v types.Value) (types.Value, error) {
		return types.ParseString(types.Numeric, strconv.FormatFloat(v.Float(), 'g', digits, 64))
	}
}

func (t intType) narrow(v types.Value) (types.Value, error) { return t.result(v.Int(), true) }

func (t intType) fromFloat(v types.Value) (types.Value, error) {
	f := math.RoundToEven(v.Float())
	return t.result(int64(f), math.MinInt64 <= f && f < -math.MinInt64)
}

func (t intType) fromNumeric(v types.Value) (types.Value, error) {
	switch {
	case v == types.NaN:
		return types.Null, sqlstate.Errorf(sqlstate.FeatureNotSupported, "cannot convert NaN to %s", t.oid)
	case !v.IsFinite():
		return types.Null, sqlstate.Errorf(sqlstate.FeatureNotSupported, "cannot convert infinity to %s", t.oid)
	}
	return t.result(types.NumericToInt(v))
}
