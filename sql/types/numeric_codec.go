package types

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"math/big"
	"strconv"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
)

var numericCodec = codec{
	parseText:    parseNumeric,
	parseBinary:  parseNumericBinary,
	appendText:   appendNumeric,
	appendBinary: appendNumericBinary,
}

var numericOrdering = ordering{compare: compareNumerics, appendKey: appendNumericKey, decodeKey: decodeNumericKey}

func parseNumeric(src string) (Value, error) {
	trimmed := trimSpace(src)
	s, negative := cutSign(trimmed)
	whole, rest := cutDigits(s)
	fraction := ""
	if rest != "" && rest[0] == '.' {
		fraction, rest = cutDigits(rest[1:])
	}
	if whole == "" && fraction == "" {
		switch {
		case isWord(trimmed, "nan"):
			return NaN, nil
		case !isWord(s, "inf") && !isWord(s, "infinity"):
			return Null, invalidSyntax(Numeric, src)
		case negative:
			return NegativeInfinity, nil
		}
		return Infinity, nil
	}
	exponent := 0
	if rest != "" {
		n, err := strconv.ParseInt(trimSpace(rest[1:]), 10, 32)
		if rest[0]|0x20 != 'e' || errors.Is(err, strconv.ErrSyntax) {
			return Null, invalidSyntax(Numeric, src)
		}
		if magnitude(n) >= math.MaxInt32/2 {
			return Null, numericOverflow()
		}
		exponent = int(n)
	}
	return numericFromDigits(negative, whole, fraction, len(fraction)-exponent)
}

// numericFromDigits returns the digits of high and then low, times 10^-scale.
func numericFromDigits(negative bool, high, low string, scale int) (Value, error) {
	if len(high)+len(low) < len(powersOfTen) && 0 <= scale && scale <= maxScale {
		var n int64
		for _, part := range [...]string{high, low} {
			for i := range len(part) {
				n = n*10 + int64(part[i]-'0')
			}
		}
		if negative {
			n = -n
		}
		return NewNumeric(n, scale), nil
	}
	digits := strings.TrimLeft(high+low, "0")
	// Conversion takes quadratic time, so a hopeless length is refused first.
	if scale > maxScale || digits != "" && len(digits)-scale > maxWholeDigits {
		return Null, numericOverflow()
	}
	c, _ := new(big.Int).SetString("0"+digits, 10)
	if negative {
		c.Neg(c)
	}
	return bigNumeric(c, scale)
}

func appendNumeric(buf []byte, v Value) []byte {
	if v == NaN {
		return append(buf, "NaN"...)
	}
	if v.n < 0 {
		buf = append(buf, '-')
	}
	if !v.IsFinite() {
		return append(buf, "Infinity"...)
	}
	var scratch digitBuffer
	digits := v.digits(&scratch)
	whole := len(digits) - v.Scale()
	switch {
	case v.scale == 0:
		return append(buf, digits...)
	case whole > 0:
		return append(append(append(buf, digits[:whole]...), '.'), digits[whole:]...)
	}
	buf = append(buf, "0."...)
	for range -whole {
		buf = append(buf, '0')
	}
	return append(buf, digits...)
}

// The binary form is four 16-bit fields (the count of groups, the first group's
// weight, a sign and the scale) and then the groups: base-10000 digits.
const (
	groupDigits     = 4
	groupBase       = 10000
	numericHeader   = 8
	signPositive    = 0x0000
	signNegative    = 0x4000
	signNaN         = 0xC000
	signInfinity    = 0xD000
	signNegativeInf = 0xF000
	scaleOfInfinity = 0x20 // meaningless, but what PostgreSQL sends
)

// groupWeight returns the power of 10000 that holds the first of n digits.
func groupWeight(n, scale int) int { return (n - scale - 1) >> 2 }

// groupAt returns the base-10000 digit of the given weight.
func groupAt(digits []byte, scale, weight int) int {
	group, end := 0, len(digits)-scale-weight*groupDigits
	for i := end - groupDigits; i < end; i++ {
		group *= 10
		if 0 <= i && i < len(digits) {
			group += int(digits[i] - '0')
		}
	}
	return group
}

func appendNumericHeader(buf []byte, fields ...int) []byte {
	for _, f := range fields {
		buf = binary.BigEndian.AppendUint16(buf, uint16(f))
	}
	return buf
}

func appendNumericBinary(buf []byte, v Value) []byte {
	sign := signPositive
	switch {
	case v == NaN:
		return appendNumericHeader(buf, 0, 0, signNaN, 0)
	case v == Infinity:
		return appendNumericHeader(buf, 0, 0, signInfinity, scaleOfInfinity)
	case v == NegativeInfinity:
		return appendNumericHeader(buf, 0, 0, signNegativeInf, scaleOfInfinity)
	case v.n == 0:
		return appendNumericHeader(buf, 0, 0, sign, v.Scale())
	case v.n < 0:
		sign = signNegative
	}
	var scratch digitBuffer
	digits := v.digits(&scratch)
	zeros := len(digits) - len(bytes.TrimRight(digits, "0"))
	first, last := groupWeight(len(digits), v.Scale()), groupWeight(zeros+1, v.Scale())
	buf = appendNumericHeader(buf, first-last+1, first, sign, v.Scale())
	for weight := first; weight >= last; weight-- {
		buf = binary.BigEndian.AppendUint16(buf, uint16(groupAt(digits, v.Scale(), weight)))
	}
	return buf
}

func parseNumericBinary(src []byte) (Value, error) {
	if len(src) < numericHeader {
		return Null, checkBinarySize(src, numericHeader)
	}
	field := func(i int) int { return int(binary.BigEndian.Uint16(src[2*i:])) }
	count, weight, sign, scale := field(0), int(int16(field(1))), field(2), field(3)
	if err := checkBinarySize(src, numericHeader+2*count); err != nil {
		return Null, err
	}
	switch {
	case sign == signNaN:
		return NaN, nil
	case sign == signInfinity:
		return Infinity, nil
	case sign == signNegativeInf:
		return NegativeInfinity, nil
	case sign != signPositive && sign != signNegative:
		return Null, badNumericBinary("sign")
	case scale > maxScale:
		return Null, badNumericBinary("scale")
	}
	var scratch digitBuffer
	digits := scratch[:0]
	for i := range count {
		g := field(numericHeader/2 + i)
		if g >= groupBase {
			return Null, badNumericBinary("digit")
		}
		digits = append(digits, byte('0'+g/1000), byte('0'+g/100%10), byte('0'+g/10%10), byte('0'+g%10))
	}
	// Digits beyond the declared scale are dropped.
	sent := (count - weight - 1) * groupDigits
	if sent > scale {
		digits, sent = digits[:max(0, len(digits)-(sent-scale))], scale
	}
	v, err := numericFromDigits(sign == signNegative, string(digits), "", sent)
	if err != nil {
		return Null, err
	}
	return RoundNumeric(v, scale, TowardZero)
}

func badNumericBinary(part string) error {
	return sqlstate.Errorf(sqlstate.InvalidBinaryRepresentation, `invalid %s in external "numeric" value`, part)
}

// A numeric key starts with its class. A finite one other than zero goes on with
// e as an integer key and d two digits to a byte, for the value 0.d * 10^e, and
// ends with a zero byte. All after the class is inverted if the value is negative.
const (
	numericKeyNegativeInf = keyPresent + iota
	numericKeyNegative
	numericKeyZero
	numericKeyPositive
	numericKeyInfinity
	numericKeyNaN
)

func appendNumericKey(buf []byte, v Value) []byte {
	switch {
	case v == NaN:
		return append(buf, numericKeyNaN)
	case !v.IsFinite():
		return append(buf, byte(numericKeyZero+2*v.Sign()))
	case v.n == 0:
		return append(buf, numericKeyZero)
	}
	buf = append(buf, byte(numericKeyZero+v.Sign()))
	start := len(buf)
	var scratch digitBuffer
	digits := v.digits(&scratch)
	buf = appendIntKey(buf, int64(len(digits)-v.Scale()))
	digits = bytes.TrimRight(digits, "0")
	for i := 0; i < len(digits); i += 2 {
		pair := (digits[i] - '0') * 10
		if i+1 < len(digits) {
			pair += digits[i+1] - '0'
		}
		buf = append(buf, pair+1)
	}
	buf = append(buf, 0)
	if v.n < 0 {
		invert(buf[start:])
	}
	return buf
}

func decodeNumericKey(key []byte, flip byte) (Value, int) {
	switch key[0] ^ flip {
	case numericKeyNegativeInf:
		return NegativeInfinity, 1
	case numericKeyNegative:
		v, size := decodeMagnitudeKey(key, ^flip)
		return NegateNumeric(v), size
	case numericKeyZero:
		return NewNumeric(0, 0), 1
	case numericKeyPositive:
		return decodeMagnitudeKey(key, flip)
	case numericKeyInfinity:
		return Infinity, 1
	case numericKeyNaN:
		return NaN, 1
	}
	return Null, 0
}

func decodeMagnitudeKey(key []byte, flip byte) (Value, int) {
	exponent, size := decodeIntKey(key[1:], flip)
	pairs, _, found := bytes.Cut(key[1+size:], []byte{flip})
	if size == 0 || !found || magnitude(exponent) > maxWholeDigits {
		return Null, 0
	}
	var scratch digitBuffer
	digits := scratch[:0]
	for _, b := range pairs {
		pair := (b ^ flip) - 1
		if pair > 99 {
			return Null, 0
		}
		digits = append(digits, '0'+pair/10, '0'+pair%10)
	}
	digits = bytes.TrimRight(digits, "0")
	v, err := numericFromDigits(false, string(digits), "", len(digits)-int(exponent))
	if err != nil {
		return Null, 0
	}
	return v, 1 + size + len(pairs) + 1
}
