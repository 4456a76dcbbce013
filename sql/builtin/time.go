package builtin

import (
	"math"
	"slices"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// zonedCall is the body of a function of timestamps, whose calendar is that of zone.
type zonedCall func(args []types.Value, zone *time.Location) (types.Value, error)

// zoned makes an entry that works in the connection's zone if it takes or gives a timestamptz, and else in UTC.
func zoned(name string, result types.OID, fn zonedCall, params ...types.OID) *Func {
	if result != types.Timestamptz && !slices.Contains(params, types.Timestamptz) {
		return call(name, result, func(_ *Env, args []types.Value) (types.Value, error) { return fn(args, time.UTC) }, params...)
	}
	return call(name, result, func(env *Env, args []types.Value) (types.Value, error) { return fn(args, env.zone()) }, params...).with(Stable)
}

// inNamedZone takes the zone from the last argument.
func inNamedZone(fn zonedCall) callFunc {
	return func(_ *Env, args []types.Value) (types.Value, error) {
		zone, err := types.FindZone(args[len(args)-1].Text())
		if err != nil {
			return types.Null, err
		}
		return fn(args, zone)
	}
}

// truncateInZone, like timezone, passes infinity without looking at the zone.
func truncateInZone(env *Env, args []types.Value) (types.Value, error) {
	if args[1].IsInfinite() {
		return args[1], nil
	}
	return inNamedZone(truncateTimestamp)(env, args)
}

func timeFunctions() []*Func {
	const text, int4, f8, ts, tz, span = types.Text, types.Int4, types.Float8, types.Timestamp, types.Timestamptz, types.Interval
	table := []*Func{
		call("make_date", types.Date, makeDate, int4, int4, int4),
		call("make_time", types.Time, func(_ *Env, args []types.Value) (types.Value, error) { return makeTime(args) }, int4, int4, f8),
		zoned("make_timestamp", ts, makeTimestamp, int4, int4, int4, int4, int4, f8),
		zoned("make_timestamptz", tz, makeTimestamp, int4, int4, int4, int4, int4, f8),
		call("make_timestamptz", tz, makeTimestampIn, int4, int4, int4, int4, int4, f8, text).with(Stable),
		unary("to_timestamp", f8, tz, fromUnixTime),
		call("date_trunc", tz, truncateInZone, text, tz, text).with(Stable),
		binary("date_trunc", text, span, span, truncateInterval),
		unary("isfinite", types.Date, types.Bool, isFiniteTime),
		unary("isfinite", span, types.Bool, isFiniteTime),
		call("overlaps", types.Bool, overlaps, types.Time, types.Time, types.Time, types.Time).takingNulls(),
	}
	for name, fn := range map[string]func(types.Span) types.Span{"justify_hours": justifyHours, "justify_days": justifyDays, "justify_interval": justify} {
		table = append(table, unary(name, span, span, func(v types.Value) (types.Value, error) { return types.NewInterval(fn(v.Span())) }))
	}
	fields := []types.OID{int4, int4, int4, int4, int4, int4, f8}
	for n := range len(fields) + 1 {
		table = append(table, call("make_interval", span, makeInterval, fields[:n]...))
	}
	return slices.Concat(table, timestampFunctions(ts, tz), timestampFunctions(tz, ts))
}

// timestampFunctions are those that timestamp and timestamptz have alike.
func timestampFunctions(t, other types.OID) []*Func {
	const span = types.Interval
	convert := zonedCasts[castKey{t, other}]
	between := zoned("age", span, func(args []types.Value, zone *time.Location) (types.Value, error) { return age(args[0], args[1], zone) }, t, t)
	add := zoned("+", t, func(args []types.Value, zone *time.Location) (types.Value, error) {
		return shift(args[0], args[1].Span(), zone)
	}, t, span)
	return []*Func{
		unary("isfinite", t, types.Bool, isFiniteTime),
		zoned("date_trunc", t, truncateTimestamp, types.Text, t),
		call("date_bin", t, dateBin, span, t, t),
		call("overlaps", types.Bool, overlaps, t, t, t, t).takingNulls(),
		call("overlaps", types.Bool, overlapsByLength(add), t, span, t, span).with(add.Volatility).takingNulls(),
		binary("timezone", types.Text, t, other, func(name, v types.Value) (types.Value, error) {
			if v.IsInfinite() {
				return v, nil
			}
			zone, err := types.FindZone(name.Text())
			if err != nil {
				return types.Null, err
			}
			return convert(v, zone)
		}),
		binary("timezone", span, t, other, func(offset, v types.Value) (types.Value, error) {
			if s := offset.Span(); s.Months != 0 || s.Days != 0 {
				return types.Null, sqlstate.Errorf(sqlstate.InvalidParameterValue, "interval time zone must not include months or days")
			}
			return convert(v, time.FixedZone("", int(int32(offset.Span().Micros/types.MicrosPerSecond))))
		}),
		between,
		call("age", span, func(env *Env, args []types.Value) (types.Value, error) {
			today := types.Wall(env.TxnStart, env.zone()).Truncate(24 * time.Hour)
			if t == types.Timestamptz {
				today = types.Instant(today, env.zone())
			}
			return between.Call(env, []types.Value{types.NewTimestamp(today), args[0]})
		}, t).with(Stable),
		setOf("generate_series", t, func(env *Env, args []types.Value) (Rows, error) {
			step := args[2]
			return series(t, args[0], args[1], step.Span().Sign(), func(v types.Value) (types.Value, error) {
				return add.Call(env, []types.Value{v, step})
			})
		}, t, t, span).with(add.Volatility),
	}
}

func isFiniteTime(v types.Value) (types.Value, error) { return types.NewBool(!v.IsInfinite()), nil }

func fieldOutOfRange(what string) error {
	return sqlstate.Errorf(sqlstate.DatetimeFieldOverflow, "%s field value out of range", what)
}

// calendarDate checks a date. A negative year is BC.
func calendarDate(year, month, day int) (types.Value, error) {
	if year == 0 {
		return types.Null, fieldOutOfRange("date")
	} else if year < 0 {
		year++
	}
	if month < 1 || month > 12 || day < 1 || day > types.DaysIn(year, time.Month(month)) {
		return types.Null, fieldOutOfRange("date")
	}
	return types.DateOf(time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC))
}

func makeDate(_ *Env, args []types.Value) (types.Value, error) {
	return calendarDate(int(args[0].Int()), int(args[1].Int()), int(args[2].Int()))
}

func makeTime(args []types.Value) (types.Value, error) {
	hour, minute, micros := args[0].Int(), args[1].Int(), math.RoundToEven(args[2].Float()*1e6)
	clock := hour*types.MicrosPerHour + minute*types.MicrosPerMinute + int64(micros)
	if uint64(hour) > 24 || uint64(minute) > 59 || math.IsNaN(micros) || micros < 0 || micros > types.MicrosPerMinute || clock > types.MicrosPerDay {
		return types.Null, fieldOutOfRange("time")
	}
	return types.NewInt(clock), nil
}

func makeTimestamp(args []types.Value, zone *time.Location) (types.Value, error) {
	date, err := makeDate(nil, args)
	if err != nil {
		return types.Null, err
	}
	clock, err := makeTime(args[3:])
	if err != nil {
		return types.Null, err
	}
	return types.CheckedTimestamp(types.Instant(date.Midnight().Add(time.Duration(clock.Int())*time.Microsecond), zone))
}

// makeTimestampIn reads its zone as the text of a timestamp would: +05 is east of Greenwich.
func makeTimestampIn(env *Env, args []types.Value) (types.Value, error) {
	zone := args[6].Text()
	if zone == "" || zone[0] != '+' && zone[0] != '-' {
		return inNamedZone(makeTimestamp)(env, args)
	}
	offset, err := types.ParseString(types.Timestamptz, "2000-01-01 00:00"+zone)
	if err != nil {
		return types.Null, sqlstate.Errorf(sqlstate.InvalidParameterValue, `time zone "%s" not recognized`, zone)
	}
	return makeTimestamp(args, time.FixedZone("", int(-offset.Int()/types.MicrosPerSecond)))
}

func makeInterval(_ *Env, args []types.Value) (types.Value, error) {
	var f [7]types.Value
	copy(f[:], args)
	micros := math.RoundToEven(f[6].Float() * 1e6)
	clock := f[4].Int()*types.MicrosPerHour + f[5].Int()*types.MicrosPerMinute
	if math.IsNaN(micros) || math.Abs(micros+float64(clock)) >= math.MaxInt64 {
		return types.Null, types.OutOfRange("interval")
	}
	return types.NewInterval(types.Span{Months: f[0].Int()*12 + f[1].Int(), Days: f[2].Int()*7 + f[3].Int(), Micros: clock + int64(micros)})
}

func fromUnixTime(v types.Value) (types.Value, error) {
	switch seconds := v.Float(); {
	case seconds > math.MaxFloat64:
		return types.NewInt(math.MaxInt64), nil
	case seconds < -math.MaxFloat64:
		return types.NewInt(math.MinInt64), nil
	case math.Abs(seconds) < 1e14:
		epoch := types.NewInt(0).Time().Unix()
		if _, err := types.CheckedTimestamp(time.Unix(int64(seconds), 0)); err == nil {
			return types.NewInt(int64(math.RoundToEven((seconds - float64(epoch)) * 1e6))), nil
		}
	}
	return types.Null, types.OutOfRange("timestamp")
}

func dateBin(_ *Env, args []types.Value) (types.Value, error) {
	s, source, origin := args[0].Span(), args[1], args[2]
	stride := s.Days*types.MicrosPerDay + s.Micros
	elapsed, err := int8Type.subtract(source, origin)
	switch {
	case source.IsInfinite():
		return source, nil
	case origin.IsInfinite():
		return types.Null, types.OutOfRange("origin")
	case s.Months != 0:
		return types.Null, sqlstate.Errorf(sqlstate.FeatureNotSupported, "timestamps cannot be binned into intervals containing months or years")
	case err != nil || math.Abs(float64(s.Days)*types.MicrosPerDay+float64(s.Micros)) >= math.MaxInt64:
		return types.Null, types.OutOfRange("interval")
	case stride <= 0:
		return types.Null, sqlstate.Errorf(sqlstate.DatetimeFieldOverflow, "stride must be greater than zero")
	}
	_, extra := types.FloorDivide(elapsed.Int(), stride)
	return shift(source, types.Span{Micros: -extra}, time.UTC)
}

// overlaps takes two periods, each with its ends in either order. An end may be NULL.
func overlaps(_ *Env, args []types.Value) (types.Value, error) {
	order := func(a, b types.Value) int { return types.Compare(types.Int8, a, b) }
	a, b := slices.SortedFunc(slices.Values(args[:2]), order), slices.SortedFunc(slices.Values(args[2:]), order)
	if order(a[0], b[0]) > 0 {
		a, b = b, a
	}
	same := a[0] == b[0]
	switch {
	case b[0].IsNull() || a[1].IsNull():
		return types.Null, nil
	case !same && b[0].Int() < a[1].Int():
		return types.NewBool(true), nil
	case b[1].IsNull():
		return types.Null, nil
	}
	return types.NewBool(same), nil
}

func overlapsByLength(add *Func) callFunc {
	return func(env *Env, args []types.Value) (_ types.Value, err error) {
		ends := slices.Clone(args)
		for i := 0; i < len(args); i += 2 {
			if ends[i+1], err = add.Eval(env, args[i:i+2]); err != nil {
				return types.Null, err
			}
		}
		return overlaps(env, ends)
	}
}
