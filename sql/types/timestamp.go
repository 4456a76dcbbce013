package types

import (
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
)

// A timestamp counts microseconds from 2000, a date days from 2000, and a time
// microseconds from midnight. Timestamps run from 4714-11-24 BC to the end of
// 294276, and dates to the end of 5874897.
const (
	minTimestamp       = -211813488000000000
	endTimestamp       = 9223371331200000000
	minDate            = minTimestamp / MicrosPerDay
	endDate            = 2145031949
	timestampPrecision = 6
)

// Lengths of time.
const (
	MicrosPerSecond = 1_000_000
	MicrosPerMinute = 60 * MicrosPerSecond
	MicrosPerHour   = 60 * MicrosPerMinute
	MicrosPerDay    = 24 * MicrosPerHour
	SecondsPerDay   = MicrosPerDay / MicrosPerSecond
)

// IsInfinite reports whether a date or timestamp is one of the infinities, which they share.
func (v Value) IsInfinite() bool { return v.n == math.MinInt64 || v.n == math.MaxInt64 }

// OutOfRange returns the error for a date, timestamp or interval that overflows.
func OutOfRange(what string) error {
	return sqlstate.Errorf(sqlstate.DatetimeFieldOverflow, "%s out of range", what)
}

// CheckedTimestamp is NewTimestamp for a time that may be out of range.
func CheckedTimestamp(t time.Time) (Value, error) {
	if seconds := t.Unix() - unixToEpoch; seconds < minTimestamp/MicrosPerSecond || seconds >= endTimestamp/MicrosPerSecond {
		return Null, OutOfRange("timestamp")
	}
	return NewTimestamp(t), nil
}

// CheckedDate returns the date that is a number of days from 2000.
func CheckedDate(days int64) (Value, error) {
	if days < minDate || days >= endDate {
		return Null, OutOfRange("date")
	}
	return NewInt(days), nil
}

// DateOf returns the date of t in UTC.
func DateOf(t time.Time) (Value, error) {
	days, _ := FloorDivide(t.Unix()-unixToEpoch, SecondsPerDay)
	return CheckedDate(days)
}

// Midnight returns the start of a finite date, in UTC.
func (v Value) Midnight() time.Time { return time.Unix(v.n*SecondsPerDay+unixToEpoch, 0).UTC() }

// FloorDivide divides by a positive number so that the remainder is not negative.
func FloorDivide(n, by int64) (quotient, remainder int64) {
	if n%by < 0 {
		return n/by - 1, n%by + by
	}
	return n / by, n % by
}

// DaysIn returns the length of a month. The year is astronomical: 0 is 1 BC.
func DaysIn(year int, month time.Month) int {
	return time.Date(year, month+1, 0, 0, 0, 0, 0, time.UTC).Day()
}

func appendInt64(buf []byte, v Value) []byte { return binary.BigEndian.AppendUint64(buf, uint64(v.n)) }

func datetimeParser(oid OID) func(*Style, string) (Value, error) {
	return func(style *Style, s string) (Value, error) { return parseDatetime(style, s, oid) }
}

var timestampCodec = codec{
	parseStyled:  datetimeParser(Timestamp),
	parseBinary:  parseTimestampBinary,
	appendText:   func(buf []byte, v Value) []byte { return appendTimestamp(buf, v, nil) },
	appendBinary: appendInt64,
}

var timestamptzCodec = codec{
	parseStyled:  datetimeParser(Timestamptz),
	parseBinary:  parseTimestampBinary,
	appendStyled: func(style *Style, buf []byte, v Value) []byte { return appendTimestamp(buf, v, style.Zone) },
	appendBinary: appendInt64,
}

var dateCodec = codec{
	parseStyled: datetimeParser(Date),
	parseBinary: func(src []byte) (Value, error) {
		switch days := signedBigEndian(src); days {
		case math.MinInt32:
			return NewInt(math.MinInt64), nil
		case math.MaxInt32:
			return NewInt(math.MaxInt64), nil
		default:
			return CheckedDate(days)
		}
	},
	appendText: func(buf []byte, v Value) []byte {
		if v.IsInfinite() {
			return appendTimestamp(buf, v, nil)
		}
		return appendEra(appendDate(buf, v.Midnight()), v.Midnight())
	},
	appendBinary: func(buf []byte, v Value) []byte {
		return appendBigEndian(buf, max(math.MinInt32, min(v.n, math.MaxInt32)), 4)
	},
}

var timeCodec = codec{
	parseStyled: datetimeParser(Time),
	parseBinary: func(src []byte) (Value, error) {
		if n := signedBigEndian(src); 0 <= n && n <= MicrosPerDay {
			return NewInt(n), nil
		}
		return Null, OutOfRange("time")
	},
	appendText:   func(buf []byte, v Value) []byte { return appendClock(buf, uint64(v.n)) },
	appendBinary: appendInt64,
}

var precisionModifier = modifier{
	encode: func(args []int32) (int32, error) {
		switch {
		case len(args) != 1:
			return 0, invalidModifier("invalid type modifier")
		case args[0] < 0:
			return 0, invalidModifier("precision %d must not be negative", args[0])
		}
		return min(args[0], timestampPrecision), nil
	},
	format: func(sqlName string, mod int32) string {
		return strings.Replace(sqlName, " ", fmt.Sprintf("(%d) ", mod), 1)
	},
	apply: func(v Value, mod int32, _ bool) (Value, error) {
		if mod >= timestampPrecision || v.IsInfinite() {
			return v, nil
		}
		return NewInt(roundMicros(v.n, mod)), nil
	},
}

func roundMicros(micros int64, precision int32) int64 {
	unit := powersOfTen[timestampPrecision-precision]
	return (micros + int64(NewInt(micros).Sign())*unit/2) / unit * unit
}

func parseTimestampBinary(src []byte) (Value, error) {
	v := NewInt(signedBigEndian(src))
	if (v.n < minTimestamp || v.n >= endTimestamp) && !v.IsInfinite() {
		return Null, OutOfRange("timestamp")
	}
	return v, nil
}

// appendTimestamp writes a timestamptz in a zone, or a timestamp if zone is nil.
func appendTimestamp(buf []byte, v Value, zone *time.Location) []byte {
	switch v.n {
	case math.MinInt64:
		return append(buf, "-infinity"...)
	case math.MaxInt64:
		return append(buf, "infinity"...)
	}
	t := v.Time()
	if zone != nil {
		t = t.In(zone)
	}
	_, offset := t.Zone()
	_, clock := FloorDivide(v.n+int64(offset)*MicrosPerSecond, MicrosPerDay)
	buf = appendClock(append(appendDate(buf, t), ' '), uint64(clock))
	if zone != nil {
		buf = AppendOffset(buf, offset)
	}
	return appendEra(buf, t)
}

func appendDate(buf []byte, t time.Time) []byte {
	year, month, day := t.Date()
	buf = appendPadded(buf, max(year, 1-year), 4)
	buf = appendPadded(append(buf, '-'), int(month), 2)
	return appendPadded(append(buf, '-'), day, 2)
}

func appendEra(buf []byte, t time.Time) []byte {
	if t.Year() < 1 {
		return append(buf, " BC"...)
	}
	return buf
}

func appendClock(buf []byte, micros uint64) []byte {
	buf = appendPadded(buf, int(micros/MicrosPerHour), 2)
	buf = appendPadded(append(buf, ':'), int(micros/MicrosPerMinute%60), 2)
	buf = appendPadded(append(buf, ':'), int(micros/MicrosPerSecond%60), 2)
	return appendFraction(buf, int(micros%MicrosPerSecond))
}

func appendFraction(buf []byte, micros int) []byte {
	if micros == 0 {
		return buf
	}
	buf = appendPadded(append(buf, '.'), micros, timestampPrecision)
	for buf[len(buf)-1] == '0' {
		buf = buf[:len(buf)-1]
	}
	return buf
}

func appendPadded(buf []byte, n, width int) []byte {
	for ; width > 1 && int64(n) < powersOfTen[width-1]; width-- {
		buf = append(buf, '0')
	}
	return strconv.AppendInt(buf, int64(n), 10)
}
