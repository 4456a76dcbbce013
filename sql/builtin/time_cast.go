package builtin

import (
	"slices"
	"time"

	"github.com/batondb/baton/sql/types"
)

// zonedFunc converts a value by way of a time zone.
type zonedFunc func(v types.Value, zone *time.Location) (types.Value, error)

// zonedCasts are the casts to and from timestamptz.
var zonedCasts = map[castKey]zonedFunc{
	{types.Timestamp, types.Timestamptz}: fromLocal,
	{types.Timestamptz, types.Timestamp}: toLocal,
	{types.Timestamptz, types.Date}:      locally(timestampToDate),
	{types.Timestamptz, types.Time}:      locally(timestampToTime),
	{types.Date, types.Timestamptz}: func(v types.Value, zone *time.Location) (types.Value, error) {
		if v.IsInfinite() {
			return v, nil
		}
		return types.CheckedTimestamp(types.Instant(v.Midnight(), zone))
	},
}

func addTimeCasts(table map[castKey]cast) {
	for key, fn := range zonedCasts {
		context := Assignment
		if key.to == types.Timestamptz {
			context = Implicit
		}
		table[key] = cast{context, func(v types.Value) (types.Value, error) { return fn(v, time.UTC) }}
	}
	table[castKey{types.Date, types.Timestamp}] = cast{Implicit, dateToTimestamp}
	table[castKey{types.Timestamp, types.Date}] = cast{Assignment, timestampToDate}
	table[castKey{types.Timestamp, types.Time}] = cast{Assignment, timestampToTime}
	table[castKey{types.Time, types.Interval}] = cast{Implicit, func(v types.Value) (types.Value, error) {
		return types.NewInterval(types.Span{Micros: v.Int()})
	}}
	table[castKey{types.Interval, types.Time}] = cast{Assignment, func(v types.Value) (types.Value, error) {
		return timeOfDay(v.Span().Micros), nil
	}}
}

func toLocal(v types.Value, zone *time.Location) (types.Value, error) {
	if v.IsInfinite() || zone == time.UTC {
		return v, nil
	}
	return types.CheckedTimestamp(types.Wall(v.Time(), zone))
}

func fromLocal(v types.Value, zone *time.Location) (types.Value, error) {
	if v.IsInfinite() || zone == time.UTC {
		return v, nil
	}
	return types.CheckedTimestamp(types.Instant(v.Time(), zone))
}

func locally(fn unaryFunc) zonedFunc {
	return func(v types.Value, zone *time.Location) (types.Value, error) {
		local, err := toLocal(v, zone)
		if err != nil {
			return types.Null, err
		}
		return fn(local)
	}
}

func dateToTimestamp(v types.Value) (types.Value, error) {
	if v.IsInfinite() {
		return v, nil
	}
	return types.CheckedTimestamp(v.Midnight())
}

func timestampToDate(v types.Value) (types.Value, error) {
	if v.IsInfinite() {
		return v, nil
	}
	return types.DateOf(v.Time())
}

func timestampToTime(v types.Value) (types.Value, error) {
	if v.IsInfinite() {
		return types.Null, nil
	}
	return timeOfDay(v.Int()), nil
}

func timeOfDay(micros int64) types.Value {
	_, clock := types.FloorDivide(micros, types.MicrosPerDay)
	return types.NewInt(clock)
}

// IntervalInput returns the cast that reads a literal such as INTERVAL '3' DAY.
func IntervalInput(mod int32) *Func {
	f := unary(types.Interval.Name(), types.Text, types.Interval, func(v types.Value) (types.Value, error) {
		return types.ParseInterval(v.Text(), mod)
	})
	f.IsCast = true
	return f
}

// WidensTime reports whether a cast is from date or timestamp to a type that says more.
func WidensTime(from, to types.OID) bool {
	return from == types.Date && to == types.Timestamp || (from == types.Date || from == types.Timestamp) && to == types.Timestamptz
}

// TimeBound returns a function that undoes such a cast for a search. Whatever
// casts to at least its argument is at least its result; if upper, at most.
func TimeBound(narrow, wide types.OID, upper bool) *Func {
	const longestChange = 25 * time.Hour // of any zone's clocks
	name, extreme := "earliest", slices.MinFunc[[]time.Time]
	if upper {
		name, extreme = "latest", slices.MaxFunc[[]time.Time]
	}
	return zoned(name, narrow, func(args []types.Value, zone *time.Location) (types.Value, error) {
		if args[0].IsInfinite() {
			return args[0], nil
		}
		t := args[0].Time()
		var readings []time.Time
		for _, near := range []time.Duration{-longestChange, 0, longestChange} {
			readings = append(readings, types.Wall(t.Add(near), zone).Add(-near))
		}
		bound := types.NewTimestamp(extreme(readings, time.Time.Compare))
		if narrow == types.Date {
			days, _ := types.FloorDivide(bound.Int(), types.MicrosPerDay)
			bound = types.NewInt(days)
		}
		return bound, nil
	}, wide)
}
