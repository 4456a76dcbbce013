package builtin

import (
	"math"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// picker returns the value at a fraction of the way through some that are in order.
type picker func(sorted []types.Value, fraction float64) (types.Value, error)

func orderedAggregates() []*Func {
	const float8, interval = types.Float8, types.Interval
	commonest := aggregate("mode", anyElement, func() State { return &mode{} }, anyElement)
	commonest.specialize = func(f *Func) {
		f.NewState = func() State { return &mode{compare: types.Comparer(f.Result)} }
	}
	table := []*Func{commonest}
	add := func(name string, value, values types.OID, pick picker) {
		table = append(table,
			aggregate(name, value, func() State { return &percentile{pick: pick} }, float8, value),
			aggregate(name, values, func() State { return &percentile{pick: pick, several: true} }, float8.Array(), value))
	}
	add("percentile_disc", anyElement, anyArray, discrete)
	add("percentile_cont", float8, float8.Array(), continuous(betweenFloats))
	add("percentile_cont", interval, interval.Array(), continuous(betweenIntervals))
	for _, f := range table {
		f.WithinGroup = true
	}
	return table
}

func discrete(sorted []types.Value, fraction float64) (types.Value, error) {
	return sorted[max(int(math.Ceil(fraction*float64(len(sorted))))-1, 0)], nil
}

func continuous(between func(low, high types.Value, share float64) (types.Value, error)) picker {
	return func(sorted []types.Value, fraction float64) (types.Value, error) {
		i, share := math.Modf(fraction * float64(len(sorted)-1))
		if share == 0 {
			return sorted[int(i)], nil
		}
		return between(sorted[int(i)], sorted[int(i)+1], share)
	}
}

func betweenFloats(low, high types.Value, share float64) (types.Value, error) {
	return types.NewFloat(low.Float() + float64(share*(high.Float()-low.Float()))), nil
}

func betweenIntervals(low, high types.Value, share float64) (types.Value, error) {
	gap, err := combineIntervals(high, low, -1)
	if err == nil {
		gap, err = multiplyInterval(gap, types.NewFloat(share))
	}
	if err != nil {
		return types.Null, err
	}
	return addIntervals(gap, low)
}

type percentile struct {
	pick picker
	// several says that fraction is an array.
	several  bool
	fraction types.Value
	sorted   ValueList
}

func (p *percentile) Add(args []types.Value) error {
	p.fraction = args[0]
	return p.sorted.Append(args[1])
}

func (p *percentile) Result() (types.Value, error) {
	switch {
	case p.sorted.values == nil:
		return types.Null, nil
	case p.several:
		return types.MapArray(p.fraction, p.at)
	}
	return p.at(p.fraction)
}

func (p *percentile) at(fraction types.Value) (types.Value, error) {
	if f := fraction.Float(); f >= 0 && f <= 1 {
		return p.pick(p.sorted.values, f)
	}
	return types.Null, sqlstate.Errorf(sqlstate.NumericValueOutOfRange, "percentile value %g is not between 0 and 1", fraction.Float())
}

// mode finds the first of the longest runs of equal values.
type mode struct {
	compare         func(a, b types.Value) int
	best, current   types.Value
	longest, length int
}

func (m *mode) Add(args []types.Value) error {
	if m.length == 0 || m.compare(m.current, args[0]) != 0 {
		m.current, m.length = args[0], 0
	}
	if m.length++; m.length > m.longest {
		m.best, m.longest = m.current, m.length
	}
	return nil
}

func (m *mode) Result() (types.Value, error) { return m.best, nil }
