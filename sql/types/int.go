package types

import (
	"cmp"
	"math"
	"math/bits"
	"strconv"

	"github.com/batondb/baton/internal/sqlstate"
)

func intCodec(oid OID, size int) *codec {
	return &codec{
		parseText:    func(s string) (Value, error) { return parseInt(s, oid, size) },
		parseBinary:  func(src []byte) (Value, error) { return NewInt(signedBigEndian(src)), nil },
		appendText:   func(buf []byte, v Value) []byte { return strconv.AppendInt(buf, v.n, 10) },
		appendBinary: func(buf []byte, v Value) []byte { return appendBigEndian(buf, v.n, size) },
	}
}

var intOrdering = ordering{
	compare:   compareInts,
	appendKey: func(buf []byte, v Value) []byte { return appendIntKey(buf, v.n) },
	decodeKey: func(key []byte, flip byte) (Value, int) {
		n, size := decodeIntKey(key, flip)
		return NewInt(n), size
	},
	exactKey: true,
}

func compareInts(a, b Value) int { return cmp.Compare(a.n, b.n) }

func parseInt(src string, oid OID, size int) (Value, error) {
	s, negative := cutSign(trimSpace(src))
	digits, rest := cutDigits(s)
	limit := uint64(1) << (8*size - 1)
	var u uint64
	for i := range len(digits) {
		if u > limit/10 {
			u = math.MaxUint64
			break
		}
		u = u*10 + uint64(digits[i]-'0')
	}
	if u <= limit && (digits == "" || rest != "") {
		return Null, invalidSyntax(oid, src)
	}
	if u > limit || u == limit && !negative {
		return Null, sqlstate.Errorf(sqlstate.NumericValueOutOfRange, `value "%s" is out of range for type %s`, src, oid)
	}
	if negative {
		u = -u
	}
	return NewInt(int64(u)), nil
}

// ParseNumber types a numeric literal as PostgreSQL does: int4, int8 or numeric.
func ParseNumber(literal string) (Value, OID, error) {
	unsigned, _ := cutSign(literal)
	if _, rest := cutDigits(unsigned); rest == "" {
		if n, err := strconv.ParseInt(literal, 10, 64); err == nil {
			if n == int64(int32(n)) {
				return NewInt(n), Int4, nil
			}
			return NewInt(n), Int8, nil
		}
	}
	v, err := parseNumeric(literal)
	return v, Numeric, err
}

// appendBigEndian appends the low size bytes of n.
func appendBigEndian(buf []byte, n int64, size int) []byte {
	for i := size - 1; i >= 0; i-- {
		buf = append(buf, byte(n>>(8*i)))
	}
	return buf
}

// signedBigEndian reads a two's complement integer of one to eight bytes.
func signedBigEndian(src []byte) int64 {
	n := int64(int8(src[0]))
	for _, b := range src[1:] {
		n = n<<8 | int64(b)
	}
	return n
}

// The first byte of an integer key is the value itself if that is small, and
// otherwise says how many bytes follow: longer is further from zero.
const (
	intKeyZero     = 0x10
	intKeyMaxSmall = 0xEF
)

func appendIntKey(buf []byte, n int64) []byte {
	switch {
	case n < 0:
		size := max(1, (bits.Len64(uint64(^n))+7)/8)
		return appendBigEndian(append(buf, byte(intKeyZero-size)), n, size)
	case n <= intKeyMaxSmall-intKeyZero:
		return append(buf, byte(intKeyZero+n))
	default:
		size := (bits.Len64(uint64(n)) + 7) / 8
		return appendBigEndian(append(buf, byte(intKeyMaxSmall+size)), n, size)
	}
}

// decodeIntKey returns the integer and the bytes that it took, 0 if damaged.
func decodeIntKey(key []byte, flip byte) (n int64, size int) {
	if len(key) == 0 {
		return 0, 0
	}
	switch tag := int(key[0] ^ flip); {
	case tag < intKeyZero:
		n, size = -1, intKeyZero-tag
	case tag <= intKeyMaxSmall:
		return int64(tag - intKeyZero), 1
	default:
		size = tag - intKeyMaxSmall
	}
	if size > 8 || size >= len(key) {
		return 0, 0
	}
	for _, b := range key[1 : 1+size] {
		n = n<<8 | int64(b^flip)
	}
	return n, 1 + size
}
