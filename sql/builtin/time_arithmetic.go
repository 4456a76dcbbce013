package builtin

import (
	"math"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

func timeOperators() []*Func {
	const date, clock, ts, tz, span = types.Date, types.Time, types.Timestamp, types.Timestamptz, types.Interval
	table := []*Func{
		binary("-", date, date, types.Int4, subtractDates),
		binary("-", date, types.Int4, date, func(d, n types.Value) (types.Value, error) { return addDays(d, types.NewInt(-n.Int())) }),
		binary("-", ts, ts, span, subtractTimestamps),
		binary("-", tz, tz, span, subtractTimestamps),
		binary("-", clock, clock, span, func(a, b types.Value) (types.Value, error) {
			return types.NewInterval(types.Span{Micros: a.Int() - b.Int()})
		}),
		unary("-", span, span, negateInterval),
		binary("+", span, span, span, addIntervals),
		binary("-", span, span, span, func(a, b types.Value) (types.Value, error) { return combineIntervals(a, b, -1) }),
		binary("/", span, types.Float8, span, divideInterval),
	}
	commuting := []*Func{
		binary("+", date, types.Int4, date, addDays),
		binary("*", span, types.Float8, span, multiplyInterval),
		binary("+", date, clock, ts, func(d, t types.Value) (types.Value, error) { return shiftDate(d, types.Span{Micros: t.Int()}) }),
	}
	for name, sign := range map[string]int64{"+": 1, "-": -1} {
		by := func(v types.Value) types.Span { return scaleSpan(v.Span(), sign) }
		shifts := []*Func{
			binary(name, date, span, ts, func(d, s types.Value) (types.Value, error) { return shiftDate(d, by(s)) }),
			binary(name, ts, span, ts, func(t, s types.Value) (types.Value, error) { return shift(t, by(s), time.UTC) }),
			binary(name, clock, span, clock, func(t, s types.Value) (types.Value, error) { return timeOfDay(t.Int() + by(s).Micros), nil }),
			call(name, tz, func(env *Env, args []types.Value) (types.Value, error) {
				return shift(args[0], by(args[1]), env.zone())
			}, tz, span).with(Stable),
		}
		if sign > 0 {
			commuting = append(commuting, shifts...)
		} else {
			table = append(table, shifts...)
		}
	}
	for _, f := range commuting {
		table = append(table, f, commuted(f))
	}
	return table
}

// commuted returns an operator that takes its operands in the other order.
func commuted(f *Func) *Func {
	if f.Binary != nil {
		return binary(f.Name, f.Args[1], f.Args[0], f.Result, func(a, b types.Value) (types.Value, error) { return f.Binary(b, a) })
	}
	return call(f.Name, f.Result, func(env *Env, args []types.Value) (types.Value, error) {
		return f.Call(env, []types.Value{args[1], args[0]})
	}, f.Args[1], f.Args[0]).with(f.Volatility)
}

func scaleSpan(s types.Span, by int64) types.Span {
	return types.Span{Months: s.Months * by, Days: s.Days * by, Micros: s.Micros * by}
}

func addDays(date, days types.Value) (types.Value, error) {
	if date.IsInfinite() {
		return date, nil
	}
	return types.CheckedDate(date.Int() + days.Int())
}

func subtractDates(a, b types.Value) (types.Value, error) {
	if a.IsInfinite() || b.IsInfinite() {
		return types.Null, sqlstate.Errorf(sqlstate.DatetimeFieldOverflow, "cannot subtract infinite dates")
	}
	return types.NewInt(a.Int() - b.Int()), nil
}

func subtractTimestamps(a, b types.Value) (types.Value, error) {
	if a.IsInfinite() || b.IsInfinite() {
		return types.Null, sqlstate.Errorf(sqlstate.DatetimeFieldOverflow, "cannot subtract infinite timestamps")
	}
	micros, err := int8Type.subtract(a, b)
	if err != nil {
		return types.Null, types.OutOfRange("interval")
	}
	return types.NewInterval(justifyHours(types.Span{Micros: micros.Int()}))
}

func shiftDate(date types.Value, by types.Span) (types.Value, error) {
	t, err := dateToTimestamp(date)
	if err != nil {
		return types.Null, err
	}
	return shift(t, by, time.UTC)
}

// shift adds months, then days, by the calendar of a zone, and then elapsed time.
func shift(v types.Value, by types.Span, zone *time.Location) (_ types.Value, err error) {
	if v.IsInfinite() {
		return v, nil
	}
	if by.Months != 0 {
		wall := types.Wall(v.Time(), zone)
		year, month, day := wall.Date()
		last := types.DaysIn(year, month+time.Month(by.Months))
		if v, err = types.CheckedTimestamp(types.Instant(wall.AddDate(0, int(by.Months), min(0, last-day)), zone)); err != nil {
			return types.Null, err
		}
	}
	t := v.Time()
	if by.Days != 0 {
		t = types.Instant(types.Wall(t, zone).AddDate(0, 0, int(by.Days)), zone)
	}
	return types.CheckedTimestamp(time.Unix(t.Unix()+by.Micros/1e6, int64(t.Nanosecond())+by.Micros%1e6*1e3))
}

func addIntervals(a, b types.Value) (types.Value, error) { return combineIntervals(a, b, 1) }

func negateInterval(v types.Value) (types.Value, error) { return combineIntervals(types.Null, v, -1) }

// combineIntervals adds or subtracts b, by sign. NULL counts as zero.
func combineIntervals(a, b types.Value, sign int64) (types.Value, error) {
	x, y := a.Span(), scaleSpan(b.Span(), sign)
	sum := x.Micros + y.Micros
	if (sum > x.Micros) != (y.Micros > 0) || sign < 0 && y.Micros == math.MinInt64 {
		return types.Null, types.OutOfRange("interval")
	}
	return types.NewInterval(types.Span{Months: x.Months + y.Months, Days: x.Days + y.Days, Micros: sum})
}

func multiplyInterval(v, factor types.Value) (types.Value, error) {
	return scaleInterval(v.Span(), func(n int64) float64 { return float64(n) * factor.Float() })
}

func divideInterval(v, divisor types.Value) (types.Value, error) {
	if divisor.Float() == 0 {
		return types.Null, types.DivisionByZero()
	}
	return scaleInterval(v.Span(), func(n int64) float64 { return float64(n) / divisor.Float() })
}

// scaleInterval scales each field. Fractions of months spill into days, and of days into time.
func scaleInterval(s types.Span, scale func(int64) float64) (types.Value, error) {
	toMicros := func(f float64) float64 { return math.RoundToEven(f*1e6) / 1e6 }
	months, monthFraction := math.Modf(scale(s.Months))
	days, dayFraction := math.Modf(scale(s.Days))
	spilledDays := toMicros(monthFraction * types.DaysPerMonth)
	seconds := toMicros((dayFraction + spilledDays - math.Trunc(spilledDays)) * types.SecondsPerDay)
	carried := math.Trunc(seconds / types.SecondsPerDay)
	days += carried + math.Trunc(spilledDays)
	micros := math.RoundToEven(scale(s.Micros) + float64((seconds-carried*types.SecondsPerDay)*1e6))
	if size := max(math.Abs(months), math.Abs(days), math.Abs(micros)); math.IsNaN(size) || size >= math.MaxInt64 {
		return types.Null, types.OutOfRange("interval")
	}
	return types.NewInterval(types.Span{Months: int64(months), Days: int64(days), Micros: int64(micros)})
}

// carry moves whole units from low to high, and leaves the two with one sign.
func carry(high, low, unit int64) (newHigh, newLow int64) {
	high, low = high+low/unit, low%unit
	switch {
	case high > 0 && low < 0:
		return high - 1, low + unit
	case high < 0 && low > 0:
		return high + 1, low - unit
	}
	return high, low
}

func justifyHours(s types.Span) types.Span {
	s.Days, s.Micros = carry(s.Days, s.Micros, types.MicrosPerDay)
	return s
}

func justifyDays(s types.Span) types.Span {
	s.Months, s.Days = carry(s.Months, s.Days, types.DaysPerMonth)
	return s
}

func justify(s types.Span) types.Span {
	return justifyDays(justifyHours(types.Span{Days: s.Months*types.DaysPerMonth + s.Days, Micros: s.Micros}))
}

// age subtracts two clock readings field by field, borrowing from the earlier one's month.
func age(a, b types.Value, zone *time.Location) (types.Value, error) {
	if a.IsInfinite() || b.IsInfinite() {
		return types.Null, types.OutOfRange("timestamp")
	}
	sign := int64(1)
	if a.Int() < b.Int() {
		a, b, sign = b, a, -1
	}
	late, early := types.Wall(a.Time(), zone), types.Wall(b.Time(), zone)
	s := types.Span{Months: int64((late.Year()-early.Year())*12) + int64(late.Month()-early.Month())}
	s.Days, s.Micros = types.FloorDivide(clockOf(late)-clockOf(early), types.MicrosPerDay)
	for s.Days += int64(late.Day() - early.Day()); s.Days < 0; s.Months-- {
		s.Days += int64(types.DaysIn(early.Year(), early.Month()))
	}
	return types.NewInterval(scaleSpan(s, sign))
}

// clockOf returns the microseconds since midnight.
func clockOf(t time.Time) int64 {
	hour, minute, second := t.Clock()
	return int64(hour*3600+minute*60+second)*types.MicrosPerSecond + int64(t.Nanosecond()/1e3)
}
