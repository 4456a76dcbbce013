package builtin

import "github.com/batondb/baton/sql/types"

func stringOperators() []*Func {
	const text = types.Text
	table := []*Func{
		binary("^@", text, text, types.Bool, startsWith),
		binary("||", text, text, text, func(a, b types.Value) (types.Value, error) { return joinStrings(a.Text(), b.Text()) }),
	}
	// Anything may be joined to a string, as if cast to text.
	for _, oid := range types.All() {
		if oid.Category() != types.StringCategory && oid != types.Unknown {
			toText := explicitCast(oid, text)
			table = append(table,
				binary("||", oid, text, text, castAndJoin(toText, identity)),
				binary("||", text, oid, text, castAndJoin(identity, toText)))
		}
	}
	return table
}

func joinStrings(a, b string) (types.Value, error) {
	if err := checkStringSize(int64(len(a)) + int64(len(b))); err != nil {
		return types.Null, err
	}
	return types.NewText(a + b), nil
}

func castAndJoin(castA, castB CastFunc) binaryFunc {
	return func(a, b types.Value) (_ types.Value, err error) {
		if a, err = castA(a); err != nil {
			return types.Null, err
		}
		if b, err = castB(b); err != nil {
			return types.Null, err
		}
		return joinStrings(a.Text(), b.Text())
	}
}

func concatOf(oids []types.OID) *Func {
	if len(oids) == 0 {
		return nil
	}
	return call("concat", types.Text, func(_ *Env, args []types.Value) (types.Value, error) {
		return concat("", oids, args)
	}, oids...).with(Stable).takingNulls()
}

func concatWithSeparatorOf(oids []types.OID) *Func {
	if len(oids) < 2 || !castsImplicitly(oids[0], types.Text) {
		return nil
	}
	oids[0] = types.Text
	return call("concat_ws", types.Text, func(_ *Env, args []types.Value) (types.Value, error) {
		if args[0].IsNull() {
			return types.Null, nil
		}
		return concat(args[0].Text(), oids[1:], args[1:])
	}, oids...).with(Stable).takingNulls()
}

// concat joins the text forms of the values that are not NULL.
func concat(separator string, oids []types.OID, values []types.Value) (types.Value, error) {
	buf, before := make([]byte, 0, 64), ""
	for i, v := range values {
		if v.IsNull() {
			continue
		}
		buf, before = types.AppendText(append(buf, before...), oids[i], v), separator
		if err := checkStringSize(int64(len(buf))); err != nil {
			return types.Null, err
		}
	}
	return types.NewText(string(buf)), nil
}
