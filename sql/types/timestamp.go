package types

import (
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
)

// Timestamps run from 4714-11-24 BC to the end of 294276, in microseconds from 2000.
const (
	minTimestamp       = -211813488000000000
	endTimestamp       = 9223371331200000000
	timestampPrecision = 6
)

// timestampCodec serves timestamp, and timestamptz in the zone UTC.
func timestampCodec(zoned bool) *codec {
	return &codec{
		parseText:    func(s string) (Value, error) { return parseTimestamp(s, zoned) },
		parseBinary:  parseTimestampBinary,
		appendText:   func(buf []byte, v Value) []byte { return appendTimestamp(buf, v, zoned) },
		appendBinary: func(buf []byte, v Value) []byte { return binary.BigEndian.AppendUint64(buf, uint64(v.n)) },
	}
}

var timestampModifier = modifier{
	encode: func(args []int32) (int32, error) {
		switch {
		case len(args) != 1:
			return 0, invalidModifier("invalid type modifier")
		case args[0] < 0:
			return 0, invalidModifier("TIMESTAMP(%d) precision must not be negative", args[0])
		}
		return min(args[0], timestampPrecision), nil
	},
	format: func(sqlName string, mod int32) string {
		return strings.Replace(sqlName, " ", fmt.Sprintf("(%d) ", mod), 1)
	},
	apply: func(v Value, mod int32, _ bool) (Value, error) {
		if mod >= timestampPrecision || isInfiniteTimestamp(v.n) {
			return v, nil
		}
		unit := powersOfTen[timestampPrecision-mod]
		return NewInt((v.n + int64(v.Sign())*unit/2) / unit * unit), nil
	},
}

func isInfiniteTimestamp(n int64) bool { return n == math.MinInt64 || n == math.MaxInt64 }

func parseTimestampBinary(src []byte) (Value, error) {
	n := int64(binary.BigEndian.Uint64(src))
	if (n < minTimestamp || n >= endTimestamp) && !isInfiniteTimestamp(n) {
		return Null, sqlstate.Errorf(sqlstate.DatetimeFieldOverflow, "timestamp out of range")
	}
	return NewInt(n), nil
}

func appendTimestamp(buf []byte, v Value, zoned bool) []byte {
	switch v.n {
	case math.MinInt64:
		return append(buf, "-infinity"...)
	case math.MaxInt64:
		return append(buf, "infinity"...)
	}
	t := v.Time()
	year, month, day := t.Date()
	hour, minute, second := t.Clock()
	buf = appendPadded(buf, max(year, 1-year), 4)
	buf = appendPadded(append(buf, '-'), int(month), 2)
	buf = appendPadded(append(buf, '-'), day, 2)
	buf = appendPadded(append(buf, ' '), hour, 2)
	buf = appendPadded(append(buf, ':'), minute, 2)
	buf = appendPadded(append(buf, ':'), second, 2)
	if micros := t.Nanosecond() / 1e3; micros != 0 {
		buf = appendPadded(append(buf, '.'), micros, timestampPrecision)
		for buf[len(buf)-1] == '0' {
			buf = buf[:len(buf)-1]
		}
	}
	if zoned {
		buf = append(buf, "+00"...)
	}
	if year < 1 {
		buf = append(buf, " BC"...)
	}
	return buf
}

func appendPadded(buf []byte, n, width int) []byte {
	for ; width > 1 && int64(n) < powersOfTen[width-1]; width-- {
		buf = append(buf, '0')
	}
	return strconv.AppendInt(buf, int64(n), 10)
}
