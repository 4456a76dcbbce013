package types

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// DaysPerMonth is what intervals take a month to be when they must.
const DaysPerMonth = 30

// Span is the content of an interval. Months and Days fit 32 bits in a value.
type Span struct{ Months, Days, Micros int64 }

// NewInterval returns an interval, which is held in its binary form.
func NewInterval(s Span) (Value, error) {
	if s.Months != int64(int32(s.Months)) || s.Days != int64(int32(s.Days)) {
		return Null, OutOfRange("interval")
	}
	buf := make([]byte, 0, 16)
	return NewBytes(appendBigEndian(appendBigEndian(appendBigEndian(buf, s.Micros, 8), s.Days, 4), s.Months, 4)), nil
}

// Span returns an interval's content.
func (v Value) Span() Span {
	var b [16]byte
	copy(b[:], v.s)
	return Span{Micros: signedBigEndian(b[:8]), Days: signedBigEndian(b[8:12]), Months: signedBigEndian(b[12:])}
}

// length returns what intervals are compared by: whole days, and less than a day.
func (s Span) length() (days, micros int64) {
	days, micros = FloorDivide(s.Micros, MicrosPerDay)
	return days + s.Days + s.Months*DaysPerMonth, micros
}

// Sign returns -1, 0 or 1 as the interval compares with zero.
func (s Span) Sign() int {
	days, micros := s.length()
	return cmp.Compare(cmp.Or(days, micros), 0)
}

var intervalCodec = codec{
	parseText:   func(s string) (Value, error) { return ParseInterval(s, NoMod) },
	parseBinary: parseBytes,
	appendStyled: func(style *Style, buf []byte, v Value) []byte {
		if style.ISOIntervals {
			return appendISOInterval(buf, v.Span())
		}
		return appendInterval(buf, v.Span())
	},
	appendBinary: appendString,
}

var intervalOrdering = ordering{
	compare: func(a, b Value) int {
		daysA, microsA := a.Span().length()
		daysB, microsB := b.Span().length()
		return cmp.Or(cmp.Compare(daysA, daysB), cmp.Compare(microsA, microsB))
	},
	appendKey: func(buf []byte, v Value) []byte {
		days, micros := v.Span().length()
		return appendIntKey(appendIntKey(buf, days), micros)
	},
	decodeKey: func(key []byte, flip byte) (Value, int) {
		days, first := decodeIntKey(key, flip)
		micros, second := decodeIntKey(key[first:], flip)
		if first == 0 || second == 0 {
			return Null, 0
		}
		clamp := func(n int64) int64 { return max(math.MinInt32, min(n, math.MaxInt32)) }
		s := Span{Months: clamp(days / DaysPerMonth)}
		days -= s.Months * DaysPerMonth
		s.Days = clamp(days)
		s.Micros = (days-s.Days)*MicrosPerDay + micros
		v, _ := NewInterval(s)
		return v, first + second
	},
}

func appendInterval(buf []byte, s Span) []byte {
	start, afterNegative := len(buf), false
	begin := func(n int64) {
		if len(buf) > start {
			buf = append(buf, ' ')
		}
		if n < 0 {
			buf = append(buf, '-')
		} else if afterNegative {
			buf = append(buf, '+')
		}
		afterNegative = n < 0
	}
	for i, n := range [...]int64{s.Months / 12, s.Months % 12, s.Days} {
		if n == 0 {
			continue
		}
		begin(n)
		buf = append(strconv.AppendUint(buf, magnitude(n), 10), [...]string{" year", " mon", " day"}[i]...)
		if n != 1 {
			buf = append(buf, 's')
		}
	}
	if s.Micros != 0 || len(buf) == start {
		begin(s.Micros)
		buf = appendClock(buf, magnitude(s.Micros))
	}
	return buf
}

func appendISOInterval(buf []byte, s Span) []byte {
	if s == (Span{}) {
		return append(buf, "PT0S"...)
	}
	buf = append(buf, 'P')
	for i, n := range [...]int64{s.Months / 12, s.Months % 12, s.Days, s.Micros / MicrosPerHour, s.Micros / MicrosPerMinute % 60} {
		if i == 3 && s.Micros != 0 {
			buf = append(buf, 'T')
		}
		if n != 0 {
			buf = append(strconv.AppendInt(buf, n, 10), "YMDHM"[i])
		}
	}
	micros := s.Micros % MicrosPerMinute
	if micros == 0 {
		return buf
	}
	if micros < 0 {
		buf, micros = append(buf, '-'), -micros
	}
	buf = strconv.AppendInt(buf, micros/MicrosPerSecond, 10)
	return append(appendFraction(buf, int(micros%MicrosPerSecond)), 'S')
}

// An interval's modifier has a bit for each field that it keeps in its upper half,
// and the precision of its seconds in the lower. The grammar gives these bits.
const (
	allFields     = 0x7FFF
	fullPrecision = 0xFFFF
)

var intervalFields = []struct {
	name string
	bit  int32
}{{"year", 1 << 2}, {"month", 1 << 1}, {"day", 1 << 3}, {"hour", 1 << 10}, {"minute", 1 << 11}, {"second", 1 << 12}}

// fieldRange returns the greatest and least fields that a modifier keeps.
func fieldRange(mod int32) (first, last string) {
	for _, f := range intervalFields {
		if mod>>16&f.bit != 0 {
			first, last = cmp.Or(first, f.name), f.name
		}
	}
	return first, last
}

var intervalModifier = modifier{
	encode: func(args []int32) (_ int32, err error) {
		precision := int32(fullPrecision)
		if len(args) > 1 {
			precision, err = precisionModifier.encode(args[1:])
		}
		if _, last := fieldRange(args[0] << 16); last == "" || args[0]&^allFields != 0 {
			return 0, invalidModifier("invalid INTERVAL type modifier")
		}
		return args[0]<<16 | precision, err
	},
	format: func(sqlName string, mod int32) string {
		if first, last := fieldRange(mod); first == last {
			sqlName += " " + last
		} else if mod>>16 != allFields {
			sqlName += " " + first + " to " + last
		}
		if precision := mod & fullPrecision; precision != fullPrecision {
			sqlName += fmt.Sprintf("(%d)", precision)
		}
		return strings.TrimSpace(sqlName)
	},
	apply: func(v Value, mod int32, _ bool) (Value, error) {
		_, last := fieldRange(mod)
		s := v.Span().Truncate(intervalUnits[last])
		if last == "second" {
			s.Micros = roundMicros(v.Span().Micros, min(mod&fullPrecision, timestampPrecision))
		}
		return NewInterval(s)
	},
}

// Truncate drops what is less than a unit, which has one field.
func (s Span) Truncate(unit Span) Span {
	switch {
	case unit.Months != 0:
		return Span{Months: s.Months / unit.Months * unit.Months}
	case unit.Days != 0:
		s.Micros = 0
	case unit.Micros != 0:
		s.Micros -= s.Micros % unit.Micros
	}
	return s
}
