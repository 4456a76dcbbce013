package builtin

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

func arrayOperators() []*Func {
	const array, elem = anyCompatibleArray, anyCompatible
	return []*Func{
		binary("||", array, array, array, arrayCat).takingNulls(),
		binary("||", array, elem, array, arrayAppend).takingNulls(),
		binary("||", elem, array, array, arrayPrepend).takingNulls(),
		setTest("@>", func(a, b []types.Value, elem types.OID) bool { return countMembers(a, b, elem) == len(b) }),
		setTest("<@", func(a, b []types.Value, elem types.OID) bool { return countMembers(b, a, elem) == len(a) }),
		setTest("&&", func(a, b []types.Value, elem types.OID) bool { return countMembers(a, b, elem) > 0 }),
	}
}

func arrayFunctions() []*Func {
	const array, elem, int4, text = anyCompatibleArray, anyCompatible, types.Int4, types.Text
	return []*Func{
		binary("array_cat", array, array, array, arrayCat).takingNulls(),
		binary("array_append", array, elem, array, arrayAppend).takingNulls(),
		binary("array_prepend", elem, array, array, arrayPrepend).takingNulls(),
		binary("array_length", anyArray, int4, int4, dimension(types.Value.Len)),
		binary("array_lower", anyArray, int4, int4, dimension(types.Value.Lower)),
		binary("array_upper", anyArray, int4, int4, dimension(upperBound)),
		unary("cardinality", anyArray, int4, func(a types.Value) (types.Value, error) { return newInt(a.Len()), nil }),
		unary("array_ndims", anyArray, int4, unlessEmpty(func(types.Value) types.Value { return newInt(1) })),
		unary("array_dims", anyArray, text, unlessEmpty(func(a types.Value) types.Value {
			return types.NewText("[" + strconv.Itoa(a.Lower()) + ":" + strconv.Itoa(upperBound(a)) + "]")
		})),
		binary("trim_array", anyArray, int4, anyArray, trimArray),
		binary("array_fill", anyElement, types.Int4Array, anyArray, arrayFill).takingNulls(),
		search("array_position", int4, arrayPosition, array, elem),
		search("array_position", int4, arrayPosition, array, elem, int4),
		search("array_positions", types.Int4Array, arrayPositions, array, elem),
		search("array_remove", array, arrayRemove, array, elem),
		search("array_replace", array, arrayReplace, array, elem, elem),
		generic("array_to_string", text, arrayToString, anyArray, text).with(Stable).takingNulls(),
		generic("array_to_string", text, arrayToString, anyArray, text, text).with(Stable).takingNulls(),
		call("string_to_array", types.TextArray, stringToArray, text, text).takingNulls(),
		call("string_to_array", types.TextArray, stringToArray, text, text, text).takingNulls(),
		aggregate("array_agg", anyArray, func() State { return &arrayAgg{} }, anyElement).takingNulls(),
	}
}

func newInt(n int) types.Value { return types.NewInt(int64(n)) }

func upperBound(a types.Value) int { return a.Lower() + a.Len() - 1 }

func unlessEmpty(fn func(types.Value) types.Value) unaryFunc {
	return func(a types.Value) (types.Value, error) {
		if a.Len() == 0 {
			return types.Null, nil
		}
		return fn(a), nil
	}
}

func dimension(measure func(types.Value) int) binaryFunc {
	return func(a, which types.Value) (types.Value, error) {
		if which.Int() != 1 || a.Len() == 0 {
			return types.Null, nil
		}
		return newInt(measure(a)), nil
	}
}

func arrayCat(a, b types.Value) (types.Value, error) {
	switch {
	case b.IsNull():
		return a, nil
	case a.Len() == 0:
		return b, nil
	case upperBound(a)+b.Len() >= math.MaxInt32:
		return types.Null, int4Type.overflow()
	}
	if err := checkStringSize(int64(a.Size() + b.Size())); err != nil {
		return types.Null, err
	}
	return types.NewArrayFrom(a.Lower(), append(a.Elements(), b.Elements()...)), nil
}

func arrayAppend(a, e types.Value) (types.Value, error) {
	return arrayCat(a, types.NewArray([]types.Value{e}))
}

func arrayPrepend(e, a types.Value) (types.Value, error) {
	if a.IsNull() {
		return arrayAppend(a, e)
	}
	return arrayCat(types.NewArrayFrom(a.Lower(), []types.Value{e}), a)
}

func trimArray(a, n types.Value) (types.Value, error) {
	if n.Int() < 0 || n.Int() > int64(a.Len()) {
		return types.Null, sqlstate.Errorf(sqlstate.ArraySubscriptError, "number of elements to trim must be between 0 and %d", a.Len())
	}
	return a.Slice(math.MinInt32, int64(upperBound(a))-n.Int()), nil
}

func arrayFill(e, dimensions types.Value) (types.Value, error) {
	sizes := append(dimensions.Elements(), newInt(0))
	switch {
	case dimensions.IsNull() || sizes[0].IsNull():
		return types.Null, sqlstate.Errorf(sqlstate.NullValueNotAllowed, "dimension values cannot be null")
	case dimensions.Len() > 1:
		return types.Null, sqlstate.Unsupported("an array of more than one dimension")
	case sizes[0].Int() < 0 || checkStringSize(sizes[0].Int()*int64(e.Size())) != nil:
		return types.Null, errArraySize()
	}
	n := int(sizes[0].Int())
	return WithRoom(n*types.Null.Size(), func() (types.Value, error) { return NewArray(slices.Repeat([]types.Value{e}, n)) })
}

func setTest(name string, test func(a, b []types.Value, elem types.OID) bool) *Func {
	return generic(name, types.Bool, func(f *Func) {
		f.Binary = func(a, b types.Value) (types.Value, error) {
			return types.NewBool(test(a.Elements(), b.Elements(), f.Args[0].Elem())), nil
		}
	}, anyArray, anyArray)
}

// countMembers counts the values of sought that are in set, which it sorts. NULL is in no set.
func countMembers(set, sought []types.Value, elem types.OID) (n int) {
	compare := func(a, b types.Value) int { return types.Compare(elem, a, b) }
	slices.SortFunc(set, compare)
	for _, v := range sought {
		if _, found := slices.BinarySearchFunc(set, v, compare); found && !v.IsNull() {
			n++
		}
	}
	return n
}

// searcher works on the array args[0], given a test for the value args[1], which may be NULL.
type searcher func(args []types.Value, matches func(types.Value) bool) (types.Value, error)

func search(name string, result types.OID, fn searcher, params ...types.OID) *Func {
	return generic(name, result, func(f *Func) {
		f.Call = func(_ *Env, args []types.Value) (types.Value, error) {
			if args[0].IsNull() {
				return types.Null, nil
			}
			return fn(args, func(e types.Value) bool { return types.Compare(f.Args[1], e, args[1]) == 0 })
		}
	}, params...).takingNulls()
}

func arrayPosition(args []types.Value, matches func(types.Value) bool) (types.Value, error) {
	from := args[0].Lower()
	if len(args) > 2 {
		if args[2].IsNull() {
			return types.Null, sqlstate.Errorf(sqlstate.NullValueNotAllowed, "initial position must not be null")
		}
		from = max(from, int(args[2].Int()))
	}
	if i := slices.IndexFunc(args[0].Slice(int64(from), math.MaxInt32).Elements(), matches); i >= 0 {
		return newInt(from + i), nil
	}
	return types.Null, nil
}

func arrayPositions(args []types.Value, matches func(types.Value) bool) (types.Value, error) {
	var positions []types.Value
	for i, e := range args[0].Elements() {
		if matches(e) {
			positions = append(positions, newInt(args[0].Lower()+i))
		}
	}
	return types.NewArray(positions), nil
}

func arrayRemove(args []types.Value, matches func(types.Value) bool) (types.Value, error) {
	return types.NewArrayFrom(args[0].Lower(), slices.DeleteFunc(args[0].Elements(), matches)), nil
}

func arrayReplace(args []types.Value, matches func(types.Value) bool) (types.Value, error) {
	elements := args[0].Elements()
	if err := checkStringSize(int64(len(elements)) * int64(len(args[2].Text()))); err != nil {
		return types.Null, err
	}
	for i, e := range elements {
		if matches(e) {
			elements[i] = args[2]
		}
	}
	return WithRoom(Workspace*sizeOf(elements), func() (types.Value, error) { return types.NewArrayFrom(args[0].Lower(), elements), nil })
}

func arrayToString(f *Func) {
	f.Call = func(env *Env, args []types.Value) (types.Value, error) {
		if args[0].IsNull() || args[1].IsNull() {
			return types.Null, nil
		}
		elements := args[0].Elements()
		oids := slices.Repeat([]types.OID{f.Args[0].Elem()}, len(elements))
		for i, e := range elements {
			if e.IsNull() && len(args) > 2 {
				elements[i], oids[i] = args[2], types.Text
			}
		}
		return concat(env.Style(), args[1].Text(), oids, elements)
	}
}

func stringToArray(_ *Env, args []types.Value) (types.Value, error) {
	if args[0].IsNull() {
		return types.Null, nil
	}
	fields, err := splitString(args)
	if err != nil {
		return types.Null, err
	}
	return NewArray(fields)
}

// splitString cuts args[0] at args[1], or into characters if that is NULL. Fields equal to args[2] become NULL.
func splitString(args []types.Value) (fields []types.Value, err error) {
	s, separator := args[0].Text(), args[1].Text()
	if s == "" {
		return nil, nil
	}
	if separator == "" && !args[1].IsNull() {
		separator = "\x00" // in no string, so s is one field
	}
	for field := range strings.SplitSeq(s, separator) {
		v := types.NewText(field)
		if len(args) > 2 && v == args[2] {
			v = types.Null
		}
		if fields, err = memory.Append(fields, v); err != nil {
			return nil, err
		}
	}
	return fields, nil
}

type arrayAgg struct{ ValueList }

func (a *arrayAgg) Add(args []types.Value) error {
	return cmp.Or(a.Append(args[0]), checkStringSize(int64(a.size)))
}

func (a *arrayAgg) Result() (types.Value, error) {
	if a.values == nil {
		return types.Null, nil
	}
	return a.Array()
}

// SetElement returns the function of an array, a subscript and a value that stands
// for an assignment to one element. It fills any gap with NULLs.
func SetElement(array types.OID) *Func {
	return call("set_element", array, func(_ *Env, args []types.Value) (types.Value, error) {
		if args[1].IsNull() {
			return types.Null, sqlstate.Errorf(sqlstate.NullValueNotAllowed, "array subscript in assignment must not be null")
		}
		a, i := args[0], int(args[1].Int())
		if a.IsNull() || a.Len() == 0 {
			return types.NewArrayFrom(i, args[2:]), nil
		}
		lower := min(a.Lower(), i)
		length := max(upperBound(a), i) - lower + 1
		if err := checkGrowth(0, length*types.Null.Size()); err != nil {
			return types.Null, err
		}
		elements := make([]types.Value, length)
		copy(elements[a.Lower()-lower:], a.Elements())
		elements[i-lower] = args[2]
		return types.NewArrayFrom(lower, elements), nil
	}, array, types.Int4, array.Elem()).takingNulls()
}
