package builtin

import (
	"math"
	"math/big"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// maxFactorial is the greatest number whose factorial a numeric holds.
const maxFactorial = 32177

func mathFunctions() []*Func {
	const n, f8, int4 = types.Numeric, types.Float8, types.Int4
	table := []*Func{
		unary("factorial", types.Int8, n, factorial),
		unary("trim_scale", n, n, trimScale),
		unary("min_scale", n, int4, func(v types.Value) (types.Value, error) {
			trimmed, _ := trimScale(v) // fewer digits cannot overflow
			return scaleNumeric(trimmed)
		}),
		call("width_bucket", int4, widthBucket(n, numericBucket), n, n, n, int4),
		call("width_bucket", int4, widthBucket(f8, floatBucket), f8, f8, f8, int4),
		unary("sinh", f8, f8, total(math.Sinh)),
		unary("cosh", f8, f8, total(math.Cosh)),
		unary("tanh", f8, f8, total(math.Tanh)),
		unary("cot", f8, f8, partial(func(x float64) float64 { return 1 / math.Tan(x) })),
		unary("pg_size_pretty", types.Int8, types.Text, prettySize),
		unary("pg_size_pretty", n, types.Text, prettyNumericSize),
		binary("gcd", n, n, n, gcdNumeric),
		binary("lcm", n, n, n, lcmNumeric),
	}
	for _, t := range []intType{int4Type, int8Type} {
		table = append(table, binary("gcd", t.oid, t.oid, t.oid, t.gcd), binary("lcm", t.oid, t.oid, t.oid, t.lcm))
	}
	return table
}

func factorial(v types.Value) (types.Value, error) {
	switch {
	case v.Int() < 0:
		return types.Null, sqlstate.Errorf(sqlstate.NumericValueOutOfRange, "factorial of a negative number is undefined")
	case v.Int() > maxFactorial:
		return types.Null, sqlstate.Errorf(sqlstate.NumericValueOutOfRange, "value overflows numeric format")
	}
	return types.ParseString(types.Numeric, new(big.Int).MulRange(1, v.Int()).String())
}

func trimScale(v types.Value) (types.Value, error) {
	_, fraction, _ := strings.Cut(v.String(), ".")
	return types.RoundNumeric(v, len(strings.TrimRight(fraction, "0")), types.TowardZero)
}

func (t intType) gcd(a, b types.Value) (types.Value, error) {
	x, y := a.Int(), b.Int()
	for y != 0 {
		x, y = y, x%y
	}
	return t.abs(types.NewInt(x))
}

func (t intType) lcm(a, b types.Value) (types.Value, error) {
	if a.Int() == 0 || b.Int() == 0 {
		return types.NewInt(0), nil
	}
	var c calculator
	product := c.do(t.multiply, c.do(t.divide, a, c.do(t.gcd, a, b)), b)
	if c.err != nil {
		return types.Null, c.err
	}
	return t.abs(product)
}

func gcdNumeric(a, b types.Value) (types.Value, error) {
	if !a.IsFinite() || !b.IsFinite() {
		return types.NaN, nil
	}
	var c calculator
	scale := max(a.Scale(), b.Scale())
	for b.Sign() != 0 {
		a, b = b, c.do(types.ModNumeric, a, b)
	}
	return absNumericAt(a, scale, c.err)
}

func lcmNumeric(a, b types.Value) (types.Value, error) {
	divisor, err := gcdNumeric(a, b)
	if err != nil || !divisor.IsFinite() || divisor.Sign() == 0 {
		return divisor, err
	}
	var c calculator
	multiple := c.do(types.MultiplyNumeric, c.do(types.QuotientNumeric, a, divisor), b)
	return absNumericAt(multiple, divisor.Scale(), c.err)
}

// absNumericAt finishes a calculation that has not failed.
func absNumericAt(v types.Value, scale int, err error) (types.Value, error) {
	if err != nil {
		return types.Null, err
	}
	if v.Sign() < 0 {
		v = types.NegateNumeric(v)
	}
	return types.RoundNumeric(v, scale, types.TowardZero)
}

// widthBucket takes a value, two bounds and a count. within counts the whole buckets before a value between the bounds.
func widthBucket(oid types.OID, within func(args []types.Value) (int64, error)) callFunc {
	return func(_ *Env, args []types.Value) (types.Value, error) {
		v, low, high, count := args[0], args[1], args[2], args[3].Int()
		direction := types.Compare(oid, high, low)
		switch {
		case count <= 0 || direction == 0 || v.String() == "NaN" || strings.ContainsAny(low.String()+high.String(), "NI"):
			return types.Null, sqlstate.Errorf(sqlstate.InvalidArgumentForWidthBucket,
				"width_bucket needs a number, two different finite bounds and a count greater than zero")
		case types.Compare(oid, v, low)*direction < 0:
			return newInt(0), nil
		case types.Compare(oid, v, high)*direction >= 0:
			return int4Type.result(count+1, true)
		}
		before, err := within(args)
		return types.NewInt(min(before+1, count)), err
	}
}

func floatBucket(args []types.Value) (int64, error) {
	v, low, high := args[0].Float()/2, args[1].Float()/2, args[2].Float()/2 // halves cannot overflow
	return int64(float64(args[3].Int()) * ((v - low) / (high - low))), nil
}

func numericBucket(args []types.Value) (int64, error) {
	var c calculator
	scaled := c.do(types.MultiplyNumeric, c.do(types.SubtractNumeric, args[0], args[1]), whole(args[3].Int()))
	quotient := c.do(types.QuotientNumeric, scaled, c.do(types.SubtractNumeric, args[2], args[1]))
	if c.err != nil {
		return 0, c.err
	}
	n, _ := types.NumericToInt(quotient)
	return n, nil
}
