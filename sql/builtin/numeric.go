package builtin

import (
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

func numericOperators() []*Func {
	const n = types.Numeric
	return []*Func{
		binary("+", n, n, n, types.AddNumeric),
		binary("-", n, n, n, types.SubtractNumeric),
		binary("*", n, n, n, types.MultiplyNumeric),
		binary("/", n, n, n, types.DivideNumeric),
		binary("%", n, n, n, types.ModNumeric),
		binary("^", n, n, n, powerNumeric),
		unary("+", n, n, identity),
		unary("-", n, n, func(a types.Value) (types.Value, error) { return types.NegateNumeric(a), nil }),
		unary("@", n, n, absNumeric),
	}
}

func numericFunctions() []*Func {
	const n = types.Numeric
	return []*Func{
		unary("abs", n, n, absNumeric),
		unary("sign", n, n, signNumeric),
		unary("scale", n, types.Int4, scaleNumeric),
		unary("round", n, n, roundToInteger(types.HalfAwayFromZero)),
		unary("trunc", n, n, roundToInteger(types.TowardZero)),
		unary("floor", n, n, roundToInteger(types.Floor)),
		unary("ceil", n, n, roundToInteger(types.Ceiling)),
		unary("ceiling", n, n, roundToInteger(types.Ceiling)),
		binary("round", n, types.Int4, n, roundToScale(types.HalfAwayFromZero)),
		binary("trunc", n, types.Int4, n, roundToScale(types.TowardZero)),
		binary("mod", n, n, n, types.ModNumeric),
		binary("div", n, n, n, types.QuotientNumeric),
		binary("power", n, n, n, powerNumeric),
		binary("pow", n, n, n, powerNumeric),
		unary("sqrt", n, n, sqrtNumeric),
		unary("exp", n, n, types.ExpNumeric),
		unary("ln", n, n, lnNumeric),
		unary("log", n, n, log10Numeric),
		unary("log10", n, n, log10Numeric),
		binary("log", n, n, n, logNumeric),
	}
}

func absNumeric(a types.Value) (types.Value, error) {
	if a.Sign() < 0 {
		return types.NegateNumeric(a), nil
	}
	return a, nil
}

func signNumeric(a types.Value) (types.Value, error) {
	if a == types.NaN {
		return a, nil
	}
	return types.NewNumeric(int64(a.Sign()), 0), nil
}

func scaleNumeric(a types.Value) (types.Value, error) {
	if !a.IsFinite() {
		return types.Null, nil
	}
	return types.NewInt(int64(a.Scale())), nil
}

func roundToInteger(mode types.Rounding) unaryFunc {
	return func(a types.Value) (types.Value, error) { return types.RoundNumeric(a, 0, mode) }
}

func roundToScale(mode types.Rounding) binaryFunc {
	return func(a, scale types.Value) (types.Value, error) { return types.RoundNumeric(a, int(scale.Int()), mode) }
}

func sqrtNumeric(a types.Value) (types.Value, error) {
	if a.Sign() < 0 {
		return types.Null, negativeSqrt()
	}
	return types.SqrtNumeric(a)
}

func lnNumeric(a types.Value) (types.Value, error) {
	if err := checkLogArgument(a.Sign()); err != nil {
		return types.Null, err
	}
	return types.LnNumeric(a)
}

func log10Numeric(a types.Value) (types.Value, error) { return logNumeric(types.NewNumeric(10, 0), a) }

func logNumeric(base, a types.Value) (types.Value, error) {
	if base == types.NaN || a == types.NaN {
		return types.NaN, nil
	}
	if err := checkLogArgument(min(base.Sign(), a.Sign())); err != nil {
		return types.Null, err
	}
	return types.LogNumeric(base, a)
}

func powerNumeric(base, exponent types.Value) (types.Value, error) {
	if base != types.NaN && exponent != types.NaN {
		truncated, err := types.RoundNumeric(exponent, 0, types.TowardZero)
		if err != nil {
			return types.Null, err
		}
		whole := types.Compare(types.Numeric, truncated, exponent) == 0
		if err := checkPowerArguments(base.Sign(), exponent.Sign(), whole); err != nil {
			return types.Null, err
		}
	}
	return types.PowerNumeric(base, exponent)
}

// The errors below are shared with the float functions.

func negativeSqrt() error {
	return sqlstate.Errorf(sqlstate.InvalidArgumentForPower, "cannot take square root of a negative number")
}

func checkLogArgument(sign int) error {
	switch {
	case sign == 0:
		return sqlstate.Errorf(sqlstate.InvalidArgumentForLog, "cannot take logarithm of zero")
	case sign < 0:
		return sqlstate.Errorf(sqlstate.InvalidArgumentForLog, "cannot take logarithm of a negative number")
	}
	return nil
}

func checkPowerArguments(baseSign, exponentSign int, wholeExponent bool) error {
	switch {
	case baseSign == 0 && exponentSign < 0:
		return sqlstate.Errorf(sqlstate.InvalidArgumentForPower, "zero raised to a negative power is undefined")
	case baseSign < 0 && !wholeExponent:
		return sqlstate.Errorf(sqlstate.InvalidArgumentForPower,
			"a negative number raised to a non-integer power yields a complex result")
	}
	return nil
}
