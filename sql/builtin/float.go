package builtin

import (
	"math"
	"math/rand/v2"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// floatType does arithmetic in 64 bits and rounds results to its own width.
type floatType struct{ oid types.OID }

var (
	float4Type = floatType{types.Float4}
	float8Type = floatType{types.Float8}
	floatTypes = []floatType{float4Type, float8Type} // narrowest first
)

func floatOperators() []*Func {
	const f8 = types.Float8
	table := []*Func{
		binary("^", f8, f8, f8, powerFloat),
		unary("|/", f8, f8, sqrtFloat),
		unary("||/", f8, f8, total(math.Cbrt)),
	}
	for i, a := range floatTypes {
		for j, b := range floatTypes {
			wider := floatTypes[max(i, j)]
			table = append(table,
				binary("+", a.oid, b.oid, wider.oid, wider.add),
				binary("-", a.oid, b.oid, wider.oid, wider.subtract),
				binary("*", a.oid, b.oid, wider.oid, wider.multiply),
				binary("/", a.oid, b.oid, wider.oid, wider.divide))
		}
		table = append(table,
			unary("+", a.oid, a.oid, identity),
			unary("-", a.oid, a.oid, total(func(x float64) float64 { return -x })),
			unary("@", a.oid, a.oid, total(math.Abs)))
	}
	return table
}

func floatFunctions() []*Func {
	const f8 = types.Float8
	const radiansPerDegree = math.Pi / 180
	table := []*Func{
		unary("abs", types.Float4, types.Float4, total(math.Abs)),
		binary("power", f8, f8, f8, powerFloat),
		binary("pow", f8, f8, f8, powerFloat),
		binary("atan2", f8, f8, f8, func(a, b types.Value) (types.Value, error) {
			return types.NewFloat(math.Copysign(math.Atan2(a.Float(), b.Float()), a.Float())), nil
		}),
		call("pi", f8, func(*Env, []types.Value) (types.Value, error) { return types.NewFloat(math.Pi), nil }),
		call("random", f8, func(*Env, []types.Value) (types.Value, error) {
			return types.NewFloat(rand.Float64()), nil
		}).with(Volatile),
	}
	for name, fn := range map[string]unaryFunc{
		"abs": total(math.Abs), "sign": total(signFloat), "sqrt": sqrtFloat, "cbrt": total(math.Cbrt),
		"round": total(math.RoundToEven), "trunc": total(math.Trunc), "floor": total(math.Floor),
		"ceil": total(math.Ceil), "ceiling": total(math.Ceil),
		"exp": expFloat, "ln": logarithm(ln), "log": logarithm(log10), "log10": logarithm(log10),
		"sin": partial(math.Sin), "cos": partial(math.Cos), "tan": partial(math.Tan),
		"asin": partial(math.Asin), "acos": partial(math.Acos), "atan": total(math.Atan),
		"radians": func(a types.Value) (types.Value, error) {
			return float8Type.multiply(a, types.NewFloat(radiansPerDegree))
		},
		"degrees": func(a types.Value) (types.Value, error) {
			return float8Type.divide(a, types.NewFloat(radiansPerDegree))
		},
	} {
		table = append(table, unary(name, f8, f8, fn))
	}
	return table
}

func isInf(f float64) bool { return math.IsInf(f, 0) }

// result rounds f to the type. An infinity or a zero that the operands do not
// explain is an overflow or an underflow.
func (t floatType) result(f float64, mayBeInf, mayBeZero bool) (types.Value, error) {
	if t.oid == types.Float4 {
		f = float64(float32(f))
	}
	switch {
	case isInf(f) && !mayBeInf:
		return types.Null, sqlstate.Errorf(sqlstate.NumericValueOutOfRange, "value out of range: overflow")
	case f == 0 && !mayBeZero:
		return types.Null, sqlstate.Errorf(sqlstate.NumericValueOutOfRange, "value out of range: underflow")
	}
	return types.NewFloat(f), nil
}

func (t floatType) add(a, b types.Value) (types.Value, error) {
	x, y := a.Float(), b.Float()
	return t.result(x+y, isInf(x) || isInf(y), true)
}

func (t floatType) subtract(a, b types.Value) (types.Value, error) {
	x, y := a.Float(), b.Float()
	return t.result(x-y, isInf(x) || isInf(y), true)
}

func (t floatType) multiply(a, b types.Value) (types.Value, error) {
	x, y := a.Float(), b.Float()
	return t.result(x*y, isInf(x) || isInf(y), x == 0 || y == 0)
}

func (t floatType) divide(a, b types.Value) (types.Value, error) {
	x, y := a.Float(), b.Float()
	if y == 0 && !math.IsNaN(x) {
		return types.Null, types.DivisionByZero()
	}
	return t.result(x/y, isInf(x), x == 0 || isInf(y))
}

// total adapts a function that cannot fail.
func total(fn func(float64) float64) unaryFunc {
	return func(a types.Value) (types.Value, error) { return types.NewFloat(fn(a.Float())), nil }
}

// partial adapts a function that returns NaN outside its domain.
func partial(fn func(float64) float64) unaryFunc {
	return func(a types.Value) (types.Value, error) {
		f := fn(a.Float())
		if math.IsNaN(f) && !math.IsNaN(a.Float()) {
			return types.Null, sqlstate.Errorf(sqlstate.NumericValueOutOfRange, "input is out of range")
		}
		return types.NewFloat(f), nil
	}
}

func signFloat(x float64) float64 {
	if x == 0 || math.IsNaN(x) {
		return 0
	}
	return math.Copysign(1, x)
}

func sqrtFloat(a types.Value) (types.Value, error) {
	if a.Float() < 0 {
		return types.Null, negativeSqrt()
	}
	return types.NewFloat(math.Sqrt(a.Float())), nil
}

func expFloat(a types.Value) (types.Value, error) {
	x := a.Float()
	return float8Type.result(exp(x), isInf(x), isInf(x))
}

func logarithm(fn func(float64) float64) unaryFunc {
	return func(a types.Value) (types.Value, error) {
		x := a.Float()
		if x <= 0 {
			return types.Null, checkLogArgument(int(signFloat(x)))
		}
		return types.NewFloat(fn(x)), nil
	}
}

func powerFloat(a, b types.Value) (types.Value, error) {
	x, y := a.Float(), b.Float()
	if !math.IsNaN(x) && !math.IsNaN(y) {
		if err := checkPowerArguments(int(signFloat(x)), int(signFloat(y)), math.Floor(y) == y); err != nil {
			return types.Null, err
		}
	}
	infinite := isInf(x) || isInf(y)
	return float8Type.result(pow(x, y), infinite, infinite || x == 0)
}
