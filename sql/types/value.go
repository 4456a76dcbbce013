package types

import (
	"math"
	"strconv"
	"strings"
	"time"
)

// kind is how a Value is held in memory. Several types share a kind.
type kind uint8

const (
	kindNull kind = iota
	kindBool
	kindInt // the integers, and timestamps as microseconds
	kindFloat
	kindText       // strings, and whatever else is held as bytes
	kindNumeric    // n * 10^-scale
	kindBigNumeric // the magnitude's big-endian bytes in s, its sign in n
	kindReg        // an object's id in n and its name in s
	kindNonFinite  // a numeric -Infinity, Infinity or NaN, as n says
)

// Value is one immutable SQL value. It does not know its SQL type: whoever
// holds it does. The zero Value is NULL. Two Values are == when they are
// identical, so 1.0 and 1.00 differ; Compare gives SQL's equality.
type Value struct {
	s     string
	n     int64
	scale int32
	kind  kind
}

// Null is the NULL of every type.
var Null Value

// NewBool returns a bool.
func NewBool(b bool) Value {
	if b {
		return Value{kind: kindBool, n: 1}
	}
	return Value{kind: kindBool}
}

// NewInt returns an int2, int4 or int8. The caller has checked the range.
func NewInt(n int64) Value { return Value{kind: kindInt, n: n} }

// NewFloat returns a float8, or a float4 if f is exactly a float32.
func NewFloat(f float64) Value { return Value{kind: kindFloat, n: int64(math.Float64bits(f))} }

// NewText returns a text, varchar, char or unknown. The caller has checked that
// s is UTF-8 without NUL; ParseText does so for bytes from a client.
func NewText(s string) Value { return Value{kind: kindText, s: s} }

// unixToEpoch is the seconds from 1970-01-01 to 2000-01-01, PostgreSQL's epoch.
const unixToEpoch = 946684800

// NewTimestamp returns t in UTC as a timestamp or timestamptz.
func NewTimestamp(t time.Time) Value {
	return NewInt((t.Unix()-unixToEpoch)*1e6 + int64(t.Nanosecond()/1e3))
}

// IsNull reports whether v is NULL.
func (v Value) IsNull() bool { return v.kind == kindNull }

// Bool returns a bool's value. It is false for NULL.
func (v Value) Bool() bool { return v.n != 0 }

// Int returns an integer's value, or a timestamp's microseconds since
// 2000-01-01, where the least and greatest int64 are the infinities.
func (v Value) Int() int64 { return v.n }

// Float returns a float4's or float8's value.
func (v Value) Float() float64 { return math.Float64frombits(uint64(v.n)) }

// Text returns a string's value, with its padding if it is a char(n).
func (v Value) Text() string { return v.s }

// Time returns a finite timestamp's value in UTC.
func (v Value) Time() time.Time { return time.Unix(v.n/1e6+unixToEpoch, v.n%1e6*1e3).UTC() }

// Size returns the bytes of memory that v holds, for budgets.
func (v Value) Size() int { return 32 + len(v.s) }

// MaxShared is the most bytes that a short value may keep alive by sharing their memory.
const MaxShared = 2 << 10

// Detached returns v, which may be a piece of something of the given size, such that Size is
// not far below the memory that keeping it takes.
func (v Value) Detached(whole int) Value {
	if whole > MaxShared && 4*len(v.s) < whole {
		v.s = strings.Clone(v.s)
	}
	return v
}

// String describes v for logs and tests. Clients get AppendText's form.
func (v Value) String() string {
	switch v.kind {
	case kindNull:
		return "NULL"
	case kindBool:
		return strconv.FormatBool(v.Bool())
	case kindInt:
		return strconv.FormatInt(v.n, 10)
	case kindFloat:
		return strconv.FormatFloat(v.Float(), 'g', -1, 64)
	case kindText, kindReg:
		return v.s
	default:
		return string(AppendText(nil, Numeric, v))
	}
}
