package types

import (
	"math"
	"math/big"
	"math/bits"

	"github.com/batondb/baton/internal/sqlstate"
)

// DivisionByZero returns the 22012 error.
func DivisionByZero() error { return sqlstate.Errorf(sqlstate.DivisionByZero, "division by zero") }

// NegateNumeric returns -v.
func NegateNumeric(v Value) Value {
	if v != NaN {
		v.n = -v.n
	}
	return v
}

// signedInfinity returns the infinity with the given sign, and NaN for 0.
func signedInfinity(sign int) Value {
	switch {
	case sign > 0:
		return Infinity
	case sign < 0:
		return NegativeInfinity
	}
	return NaN
}

// AddNumeric returns a + b at the larger of their scales.
func AddNumeric(a, b Value) (Value, error) {
	scale := max(a.Scale(), b.Scale())
	if x, y, ok := alignSmall(a, b); ok {
		if sum := x + y; (sum > x) == (y > 0) {
			return NewNumeric(sum, scale), nil
		}
	}
	switch {
	case a.IsFinite() && b.IsFinite():
		c := a.coefficientAt(scale)
		return bigNumeric(c.Add(c, b.coefficientAt(scale)), scale)
	case a.IsFinite():
		return b, nil
	case b.IsFinite() || a == b:
		return a, nil
	}
	return NaN, nil
}

// SubtractNumeric returns a - b at the larger of their scales.
func SubtractNumeric(a, b Value) (Value, error) { return AddNumeric(a, NegateNumeric(b)) }

// MultiplyNumeric returns a * b at the sum of their scales.
func MultiplyNumeric(a, b Value) (Value, error) {
	scale := a.Scale() + b.Scale()
	if a.kind == kindNumeric && b.kind == kindNumeric && scale <= maxScale {
		if product, ok := multiplySmall(a.n, b.n); ok {
			return NewNumeric(product, scale), nil
		}
	}
	switch {
	case a == NaN || b == NaN:
		return NaN, nil
	case !a.IsFinite() || !b.IsFinite():
		return signedInfinity(a.Sign() * b.Sign()), nil
	}
	c := a.coefficient()
	c.Mul(c, b.coefficient())
	if scale > maxScale {
		c, scale = divideBig(c, bigPowerOfTen(scale-maxScale), HalfAwayFromZero), maxScale
	}
	return bigNumeric(c, scale)
}

// DivideNumeric returns a / b with at least sixteen significant digits.
func DivideNumeric(a, b Value) (Value, error) {
	if !a.IsFinite() || !b.IsFinite() || b.Sign() == 0 {
		return divideExceptional(a, b)
	}
	return divideAt(a, b, quotientScale(a, b), HalfAwayFromZero)
}

// QuotientNumeric returns a / b truncated to an integer.
func QuotientNumeric(a, b Value) (Value, error) {
	if !a.IsFinite() || !b.IsFinite() || b.Sign() == 0 {
		return divideExceptional(a, b)
	}
	return divideAt(a, b, 0, TowardZero)
}

func divideExceptional(a, b Value) (Value, error) {
	switch {
	case a == NaN || b == NaN:
		return NaN, nil
	case b.Sign() == 0:
		return Null, DivisionByZero()
	case a.IsFinite():
		return NewNumeric(0, 0), nil
	case b.IsFinite():
		return signedInfinity(a.Sign() * b.Sign()), nil
	}
	return NaN, nil
}

// quotientScale chooses a quotient's scale. PostgreSQL estimates the quotient's
// size from the operands' leading base-10000 digits, and the result shows it.
func quotientScale(a, b Value) int {
	aWeight, aDigit := leadingGroup(a)
	bWeight, bDigit := leadingGroup(b)
	weight := aWeight - bWeight
	if aDigit <= bDigit {
		weight--
	}
	return inexactScale(weight*groupDigits, a, b)
}

// inexactScale returns the scale of a result of about 10^weight from a and b.
func inexactScale(weight int, a, b Value) int {
	return min(max(minSignificant-weight, a.Scale(), b.Scale()), maxPrecision)
}

// leadingGroup returns v's first base-10000 digit and the power that it stands for.
func leadingGroup(v Value) (weight, group int) {
	if v.Sign() == 0 {
		return 0, 0
	}
	var scratch digitBuffer
	digits := v.digits(&scratch)
	weight = groupWeight(len(digits), v.Scale())
	return weight, groupAt(digits, v.Scale(), weight)
}

func divideAt(a, b Value, scale int, mode Rounding) (Value, error) {
	shift := scale - a.Scale() + b.Scale()
	if a.kind == kindNumeric && b.kind == kindNumeric && 0 <= shift && shift < len(powersOfTen) {
		divisor := magnitude(b.n)
		if hi, lo := bits.Mul64(magnitude(a.n), uint64(powersOfTen[shift])); hi < divisor {
			if q, r := bits.Div64(hi, lo, divisor); q < math.MaxInt64 {
				sign := a.Sign() * b.Sign()
				if r != 0 && mode.movesAway(sign, r >= divisor-r) {
					q++
				}
				return NewNumeric(int64(q)*int64(sign), scale), nil
			}
		}
	}
	x, y := a.coefficientAt(a.Scale()+max(shift, 0)), b.coefficientAt(b.Scale()+max(-shift, 0))
	return bigNumeric(divideBig(x, y, mode), scale)
}

// divideBig returns x / y rounded to an integer. It may change x.
func divideBig(x, y *big.Int, mode Rounding) *big.Int {
	sign := x.Sign() * y.Sign()
	q, r := x.QuoRem(x, y, new(big.Int))
	if r.Sign() != 0 && mode.movesAway(sign, r.Lsh(r, 1).CmpAbs(y) >= 0) {
		q.Add(q, big.NewInt(int64(sign)))
	}
	return q
}

// ModNumeric returns the remainder of a / b, which has a's sign.
func ModNumeric(a, b Value) (Value, error) {
	switch {
	case a == NaN || b == NaN:
		return NaN, nil
	case b.Sign() == 0:
		return Null, DivisionByZero()
	case !a.IsFinite():
		return NaN, nil
	case !b.IsFinite():
		return a, nil
	}
	scale := max(a.Scale(), b.Scale())
	if x, y, ok := alignSmall(a, b); ok {
		return NewNumeric(x%y, scale), nil
	}
	c := a.coefficientAt(scale)
	return bigNumeric(c.Rem(c, b.coefficientAt(scale)), scale)
}

// Rounding says what becomes of the digits that a numeric loses.
type Rounding uint8

// The roundings of round, trunc, floor and ceil.
const (
	HalfAwayFromZero Rounding = iota
	TowardZero
	Floor
	Ceiling
)

// movesAway reports whether an inexact result moves away from zero.
func (r Rounding) movesAway(sign int, halfOrMore bool) bool {
	return r == HalfAwayFromZero && halfOrMore || r == Floor && sign < 0 || r == Ceiling && sign > 0
}

// RoundNumeric returns v with scale digits after the point. A negative scale
// rounds to tens, hundreds and so on.
func RoundNumeric(v Value, scale int, mode Rounding) (Value, error) {
	if scale == v.Scale() || !v.IsFinite() {
		return v, nil
	}
	scale = min(max(scale, -maxWholeDigits-1), maxScale)
	if scale >= v.Scale() {
		if n, ok := v.smallAt(scale); ok {
			return NewNumeric(n, scale), nil
		}
		return bigNumeric(v.coefficientAt(scale), scale)
	}
	shift := v.Scale() - scale
	if v.kind == kindNumeric && scale >= 0 && shift < len(powersOfTen) {
		unit := powersOfTen[shift]
		q, r := v.n/unit, magnitude(v.n%unit)
		if r != 0 && mode.movesAway(v.Sign(), 2*r >= uint64(unit)) {
			q += int64(v.Sign())
		}
		return NewNumeric(q, scale), nil
	}
	return bigNumeric(divideBig(v.coefficient(), bigPowerOfTen(shift), mode), scale)
}

// NumericToInt rounds v to an integer. ok is false unless that fits an int64.
func NumericToInt(v Value) (n int64, ok bool) {
	v, err := RoundNumeric(v, 0, HalfAwayFromZero)
	switch {
	case err != nil:
		return 0, false
	case v.kind == kindNumeric:
		return v.n, true
	}
	return math.MinInt64, v == NewNumeric(math.MinInt64, 0)
}
