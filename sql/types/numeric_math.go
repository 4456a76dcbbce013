package types

import (
	"math"
	"math/big"

	"github.com/cockroachdb/apd/v3"

	"github.com/batondb/baton/internal/sqlstate"
)

const (
	// guardDigits are computed beyond those that a result shows.
	guardDigits = 12
	// maxExpArgument bounds x in e^x, whether asked for or inside a power.
	maxExpArgument = 6000
	// maxExactPower bounds the digits of a power that is worked out in full.
	maxExactPower = 1 << 18
)

var one = NewNumeric(1, 0)

// SqrtNumeric returns the square root of v, which is not negative.
func SqrtNumeric(v Value) (Value, error) {
	if !v.IsFinite() {
		return v, nil
	}
	weight, _ := leadingGroup(v)
	return SqrtNumericAt(v, inexactScale((weight+1)*groupDigits/2-1, v, v))
}

// SqrtNumericAt is SqrtNumeric of a finite v, rounded to a given scale.
func SqrtNumericAt(v Value, scale int) (Value, error) {
	exact := max(scale, v.Scale()) + 1
	c := v.coefficientAt(2 * exact)
	return bigNumeric(divideBig(c.Sqrt(c), bigPowerOfTen(exact-scale), HalfAwayFromZero), scale)
}

// ExpNumeric returns e^v.
func ExpNumeric(v Value) (Value, error) {
	switch {
	case v == NegativeInfinity:
		return NewNumeric(0, 0), nil
	case !v.IsFinite():
		return v, nil
	}
	x := v.approximate()
	if math.Abs(x) >= maxExpArgument {
		return extremePower(x)
	}
	weight := int(x * math.Log10E)
	return evaluate(weight, inexactScale(weight, v, v), func(ctx *apd.ErrDecimal, d *apd.Decimal) {
		ctx.Exp(d, v.decimal())
	})
}

// LnNumeric returns the natural logarithm of v, which is positive.
func LnNumeric(v Value) (Value, error) {
	if !v.IsFinite() {
		return v, nil
	}
	weight := lnWeight(v)
	return evaluate(weight, inexactScale(weight, v, v), func(ctx *apd.ErrDecimal, d *apd.Decimal) {
		ctx.Ln(d, v.decimal())
	})
}

// LogNumeric returns the logarithm of v to the given base. Both are positive.
func LogNumeric(base, v Value) (Value, error) {
	switch {
	case !base.IsFinite() || !v.IsFinite():
		return divideExceptional(v, base)
	case compareNumerics(base, one) == 0:
		return Null, DivisionByZero()
	}
	weight := lnWeight(v) - lnWeight(base)
	return evaluate(weight, inexactScale(weight, base, v), func(ctx *apd.ErrDecimal, d *apd.Decimal) {
		ctx.Quo(d, ctx.Ln(d, v.decimal()), ctx.Ln(new(apd.Decimal), base.decimal()))
	})
}

// PowerNumeric returns base^exponent. The caller has ruled out zero to a negative
// power and a negative number to a fractional one.
func PowerNumeric(base, exponent Value) (Value, error) {
	if !base.IsFinite() || !exponent.IsFinite() {
		return powerNonFinite(base, exponent), nil
	}
	n, ok := NumericToInt(exponent)
	whole := ok && n == int64(int32(n)) && compareNumerics(exponent, NewNumeric(n, 0)) == 0
	scale := inexactScale(0, base, base)
	var scratch digitBuffer
	switch {
	case whole && magnitude(n)*uint64(max(len(base.digits(&scratch)), base.Scale())) <= maxExactPower:
		return exactPower(base, int(n), scale)
	case base.Sign() == 0 && whole:
		return NewNumeric(0, scale), nil
	case base.Sign() == 0:
		return NewNumeric(0, minSignificant), nil
	}
	abs := base
	abs.n = int64(magnitude(abs.n))
	x := abs.approximateLn() * exponent.approximate()
	switch {
	case compareNumerics(abs, one) == 0:
		x = 0
	case math.IsNaN(x):
		return Null, numericOverflow() // the operands are beyond a float's range
	case whole && x <= -maxExpArgument:
		return NewNumeric(0, scale), nil
	case math.Abs(x) >= maxExpArgument:
		return extremePower(x)
	}
	weight := int(x * math.Log10E)
	if !whole {
		scale = inexactScale(roughPowerWeight(abs, exponent), base, exponent)
	}
	v, err := evaluate(weight, scale, func(ctx *apd.ErrDecimal, d *apd.Decimal) {
		ctx.Exp(d, ctx.Mul(new(apd.Decimal), ctx.Ln(d, abs.decimal()), exponent.decimal()))
	})
	if base.Sign() < 0 && isOdd(exponent) {
		v = NegateNumeric(v)
	}
	return v, err
}

// roughPowerWeight estimates a power's weight from eight digits of ln(base), as
// PostgreSQL does. Its error decides the scale of results such as 10000^0.5.
func roughPowerWeight(base, exponent Value) int {
	if compareNumerics(base, one) == 0 {
		return 0
	}
	unit := math.Pow10(min(8-lnWeight(base), 300))
	return int(math.Round(math.Round(base.approximateLn()*unit)*exponent.approximate()) / unit * math.Log10E)
}

func exactPower(base Value, n, scale int) (Value, error) {
	count := max(n, -n)
	c := base.coefficient()
	x, y := c.Exp(c, big.NewInt(int64(count)), nil), bigPowerOfTen(base.Scale()*count)
	if n < 0 {
		x, y = y, x
	}
	return bigNumeric(divideBig(x.Mul(x, bigPowerOfTen(scale)), y, HalfAwayFromZero), scale)
}

// powerNonFinite follows IEEE 754, on stand-ins for the operands that keep what
// the result depends on.
func powerNonFinite(base, exponent Value) Value {
	standIn := func(v Value, size float64) float64 {
		switch {
		case v == NaN:
			return math.NaN()
		case !v.IsFinite():
			return math.Inf(v.Sign())
		}
		return float64(v.Sign()) * size
	}
	abs, parity := base, 2.0
	abs.n = int64(magnitude(abs.n))
	if isOdd(exponent) {
		parity = 1
	}
	f := math.Pow(standIn(base, math.Ldexp(1, compareNumerics(abs, one))), standIn(exponent, parity))
	switch {
	case math.IsNaN(f):
		return NaN
	case math.IsInf(f, 0):
		return signedInfinity(int(math.Copysign(1, f)))
	}
	return NewNumeric(int64(f), 0)
}

func isOdd(v Value) bool {
	r, err := ModNumeric(v, NewNumeric(2, 0))
	return err == nil && (compareNumerics(r, one) == 0 || compareNumerics(r, NegateNumeric(one)) == 0)
}

// extremePower returns e^x for an x beyond maxExpArgument.
func extremePower(x float64) (Value, error) {
	if x > 0 {
		return Null, numericOverflow()
	}
	return NewNumeric(0, maxPrecision), nil
}

// evaluate computes a result of about 10^weight and rounds it to scale.
func evaluate(weight, scale int, compute func(*apd.ErrDecimal, *apd.Decimal)) (Value, error) {
	ctx := apd.MakeErrDecimal(apd.BaseContext.WithPrecision(uint32(max(weight+scale, 0) + 2*guardDigits)))
	var d apd.Decimal
	compute(&ctx, &d)
	if err := ctx.Err(); err != nil {
		return Null, sqlstate.Errorf(sqlstate.NumericValueOutOfRange, "value overflows numeric format: %v", err)
	}
	c, shift := d.Coeff.MathBigInt(), int(d.Exponent)+scale
	if d.Negative {
		c.Neg(c)
	}
	c.Mul(c, bigPowerOfTen(max(shift, 0)))
	return bigNumeric(divideBig(c, bigPowerOfTen(max(-shift, 0)), HalfAwayFromZero), scale)
}

// lnWeight estimates the power of ten of ln(v), the way that PostgreSQL does.
func lnWeight(v Value) int {
	if compareNumerics(v, NewNumeric(9, 1)) < 0 || compareNumerics(v, NewNumeric(11, 1)) > 0 {
		return int(math.Log10(math.Abs(v.approximateLn())))
	}
	// Near 1, ln(v) is about v - 1.
	c := v.coefficient()
	if c.Sub(c, bigPowerOfTen(v.Scale())).Sign() == 0 {
		return 0
	}
	return len(c.Abs(c).String()) - v.Scale() - 1
}

func (v Value) decimal() *apd.Decimal {
	return apd.NewWithBigInt(new(apd.BigInt).SetMathBigInt(v.coefficient()), -v.scale)
}

// approximate returns the float nearest to a finite numeric, which may be infinite.
func (v Value) approximate() float64 {
	f, _ := new(big.Rat).SetFrac(v.coefficient(), bigPowerOfTen(v.Scale())).Float64()
	return f
}

// approximateLn returns ln(v) for a positive v of any size.
func (v Value) approximateLn() float64 {
	r := new(big.Rat).SetFrac(v.coefficient(), bigPowerOfTen(v.Scale()))
	if excess, _ := new(big.Rat).Sub(r, big.NewRat(1, 1)).Float64(); math.Abs(excess) < 0.5 {
		return math.Log1p(excess)
	}
	mantissa := new(big.Float)
	exponent := new(big.Float).SetRat(r).MantExp(mantissa)
	f, _ := mantissa.Float64()
	return math.Log(f) + float64(exponent)*math.Ln2
}
