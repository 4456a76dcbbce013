package builtin

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

var jsonTypes = []types.OID{types.JSON, types.JSONB}

func isJSON(oid types.OID) bool { return oid == types.JSON || oid == types.JSONB }

// absent is the result of looking for a member that is not there.
const absent types.Doc = ""

func jsonOperators() (table []*Func) {
	const jsonb, text, texts, boolean = types.JSONB, types.Text, types.TextArray, types.Bool
	for _, t := range jsonTypes {
		for _, access := range []struct {
			name string
			arg  types.OID
			find func(types.Doc, types.Value) types.Doc
		}{
			{"->", text, func(d types.Doc, key types.Value) types.Doc { return field(d, key.Text()) }},
			{"->", types.Int4, func(d types.Doc, i types.Value) types.Doc {
				if t == jsonb && d.Kind() < types.DocArray {
					d = "[" + d + "]" // as PostgreSQL stores a scalar
				}
				return element(d, i.Int())
			}},
			{"#>", texts, func(d types.Doc, path types.Value) types.Doc { return follow(d, path.Elements()) }},
		} {
			table = append(table,
				binary(access.name, t, access.arg, t, func(a, b types.Value) (types.Value, error) { return asJSON(access.find(a.Doc(), b)), nil }),
				binary(access.name+">", t, access.arg, text, func(a, b types.Value) (types.Value, error) { return asText(access.find(a.Doc(), b)), nil }))
		}
	}
	return append(table,
		patientBinary("@>", jsonb, jsonb, boolean, jsonContains),
		patientBinary("<@", jsonb, jsonb, boolean, func(ctx context.Context, a, b types.Value) (types.Value, error) { return jsonContains(ctx, b, a) }),
		binary("?", jsonb, text, boolean, keyExists),
		binary("?|", jsonb, texts, boolean, keysExist(true)),
		binary("?&", jsonb, texts, boolean, keysExist(false)),
		binary("||", jsonb, jsonb, jsonb, mergeJSON),
		binary("-", jsonb, text, jsonb, func(d, key types.Value) (types.Value, error) { return deleteKeys(d.Doc(), []types.Value{key}) }),
		binary("-", jsonb, texts, jsonb, func(d, keys types.Value) (types.Value, error) { return deleteKeys(d.Doc(), keys.Elements()) }),
		binary("-", jsonb, types.Int4, jsonb, deleteElement),
		binary("#-", jsonb, texts, jsonb, func(d, path types.Value) (types.Value, error) { return edit{}.apply(d, path) }))
}

func jsonFunctions() []*Func {
	const jsonb, text, texts = types.JSONB, types.Text, types.TextArray
	table := []*Func{
		call("jsonb_set", jsonb, setPath, jsonb, texts, jsonb),
		call("jsonb_set", jsonb, setPath, jsonb, texts, jsonb, types.Bool),
		call("jsonb_insert", jsonb, insertPath, jsonb, texts, jsonb),
		call("jsonb_insert", jsonb, insertPath, jsonb, texts, jsonb, types.Bool),
		binary("jsonb_exists", jsonb, text, types.Bool, keyExists),
		binary("jsonb_exists_any", jsonb, texts, types.Bool, keysExist(true)),
		binary("jsonb_exists_all", jsonb, texts, types.Bool, keysExist(false)),
		patientBinary("jsonb_contains", jsonb, jsonb, types.Bool, jsonContains),
		unary("jsonb_pretty", jsonb, text, func(v types.Value) (types.Value, error) {
			text, err := appendPretty(nil, v.Doc(), "\n")
			return types.NewBytes(text), err
		}),
	}
	for _, t := range jsonTypes {
		prefix := t.Name() + "_"
		table = append(table,
			unary(prefix+"typeof", t, text, func(v types.Value) (types.Value, error) { return types.NewText(v.Doc().Kind().String()), nil }),
			unary(prefix+"array_length", t, types.Int4, func(v types.Value) (types.Value, error) {
				return newInt(len(v.Doc().Members())), wantKind(v.Doc(), types.DocArray, "get array length of")
			}),
			unary(prefix+"strip_nulls", t, t, func(v types.Value) (types.Value, error) { return stripNulls(v.Doc(), t).Value(), nil }),
			membersOf(prefix+"array_elements", t, types.DocArray, Column{"value", t}),
			membersOf(prefix+"array_elements_text", t, types.DocArray, Column{"value", text}),
			membersOf(prefix+"each", t, types.DocObject, Column{"key", text}, Column{"value", t}),
			membersOf(prefix+"each_text", t, types.DocObject, Column{"key", text}, Column{"value", text}),
			membersOf(prefix+"object_keys", t, types.DocObject, Column{OID: text}))
	}
	return table
}

func addJSONCasts(table map[castKey]cast) {
	table[castKey{types.JSON, types.JSONB}] = cast{Assignment, throughText(types.JSON, types.JSONB)}
	table[castKey{types.JSONB, types.JSON}] = cast{Assignment, nil}
	for _, to := range []types.OID{types.Bool, types.Numeric, types.Int2, types.Int4, types.Int8, types.Float4, types.Float8} {
		kind, via, finish := types.DocNumber, types.Numeric, table[castKey{types.Numeric, to}].fn
		if to == types.Bool {
			kind, via = types.DocBool, to
		}
		table[castKey{types.JSONB, to}] = cast{Explicit, func(v types.Value) (types.Value, error) {
			if v.Doc().Kind() != kind {
				return types.Null, invalidArgument("cannot cast jsonb %s to type %s", v.Doc().Kind(), to)
			}
			v, err := types.ParseString(via, v.Text())
			if err != nil || finish == nil {
				return v, err
			}
			return finish(v)
		}}
	}
}

func invalidArgument(format string, args ...any) error {
	return sqlstate.Errorf(sqlstate.InvalidParameterValue, format, args...)
}

func wantKind(d types.Doc, kind types.DocKind, action string) error {
	switch {
	case d.Kind() == kind:
		return nil
	case d.Kind() < types.DocArray:
		return invalidArgument("cannot %s a scalar", action)
	}
	return invalidArgument("cannot %s a non-%s", action, kind)
}

func asJSON(d types.Doc) types.Value {
	if d == absent {
		return types.Null
	}
	return d.Value()
}

func asText(d types.Doc) types.Value {
	if d.Kind() == types.DocNull {
		return types.Null
	}
	return types.NewText(d.Text())
}

// field finds the last member with a key.
func field(d types.Doc, key string) (found types.Doc) {
	if d.Kind() == types.DocObject {
		for m := range d.All() {
			if m.Key == key {
				found = m.Doc
			}
		}
	}
	return found
}

// element counts from 0, or back from the end if i is negative.
func element(d types.Doc, i int64) types.Doc {
	if d.Kind() != types.DocArray {
		return absent
	}
	members := d.Members()
	if i < 0 {
		i += int64(len(members))
	}
	if i < 0 || i >= int64(len(members)) {
		return absent
	}
	return members[i].Doc
}

func follow(d types.Doc, path []types.Value) types.Doc {
	for _, step := range path {
		i, err := strconv.ParseInt(step.Text(), 10, 32)
		switch {
		case step.IsNull():
			return absent
		case d.Kind() == types.DocArray && err == nil:
			d = element(d, i)
		default:
			d = field(d, step.Text())
		}
	}
	return d
}

// extractPath is json_extract_path and its kin, which take the steps as arguments.
func extractPath(name string, t, result types.OID, convert func(types.Doc) types.Value) variadic {
	return func(args []types.OID) *Func {
		if len(args) < 2 {
			return nil
		}
		return call(name, result, func(_ *Env, args []types.Value) (types.Value, error) {
			return convert(follow(args[0].Doc(), args[1:])), nil
		}, append([]types.OID{t}, slices.Repeat([]types.OID{types.Text}, len(args)-1)...)...)
	}
}

// membersOf makes a function that returns a row for each member: its key, its value or both.
func membersOf(name string, t types.OID, kind types.DocKind, columns ...Column) *Func {
	f := setOf(name, columns[0].OID, func(_ *Env, args []types.Value) (Rows, error) {
		var values []types.Value
		for m := range args[0].Doc().All() {
			if cap(values)-len(values) < len(columns) {
				if err := memory.Check(2 * len(values) * types.Null.Size()); err != nil {
					return nil, err
				}
			}
			for _, c := range columns {
				switch {
				case c.Name != "value":
					values = append(values, types.NewText(m.Key))
				case c.OID == types.Text:
					values = append(values, asText(m.Doc))
				default:
					values = append(values, m.Doc.Value())
				}
			}
		}
		return each(values), wantKind(args[0].Doc(), kind, "call "+name+" on")
	}, t)
	if f.Columns = columns; len(columns) > 1 {
		f.Result = types.Record
	}
	return f
}

func jsonContains(ctx context.Context, a, b types.Value) (types.Value, error) {
	outer, inner := a.Doc(), b.Doc()
	if outer.Kind() == types.DocArray && inner.Kind() < types.DocArray {
		inner = "[" + inner + "]"
	}
	found := contains(ctx, outer, inner)
	return types.NewBool(found), ctx.Err()
}

// contains gives up, with either answer, when ctx ends.
func contains(ctx context.Context, outer, inner types.Doc) bool {
	switch kind := outer.Kind(); {
	case kind != inner.Kind():
		return false
	case kind == types.DocNumber:
		return types.Compare(types.JSONB, outer.Value(), inner.Value()) == 0
	case kind < types.DocArray:
		return outer == inner
	}
	members := outer.Members()
	for want := range inner.All() {
		if ctx.Err() != nil || !slices.ContainsFunc(members, func(m types.Member) bool { return m.Key == want.Key && contains(ctx, m.Doc, want.Doc) }) {
			return false
		}
	}
	return true
}

// nameOf returns a member's key, or in an array the string that it is, or else NULL.
func nameOf(m types.Member, in types.DocKind) types.Value {
	switch {
	case in == types.DocObject:
		return types.NewText(m.Key)
	case m.Doc.Kind() == types.DocString:
		return types.NewText(m.Doc.Text())
	}
	return types.Null
}

// sortedKeys is some keys, none of them NULL, that can be searched.
type sortedKeys []types.Value

func compareKeys(a, b types.Value) int { return strings.Compare(a.Text(), b.Text()) }

func sortKeys(keys []types.Value) sortedKeys {
	keys = slices.DeleteFunc(keys, types.Value.IsNull)
	slices.SortFunc(keys, compareKeys)
	return keys
}

func (s sortedKeys) has(key types.Value) bool {
	_, found := slices.BinarySearchFunc(s, key, compareKeys)
	return found && !key.IsNull()
}

// asMembers takes a scalar as an array of itself.
func asMembers(d types.Doc) []types.Member {
	if d.Kind() < types.DocArray {
		return []types.Member{{Doc: d}}
	}
	return d.Members()
}

func keyExists(v, key types.Value) (types.Value, error) {
	d := v.Doc()
	return types.NewBool(slices.ContainsFunc(asMembers(d), func(m types.Member) bool { return nameOf(m, d.Kind()) == key })), nil
}

// keysExist stops at the first key whose presence is decisive.
func keysExist(decisive bool) binaryFunc {
	return func(v, keys types.Value) (types.Value, error) {
		var names []types.Value
		for _, m := range asMembers(v.Doc()) {
			names = append(names, nameOf(m, v.Doc().Kind()))
		}
		present := sortKeys(names)
		decided := slices.ContainsFunc(keys.Elements(), func(key types.Value) bool { return !key.IsNull() && present.has(key) == decisive })
		return types.NewBool(decided == decisive), nil
	}
}

func stripNulls(d types.Doc, t types.OID) types.Doc {
	if d.Kind() == types.DocString {
		return types.StringDoc(d.Text())
	} else if d.Kind() < types.DocArray {
		return d
	}
	var kept []types.Member
	for m := range d.All() {
		if d.Kind() == types.DocArray || m.Doc.Kind() != types.DocNull {
			kept = append(kept, types.Member{Key: m.Key, Doc: stripNulls(m.Doc, t)})
		}
	}
	if t == types.JSONB {
		return types.NewDoc(d.Kind(), kept)
	}
	return compact(d.Kind()).Join(kept)
}

// appendPretty writes a member on each line, where newline has the indentation so far.
func appendPretty(buf []byte, d types.Doc, newline string) (_ []byte, err error) {
	if d.Kind() < types.DocArray {
		return append(buf, d...), nil
	}
	layout, inner, comma := compact(d.Kind()), newline+"    ", ""
	buf = append(buf, layout.Open...)
	for m := range d.All() {
		before := len(buf)
		if buf, comma = append(append(buf, comma...), inner...), ","; d.Kind() == types.DocObject {
			buf = append(append(buf, types.StringDoc(m.Key)...), ": "...)
		}
		if buf, err = appendPretty(buf, m.Doc, inner); err == nil {
			err = checkGrowth(before, len(buf))
		}
		if err != nil {
			return nil, err
		}
	}
	return append(append(buf, newline...), layout.Close...), nil
}
