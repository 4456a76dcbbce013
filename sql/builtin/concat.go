package builtin

import (
	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/sql/types"
)

func stringOperators() []*Func {
	const text = types.Text
	// Anything may be joined to a string, as if cast to text.
	castAndJoin := func(f *Func) {
		left, right := conversion(f.Args[0], text), conversion(f.Args[1], text)
		f.Volatility = max(left.Volatility, right.Volatility)
		f.Call = func(env *Env, args []types.Value) (types.Value, error) {
			a, err := left.Eval(env, args[:1])
			if err != nil {
				return types.Null, err
			}
			b, err := right.Eval(env, args[1:])
			if err != nil {
				return types.Null, err
			}
			return join(a, b)
		}
	}
	return []*Func{
		binary("^@", text, text, types.Bool, startsWith),
		binary("||", text, text, text, join),
		binary("||", types.Bytea, types.Bytea, types.Bytea, join),
		generic("||", text, castAndJoin, anyNonArray, text),
		generic("||", text, castAndJoin, text, anyNonArray),
	}
}

func join(a, b types.Value) (types.Value, error) { return joinStrings(a.Text(), b.Text()) }

func joinStrings(a, b string) (types.Value, error) {
	if len(a)+len(b) < memory.Large {
		return types.NewText(a + b), nil
	}
	return makeString(int64(len(a))+int64(len(b)), func() string { return a + b })
}

func concatOf(oids []types.OID) *Func {
	if len(oids) == 0 {
		return nil
	}
	return call("concat", types.Text, func(env *Env, args []types.Value) (types.Value, error) {
		return concat(env.Style(), "", oids, args)
	}, oids...).with(Stable).takingNulls()
}

func concatWithSeparatorOf(oids []types.OID) *Func {
	if len(oids) < 2 || !castsImplicitly(oids[0], types.Text) {
		return nil
	}
	oids[0] = types.Text
	return call("concat_ws", types.Text, func(env *Env, args []types.Value) (types.Value, error) {
		if args[0].IsNull() {
			return types.Null, nil
		}
		return concat(env.Style(), args[0].Text(), oids[1:], args[1:])
	}, oids...).with(Stable).takingNulls()
}

// concat joins the text forms of the values that are not NULL.
func concat(style *types.Style, separator string, oids []types.OID, values []types.Value) (types.Value, error) {
	buf, before := make([]byte, 0, 64), ""
	for i, v := range values {
		if v.IsNull() {
			continue
		}
		size := len(buf)
		buf, before = style.AppendText(append(buf, before...), oids[i], v), separator
		if err := checkGrowth(size, len(buf)); err != nil {
			return types.Null, err
		}
	}
	return types.NewText(string(buf)), nil
}
