package types

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"math"
	"math/big"
	"strconv"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
)

var float4Codec = codec{
	parseText: func(s string) (Value, error) { return parseFloat(s, Float4, 32) },
	parseBinary: func(src []byte) (Value, error) {
		return NewFloat(float64(math.Float32frombits(binary.BigEndian.Uint32(src)))), nil
	},
	appendStyled: floatWriter(32, 6),
	appendBinary: func(buf []byte, v Value) []byte {
		return binary.BigEndian.AppendUint32(buf, math.Float32bits(float32(v.Float())))
	},
}

var float8Codec = codec{
	parseText: func(s string) (Value, error) { return parseFloat(s, Float8, 64) },
	parseBinary: func(src []byte) (Value, error) {
		return NewFloat(math.Float64frombits(binary.BigEndian.Uint64(src))), nil
	},
	appendStyled: floatWriter(64, 15),
	appendBinary: func(buf []byte, v Value) []byte { return binary.BigEndian.AppendUint64(buf, uint64(v.n)) },
}

var floatOrdering = ordering{compare: compareFloats, appendKey: appendFloatKey, decodeKey: decodeFloatKey}

const signBit = 1 << 63

// quietNaN has the bits that PostgreSQL sends for NaN.
var quietNaN = math.Float64frombits(0x7FF8 << 48)

// compareFloats puts NaN above everything and equal to itself. Go puts it below,
// so the order is mirrored.
func compareFloats(a, b Value) int { return cmp.Compare(-b.Float(), -a.Float()) }

func parseFloat(src string, oid OID, bitSize int) (Value, error) {
	s := trimSpace(src)
	unsigned, _ := cutSign(s)
	if isWord(unsigned, "nan") {
		return NewFloat(quietNaN), nil
	}
	exponentMarks := "eE"
	if len(unsigned) > 2 && isWord(unsigned[:2], "0x") {
		exponentMarks = "pP"
		if !strings.ContainsAny(s, exponentMarks) {
			s += "p0"
		}
	}
	f, err := strconv.ParseFloat(s, bitSize)
	if errors.Is(err, strconv.ErrSyntax) || strings.IndexByte(s, '_') >= 0 {
		return Null, invalidSyntax(oid, src)
	}
	if err != nil || f == 0 && hasNonzeroMantissa(unsigned, exponentMarks) {
		return Null, sqlstate.Errorf(sqlstate.NumericValueOutOfRange, `"%s" is out of range for type %s`, src, oid)
	}
	return NewFloat(f), nil
}

func hasNonzeroMantissa(s, exponentMarks string) bool {
	if i := strings.IndexAny(s, exponentMarks); i >= 0 {
		s = s[:i]
	}
	return strings.Trim(s, "0.xX") != ""
}

// floatWriter rounds to the digits that the type is sure of, or fewer, if the style says so.
func floatWriter(bitSize, digits int) func(*Style, []byte, Value) []byte {
	return func(style *Style, buf []byte, v Value) []byte {
		if f := v.Float(); style.ExtraFloatDigits <= 0 && !math.IsInf(f, 0) {
			return strconv.AppendFloat(buf, f, 'g', max(1, digits+int(style.ExtraFloatDigits)), 64)
		}
		return appendFloat(buf, v.Float(), bitSize)
	}
}

// appendFloat writes the shortest decimal that reads back as f.
func appendFloat(buf []byte, f float64, bitSize int) []byte {
	switch {
	case math.IsNaN(f):
		return append(buf, "NaN"...)
	case math.IsInf(f, 1):
		return append(buf, "Infinity"...)
	case math.IsInf(f, -1):
		return append(buf, "-Infinity"...)
	}
	plainFrom, plainBelow, denseBelow := 1e-4, 1e15, float64(1<<53)
	if bitSize == 32 {
		plainFrom, plainBelow, denseBelow = float64(float32(1e-4)), 1e6, 1<<24
	}
	abs := math.Abs(f)
	if abs == 0 || plainFrom <= abs && abs < plainBelow {
		return strconv.AppendFloat(buf, f, 'f', -1, bitSize)
	}
	start := len(buf)
	buf = strconv.AppendFloat(buf, f, 'e', -1, bitSize)
	if abs < denseBelow {
		return buf
	}
	// Go accepts a decimal halfway to the next float, relying on round-to-even;
	// PostgreSQL adds digits instead.
	mantissa, _, _ := bytes.Cut(buf[start:], []byte("e"))
	digits := len(bytes.TrimPrefix(mantissa, []byte("-")))
	for precision := max(1, digits-1); !isNearestTo(string(buf[start:]), f, bitSize); precision++ {
		buf = strconv.AppendFloat(buf[:start], f, 'e', precision, bitSize)
	}
	return buf
}

// isNearestTo reports whether the decimal is strictly nearer to f than to any other float.
func isNearestTo(decimal string, f float64, bitSize int) bool {
	d, _ := new(big.Rat).SetString(decimal)
	distance := new(big.Rat).Sub(d, new(big.Rat).SetFloat64(f))
	toward := math.Inf(distance.Sign())
	next := math.Nextafter(f, toward)
	if bitSize == 32 {
		next = float64(math.Nextafter32(float32(f), float32(toward)))
	}
	if math.IsInf(next, 0) {
		return true
	}
	return distance.Abs(distance).Cmp(new(big.Rat).SetFloat64(math.Abs(next-f)/2)) < 0
}

func appendFloatKey(buf []byte, v Value) []byte {
	var u uint64
	switch f := v.Float(); {
	case math.IsNaN(f):
		u = math.Float64bits(quietNaN) | signBit
	case f < 0:
		u = ^uint64(v.n)
	default:
		u = uint64(v.n) | signBit
	}
	return binary.BigEndian.AppendUint64(append(buf, keyPresent), u)
}

func decodeFloatKey(key []byte, flip byte) (Value, int) {
	const size = 9
	if len(key) < size || key[0]^flip != keyPresent {
		return Null, 0
	}
	u := binary.BigEndian.Uint64(key[1:])
	if flip != 0 {
		u = ^u
	}
	if u&signBit == 0 {
		return NewFloat(math.Float64frombits(^u)), size
	}
	return NewFloat(math.Float64frombits(u &^ signBit)), size
}
