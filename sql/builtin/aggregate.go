package builtin

import (
	"slices"
	"strings"

	"github.com/batondb/baton/sql/types"
)

func aggregates() []*Func {
	const numeric, float8, boolean = types.Numeric, types.Float8, types.Bool
	table := []*Func{
		aggregate("count", types.Int8, newCount),
		aggregate("sum", types.Int8, newNarrowSum, types.Int2),
		aggregate("sum", types.Int8, newNarrowSum, types.Int4),
		aggregate("sum", numeric, newIntSum, types.Int8),
		aggregate("sum", numeric, newNumericSum, numeric),
		aggregate("sum", types.Float4, fold(float4Type.add), types.Float4),
		aggregate("sum", float8, fold(float8Type.add), float8),
		aggregate("avg", numeric, average(newNumericSum, divideNumericBy), numeric),
		aggregate("avg", float8, average(fold(float8Type.add), divideFloatBy), types.Float4),
		aggregate("avg", float8, average(fold(float8Type.add), divideFloatBy), float8),
		aggregate("bool_and", boolean, fold(andBool), boolean),
		aggregate("every", boolean, fold(andBool), boolean),
		aggregate("bool_or", boolean, fold(orBool), boolean),
		aggregate("string_agg", types.Text, func() State { return &stringAgg{} }, types.Text, types.Text).takingNulls(),
		aggregate("string_agg", types.Bytea, func() State { return &stringAgg{} }, types.Bytea, types.Bytea).takingNulls(),
		aggregate("sum", types.Interval, fold(addIntervals), types.Interval),
		aggregate("avg", types.Interval, average(fold(addIntervals), divideIntervalBy), types.Interval),
	}
	for name, direction := range map[string]int{"min": -1, "max": 1} {
		f := aggregate(name, anyArray, fold(nil), anyArray)
		f.specialize = func(f *Func) { f.NewState = extreme(f.Result, direction) }
		table = append(table, f)
	}
	for _, t := range intTypes {
		table = append(table,
			aggregate("avg", numeric, average(newIntSum, divideNumericBy), t.oid),
			aggregate("bit_and", t.oid, fold(andInt), t.oid),
			aggregate("bit_xor", t.oid, fold(xorInt), t.oid),
			aggregate("bit_or", t.oid, fold(orInt), t.oid))
	}
	for _, group := range comparableGroups {
		for _, t := range group {
			if !slices.Contains([]types.OID{boolean, types.Name, types.Char, types.Bytea, types.UUID, types.JSONB, types.Xid}, t) {
				table = append(table, aggregate("min", t, extreme(t, -1), t), aggregate("max", t, extreme(t, 1), t))
			}
		}
	}
	return table
}

func aggregate(name string, result types.OID, newState func() State, args ...types.OID) *Func {
	return &Func{Name: name, Args: args, Result: result, Strict: true, NewState: newState}
}

func countOf(args []types.OID) *Func {
	if len(args) != 1 {
		return nil
	}
	return aggregate("count", types.Int8, newCount, args...)
}

type count int64

func newCount() State { return new(count) }

func (c *count) Add([]types.Value) error {
	*c++
	return nil
}

func (c *count) Remove([]types.Value) bool {
	*c--
	return true
}

func (c *count) Result() (types.Value, error) { return types.NewInt(int64(*c)), nil }

// folder starts from the first value and combines each later one into it.
type folder struct {
	value   types.Value
	combine binaryFunc
}

func fold(combine binaryFunc) func() State {
	return func() State { return &folder{combine: combine} }
}

func (f *folder) Add(args []types.Value) (err error) {
	if f.value.IsNull() {
		f.value = args[0]
		return nil
	}
	f.value, err = f.combine(f.value, args[0])
	return err
}

func (f *folder) Result() (types.Value, error) { return f.value, nil }

func andBool(a, b types.Value) (types.Value, error) { return types.NewBool(a.Bool() && b.Bool()), nil }

func orBool(a, b types.Value) (types.Value, error) { return types.NewBool(a.Bool() || b.Bool()), nil }

// extremum keeps the greatest value, or the least if direction is negative.
type extremum struct {
	best types.Value
	*preference
}

type preference struct {
	compare   func(a, b types.Value) int
	direction int
	// keepsFirst is set for chars. Of other equal values PostgreSQL keeps the later.
	keepsFirst bool
}

func extreme(oid types.OID, direction int) func() State {
	p := &preference{types.Comparer(oid), direction, oid == types.Bpchar}
	return func() State { return &extremum{preference: p} }
}

func (e *extremum) Add(args []types.Value) error {
	if e.best.IsNull() {
		e.best = args[0]
	} else if c := e.compare(e.best, args[0]) * e.direction; c < 0 || c == 0 && !e.keepsFirst {
		e.best = args[0]
	}
	return nil
}

func (e *extremum) Remove(args []types.Value) bool { return args[0] != e.best }

func (e *extremum) Result() (types.Value, error) { return e.best, nil }

type stringAgg struct {
	text    strings.Builder
	started bool
}

func (s *stringAgg) Add(args []types.Value) error {
	if args[0].IsNull() {
		return nil
	}
	separator := ""
	if s.started {
		separator = args[1].Text()
	}
	if err := checkGrowth(s.text.Len(), s.text.Len()+len(separator)+len(args[0].Text())); err != nil {
		return err
	}
	s.started = true
	s.text.WriteString(separator)
	s.text.WriteString(args[0].Text())
	return nil
}

func (s *stringAgg) Result() (types.Value, error) {
	if !s.started {
		return types.Null, nil
	}
	return types.NewText(s.text.String()), nil
}
