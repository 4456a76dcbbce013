package builtin

import (
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

type rowsFunc = func(env *Env, args []types.Value) (Rows, error)

func setFunctions() []*Func {
	const int4, text = types.Int4, types.Text
	split := func(_ *Env, args []types.Value) (Rows, error) {
		fields, err := splitString(args)
		return each(fields), err
	}
	table := []*Func{
		setOf("unnest", anyElement, func(_ *Env, args []types.Value) (Rows, error) { return each(args[0].Elements()), nil }, anyArray),
		setOf("generate_subscripts", int4, subscripts, anyArray, int4),
		setOf("generate_subscripts", int4, subscripts, anyArray, int4, types.Bool),
		setOf("string_to_table", text, split, text, text).takingNulls(),
		setOf("string_to_table", text, split, text, text, text).takingNulls(),
	}
	for t, fn := range map[types.OID]rowsFunc{int4: intSeries, types.Int8: intSeries, types.Numeric: numericSeries} {
		table = append(table, setOf("generate_series", t, fn, t, t), setOf("generate_series", t, fn, t, t, t))
	}
	return table
}

// setOf makes the entry of a function that returns a set of one column.
func setOf(name string, result types.OID, fn rowsFunc, args ...types.OID) *Func {
	return &Func{Name: name, Args: args, Result: result, Strict: true, Rows: fn, Columns: []Column{{OID: result}}}
}

// each yields values, as many at a time as a row has columns.
func each(values []types.Value) Rows {
	return func(out []types.Value) (bool, error) {
		n := copy(out, values)
		values = values[n:]
		return n > 0, nil
	}
}

func subscripts(_ *Env, args []types.Value) (Rows, error) {
	var list []types.Value
	if args[1].Int() == 1 {
		list = make([]types.Value, 0, args[0].Len())
		for i := range args[0].Len() {
			list = append(list, newInt(args[0].Lower()+i))
		}
	}
	if len(args) > 2 && args[2].Bool() {
		slices.Reverse(list)
	}
	return each(list), nil
}

func errZeroStep() error {
	return sqlstate.Errorf(sqlstate.InvalidParameterValue, "step size cannot equal zero")
}

func intSeries(_ *Env, args []types.Value) (Rows, error) {
	next, last, step, overflowed := args[0].Int(), args[1].Int(), int64(1), false
	if len(args) > 2 {
		if step = args[2].Int(); step == 0 {
			return nil, errZeroStep()
		}
	}
	return func(out []types.Value) (bool, error) {
		if overflowed || step > 0 && next > last || step < 0 && next < last {
			return false, nil
		}
		out[0] = types.NewInt(next)
		next, overflowed = next+step, (next+step > next) != (step > 0)
		return true, nil
	}, nil
}

func numericSeries(_ *Env, args []types.Value) (Rows, error) {
	step := types.NewNumeric(1, 0)
	if len(args) > 2 {
		step = args[2]
	}
	if slices.ContainsFunc(args, func(v types.Value) bool { return !v.IsFinite() }) {
		return nil, sqlstate.Errorf(sqlstate.InvalidParameterValue, "the bounds and step of a series cannot be NaN or infinity")
	}
	return series(types.Numeric, args[0], args[1], step.Sign(), func(v types.Value) (types.Value, error) { return types.AddNumeric(v, step) })
}

// series yields next and its successors until they pass last in the given direction.
func series(oid types.OID, next, last types.Value, direction int, successor unaryFunc) (Rows, error) {
	if direction == 0 {
		return nil, errZeroStep()
	}
	return func(out []types.Value) (_ bool, err error) {
		if types.Compare(oid, next, last)*direction > 0 {
			return false, nil
		}
		out[0] = next
		next, err = successor(next)
		return true, err
	}, nil
}
