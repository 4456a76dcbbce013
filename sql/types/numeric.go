package types

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
	"math/bits"
	"strconv"

	"github.com/batondb/baton/internal/sqlstate"
)

// PostgreSQL's limits on numerics.
const (
	maxWholeDigits = 131072
	maxScale       = 16383
	maxPrecision   = 1000 // of a modifier, and of the scale that inexact operations choose
	minSignificant = 16   // digits that inexact operations keep
)

// The numerics that are not finite. n gives their order around the finite ones, at 0.
var (
	NegativeInfinity = Value{kind: kindNonFinite, n: -1}
	Infinity         = Value{kind: kindNonFinite, n: 1}
	NaN              = Value{kind: kindNonFinite, n: 2}
)

var powersOfTen = func() (p [19]int64) {
	p[0] = 1
	for i := 1; i < len(p); i++ {
		p[i] = p[i-1] * 10
	}
	return p
}()

// NewNumeric returns the numeric coefficient * 10^-scale, for a scale from 0 to 16383.
func NewNumeric(coefficient int64, scale int) Value {
	if coefficient == math.MinInt64 {
		// Held as a big one, so that every small coefficient can be negated.
		return Value{kind: kindBigNumeric, s: "\x80\x00\x00\x00\x00\x00\x00\x00", n: -1, scale: int32(scale)}
	}
	return Value{kind: kindNumeric, n: coefficient, scale: int32(scale)}
}

// bigNumeric returns c * 10^-scale. A negative scale becomes 0. It may change c.
func bigNumeric(c *big.Int, scale int) (Value, error) {
	if c.Sign() == 0 {
		scale = max(scale, 0)
	}
	if scale > maxScale || scale < -maxWholeDigits {
		return Null, numericOverflow()
	}
	if scale < 0 {
		c, scale = c.Mul(c, bigPowerOfTen(-scale)), 0
	}
	if c.IsInt64() {
		return NewNumeric(c.Int64(), scale), nil
	}
	// A digit takes more than three bits, so most values need no closer look.
	if c.BitLen() > 3*maxWholeDigits && c.CmpAbs(bigPowerOfTen(maxWholeDigits+scale)) >= 0 {
		return Null, numericOverflow()
	}
	return Value{kind: kindBigNumeric, s: string(c.Bytes()), n: int64(c.Sign()), scale: int32(scale)}, nil
}

func numericOverflow() error {
	return sqlstate.Errorf(sqlstate.NumericValueOutOfRange, "value overflows numeric format")
}

func bigPowerOfTen(n int) *big.Int {
	if n < len(powersOfTen) {
		return big.NewInt(powersOfTen[n])
	}
	return new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(n)), nil)
}

// IsFinite reports whether a numeric is neither NaN nor infinite.
func (v Value) IsFinite() bool { return v.kind != kindNonFinite }

// Sign returns -1, 0 or 1 for an integer or numeric. NaN counts as positive.
func (v Value) Sign() int { return cmp.Compare(v.n, 0) }

// Scale returns the digits that a numeric shows after the point.
func (v Value) Scale() int { return int(v.scale) }

// coefficient returns a new copy of a finite numeric's digits, without the point.
func (v Value) coefficient() *big.Int {
	if v.kind == kindNumeric {
		return big.NewInt(v.n)
	}
	c := new(big.Int).SetBytes([]byte(v.s))
	if v.n < 0 {
		c.Neg(c)
	}
	return c
}

// coefficientAt is coefficient at a scale no smaller than v's.
func (v Value) coefficientAt(scale int) *big.Int {
	c := v.coefficient()
	if scale == v.Scale() {
		return c
	}
	return c.Mul(c, bigPowerOfTen(scale-v.Scale()))
}

// smallAt is coefficientAt for a result that fits an int64.
func (v Value) smallAt(scale int) (int64, bool) {
	shift := scale - v.Scale()
	if v.kind != kindNumeric || shift >= len(powersOfTen) {
		return 0, false
	}
	return multiplySmall(v.n, powersOfTen[shift])
}

// alignSmall returns both coefficients at the larger scale, if they fit an int64.
func alignSmall(a, b Value) (x, y int64, ok bool) {
	if a.scale == b.scale {
		return a.n, b.n, a.kind == kindNumeric && b.kind == kindNumeric
	}
	scale := max(a.Scale(), b.Scale())
	x, xOK := a.smallAt(scale)
	y, yOK := b.smallAt(scale)
	return x, y, xOK && yOK
}

func multiplySmall(a, b int64) (int64, bool) {
	hi, lo := bits.Mul64(magnitude(a), magnitude(b))
	return a * b, hi == 0 && lo <= math.MaxInt64
}

func magnitude(n int64) uint64 {
	if n < 0 {
		return -uint64(n)
	}
	return uint64(n)
}

// digitBuffer holds the digits of any small coefficient.
type digitBuffer [20]byte

// digits returns the decimal digits of a finite numeric's coefficient.
func (v Value) digits(scratch *digitBuffer) []byte {
	if v.kind == kindNumeric {
		return strconv.AppendUint(scratch[:0], magnitude(v.n), 10)
	}
	return new(big.Int).SetBytes([]byte(v.s)).Append(nil, 10)
}

func compareNumerics(a, b Value) int {
	if x, y, ok := alignSmall(a, b); ok {
		return cmp.Compare(x, y)
	}
	switch {
	case !a.IsFinite() && !b.IsFinite():
		return cmp.Compare(a.n, b.n)
	case !a.IsFinite():
		return a.Sign()
	case !b.IsFinite():
		return -b.Sign()
	case a.Sign() != b.Sign():
		return cmp.Compare(a.Sign(), b.Sign())
	}
	scale := max(a.Scale(), b.Scale())
	return a.coefficientAt(scale).Cmp(b.coefficientAt(scale))
}

var numericModifier = modifier{
	encode: encodeNumericMod,
	format: func(sqlName string, mod int32) string {
		precision, scale := decodeNumericMod(mod)
		return fmt.Sprintf("%s(%d,%d)", sqlName, precision, scale)
	},
	apply: func(v Value, mod int32, _ bool) (Value, error) { return fitNumeric(v, mod) },
}

func encodeNumericMod(args []int32) (int32, error) {
	precision, scale := args[0], int32(0)
	if len(args) > 1 {
		scale = args[1]
	}
	switch {
	case len(args) > 2:
		return 0, invalidModifier("invalid NUMERIC type modifier")
	case precision < 1 || precision > maxPrecision:
		return 0, invalidModifier("NUMERIC precision %d must be between 1 and %d", precision, maxPrecision)
	case scale < -maxPrecision || scale > maxPrecision:
		return 0, invalidModifier("NUMERIC scale %d must be between %d and %d", scale, -maxPrecision, maxPrecision)
	}
	return (precision<<16 | scale&0x7FF) + modOffset, nil
}

// decodeNumericMod undoes encodeNumericMod. The scale is eleven bits, signed.
func decodeNumericMod(mod int32) (precision, scale int) {
	mod -= modOffset
	return int(mod >> 16), int(mod << 21 >> 21)
}

func fitNumeric(v Value, mod int32) (Value, error) {
	if v == NaN || mod < modOffset {
		return v, nil
	}
	precision, scale := decodeNumericMod(mod)
	if !v.IsFinite() {
		return Null, fieldOverflow(precision, scale, "cannot hold an infinite value")
	}
	v, err := RoundNumeric(v, scale, HalfAwayFromZero)
	if err != nil {
		return Null, err
	}
	whole := precision - scale
	if fitsDigits(v, whole+v.Scale()) {
		return v, nil
	}
	bound := "1"
	if whole != 0 {
		bound = "10^" + strconv.Itoa(whole)
	}
	return Null, fieldOverflow(precision, scale, "must round to an absolute value less than "+bound)
}

func fitsDigits(v Value, n int) bool {
	if v.kind == kindNumeric {
		return n >= len(powersOfTen) || magnitude(v.n) < uint64(powersOfTen[n])
	}
	return v.coefficient().CmpAbs(bigPowerOfTen(n)) < 0
}

func fieldOverflow(precision, scale int, rule string) error {
	err := sqlstate.Errorf(sqlstate.NumericValueOutOfRange, "numeric field overflow")
	err.Detail = fmt.Sprintf("A field with precision %d, scale %d %s.", precision, scale, rule)
	return err
}
