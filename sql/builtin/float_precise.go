package builtin

import "math"

// The math package may be wrong in a result's last bits, which shows: its
// Pow(10, -5) prints as 9.999999999999999e-06. The C library that PostgreSQL uses
// almost always rounds correctly, so these functions work in twice the precision.

// wide is the unevaluated sum hi + lo, good for about 32 digits.
type wide struct{ hi, lo float64 }

var (
	wideLn2    = wide{math.Ln2, math.Ln2 - 0x1.62e42fefa39efp-1}
	wideLog10E = wide{math.Log10E, math.Log10E - 0x1.bcb7b1526e50ep-2}
)

// maxExponent is beyond any x for which e^x is finite and not zero.
const maxExponent = 800

// exactSum returns a + b with its rounding error.
func exactSum(a, b float64) wide {
	sum := a + b
	part := sum - a
	return wide{sum, (a - (sum - part)) + (b - part)}
}

func (a wide) add(b wide) wide {
	sum := exactSum(a.hi, b.hi)
	return exactSum(sum.hi, sum.lo+a.lo+b.lo)
}

func (a wide) multiply(b wide) wide {
	product := float64(a.hi * b.hi) // the conversion keeps the compiler from fusing it
	return exactSum(product, math.FMA(a.hi, b.hi, -product)+a.hi*b.lo+a.lo*b.hi)
}

func (a wide) divide(b float64) wide {
	quotient := a.hi / b
	return exactSum(quotient, (math.FMA(-quotient, b, a.hi)+a.lo)/b)
}

// expm1 returns e^a - 1 for an a no larger than ln(2) / 2, by Taylor's series.
func (a wide) expm1() wide {
	const terms = 20
	var sum wide
	for n := float64(terms); n > 0; n-- {
		sum = sum.add(wide{hi: 1}).multiply(a).divide(n)
	}
	return sum
}

func (a wide) exp() float64 {
	twos := math.Round(a.hi / math.Ln2)
	rest := a.add(wideLn2.multiply(wide{hi: -twos}))
	return math.Ldexp(rest.expm1().add(wide{hi: 1}).hi, int(twos))
}

// wideLn returns the logarithm of a finite, positive x.
func wideLn(x float64) wide {
	mantissa, twos := math.Frexp(x)
	if mantissa < math.Sqrt2/2 {
		mantissa, twos = mantissa*2, twos-1
	}
	// One step of Newton's method doubles the digits: guess + mantissa*e^-guess - 1.
	guess := math.Log(mantissa)
	correction := wide{hi: -guess}.expm1().multiply(wide{hi: mantissa}).add(wide{hi: mantissa - 1})
	return wideLn2.multiply(wide{hi: float64(twos)}).add(correction.add(wide{hi: guess}))
}

func isFinite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

func exp(x float64) float64 {
	if math.Abs(x) < maxExponent {
		return wide{hi: x}.exp()
	}
	return math.Exp(x)
}

func ln(x float64) float64 {
	if !isFinite(x) {
		return x
	}
	return wideLn(x).hi
}

func log10(x float64) float64 {
	if !isFinite(x) {
		return x
	}
	return wideLn(x).multiply(wideLog10E).hi
}

func pow(x, y float64) float64 {
	rough := math.Pow(x, y)
	if x == 0 || !isFinite(x) || !isFinite(y) || y == 1 || y == 2 {
		return rough
	}
	logarithm := wideLn(math.Abs(x))
	if math.Abs(logarithm.hi*y) >= maxExponent {
		return rough
	}
	return math.Copysign(logarithm.multiply(wide{hi: y}).exp(), rough)
}
