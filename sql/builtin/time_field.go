package builtin

import (
	"slices"
	"strings"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// julian2000 is the Julian day of 2000-01-01.
const julian2000 = 2451545

func fieldFunctions() (table []*Func) {
	toFloat := throughText(types.Numeric, types.Float8)
	for _, t := range []types.OID{types.Date, types.Time, types.Timestamp, types.Timestamptz, types.Interval} {
		table = append(table,
			zoned("extract", types.Numeric, func(args []types.Value, zone *time.Location) (types.Value, error) {
				return extract(args[0].Text(), t, args[1], zone)
			}, types.Text, t),
			zoned("date_part", types.Float8, func(args []types.Value, zone *time.Location) (_ types.Value, err error) {
				oid, v := t, args[1]
				if t == types.Date {
					oid = types.Timestamp
					if v, err = dateToTimestamp(v); err != nil {
						return types.Null, err
					}
				}
				if v, err = extract(args[0].Text(), oid, v, zone); err != nil || v.IsNull() {
					return types.Null, err
				}
				return toFloat(v)
			}, types.Text, t))
	}
	return table
}

// calendarFields are the fields of a day. Years before 1 are negative, and there is no year 0.
var calendarFields = map[string]func(t time.Time) int{
	"day":        time.Time.Day,
	"doy":        time.Time.YearDay,
	"dow":        func(t time.Time) int { return int(t.Weekday()) },
	"isodow":     isoWeekday,
	"month":      func(t time.Time) int { return int(t.Month()) },
	"quarter":    func(t time.Time) int { return int(t.Month()+2) / 3 },
	"week":       func(t time.Time) int { _, week := t.ISOWeek(); return week },
	"isoyear":    func(t time.Time) int { year, _ := t.ISOWeek(); return ordinal(year, 1) },
	"year":       func(t time.Time) int { return ordinal(t.Year(), 1) },
	"decade":     func(t time.Time) int { n, _ := types.FloorDivide(int64(t.Year()), 10); return int(n) },
	"century":    func(t time.Time) int { return ordinal(t.Year(), 100) },
	"millennium": func(t time.Time) int { return ordinal(t.Year(), 1000) },
	"julian":     julianDay,
}

// growingFields are infinite for an infinite time, whose other fields are NULL.
var growingFields = strings.Fields("year isoyear decade century millennium julian epoch")

func isoWeekday(t time.Time) int { return int(t.Weekday()+6)%7 + 1 }

func julianDay(t time.Time) int {
	days, _ := types.FloorDivide(types.Wall(t, t.Location()).Unix()-types.NewInt(0).Time().Unix(), types.SecondsPerDay)
	return int(days) + julian2000
}

// ordinal numbers the periods of so many years, from the one that starts with year 1.
func ordinal(year, years int) int {
	if year > 0 {
		return (year + years - 1) / years
	}
	return -((years - year) / years)
}

func whole[N int | int64](n N) types.Value { return types.NewNumeric(int64(n), 0) }

// unitError tells a unit that the type lacks from one that does not exist.
func unitError(name string, oid types.OID) error {
	unit, length := types.TimeUnit(name)
	if length != (types.Span{}) || strings.HasPrefix(unit, "timezone") || calendarFields[unit] != nil {
		return sqlstate.Errorf(sqlstate.FeatureNotSupported, `unit "%s" not supported for type %s`, lower(name), oid)
	}
	return sqlstate.Errorf(sqlstate.InvalidParameterValue, `unit "%s" not recognized for type %s`, lower(name), oid)
}

func extract(name string, oid types.OID, v types.Value, zone *time.Location) (field types.Value, err error) {
	unit, _ := types.TimeUnit(name)
	switch {
	case oid == types.Interval:
		field, err = intervalField(unit, v.Span())
	case oid == types.Time && unit == "epoch":
		field = types.NewNumeric(v.Int(), 6)
	case oid == types.Time:
		field = clockField(unit, v.Int())
	case v.IsInfinite() && slices.Contains(growingFields, unit):
		return map[int]types.Value{-1: types.NegativeInfinity, 1: types.Infinity}[v.Sign()], nil
	case v.IsInfinite():
		_, err = extract(name, oid, types.NewInt(0), zone)
		return types.Null, err
	case oid == types.Date:
		field = dateField(unit, v.Midnight())
	case oid == types.Timestamptz || !strings.HasPrefix(unit, "timezone"):
		field, err = timestampField(unit, v.Time().In(zone))
	}
	if field.IsNull() && err == nil {
		err = unitError(name, oid)
	}
	return field, err
}

// The functions below return NULL for a unit that they lack.

func clockField(unit string, micros int64) types.Value {
	switch unit {
	case "microsecond":
		return whole(micros % types.MicrosPerMinute)
	case "millisecond":
		return types.NewNumeric(micros%types.MicrosPerMinute, 3)
	case "second":
		return types.NewNumeric(micros%types.MicrosPerMinute, 6)
	case "minute":
		return whole(micros / types.MicrosPerMinute % 60)
	case "hour":
		return whole(micros / types.MicrosPerHour)
	}
	return types.Null
}

func dateField(unit string, t time.Time) types.Value {
	if field := calendarFields[unit]; field != nil {
		return whole(field(t))
	} else if unit == "epoch" {
		return whole(t.Unix())
	}
	return types.Null
}

func timestampField(unit string, t time.Time) (types.Value, error) {
	switch _, offset := t.Zone(); unit {
	case "timezone":
		return whole(offset), nil
	case "timezone_hour":
		return whole(offset / 3600), nil
	case "timezone_minute":
		return whole(offset / 60 % 60), nil
	case "epoch":
		return types.AddNumeric(whole(t.Unix()), types.NewNumeric(int64(t.Nanosecond()/1e3), 6))
	case "julian":
		fraction, err := types.DivideNumeric(whole(clockOf(t)), whole(int64(types.MicrosPerDay)))
		if err != nil {
			return types.Null, err
		}
		return types.AddNumeric(whole(julianDay(t)), fraction)
	}
	if field := dateField(unit, t); !field.IsNull() {
		return field, nil
	}
	return clockField(unit, clockOf(t)), nil
}

func intervalField(unit string, s types.Span) (types.Value, error) {
	switch _, length := types.TimeUnit(unit); {
	case unit == "epoch":
		const secondsPerYear = 365.25 * types.SecondsPerDay
		seconds := s.Months/12*secondsPerYear + (s.Months%12*types.DaysPerMonth+s.Days)*types.SecondsPerDay
		return types.AddNumeric(whole(seconds), types.NewNumeric(s.Micros, 6))
	case unit == "day":
		return whole(s.Days), nil
	case unit == "month":
		return whole(s.Months % 12), nil
	case unit == "quarter":
		return whole(s.Months%12/3 + 1), nil
	case length.Months != 0:
		return whole(s.Months / length.Months), nil
	}
	return clockField(unit, s.Micros), nil
}

func truncationError(name string, oid types.OID) error {
	if unit, length := types.TimeUnit(name); length == (types.Span{}) && calendarFields[unit] != nil {
		return sqlstate.Errorf(sqlstate.InvalidParameterValue, `unit "%s" not recognized for type %s`, unit, oid)
	}
	return unitError(name, oid)
}

func truncateInterval(name, v types.Value) (types.Value, error) {
	unit, length := types.TimeUnit(name.Text())
	if length == (types.Span{}) || unit == "week" {
		return types.Null, truncationError(name.Text(), types.Interval)
	}
	return types.NewInterval(v.Span().Truncate(length))
}

func truncateTimestamp(args []types.Value, zone *time.Location) (types.Value, error) {
	unit, length := types.TimeUnit(args[0].Text())
	v := args[1]
	if v.IsInfinite() {
		return v, nil
	}
	wall := types.Wall(v.Time(), zone)
	year, month, day := wall.Date()
	switch {
	case length.Micros != 0:
		return types.NewInt(v.Int() - clockOf(wall)%length.Micros), nil
	case unit == "week":
		day -= isoWeekday(wall) - 1
	case length.Months != 0:
		first := int64(12) // centuries and millennia start with year 1, decades with year 0
		if unit == "decade" {
			first = 0
		}
		_, extra := types.FloorDivide(int64(year)*12+int64(month)-1-first, length.Months)
		month, day = month-time.Month(extra), 1
	case unit != "day":
		return types.Null, truncationError(args[0].Text(), types.Timestamp)
	}
	return types.CheckedTimestamp(types.Instant(time.Date(year, month, day, 0, 0, 0, 0, time.UTC), zone))
}
