package builtin

import (
	"regexp"
	"strings"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

func jsonBuilders() []*Func {
	convert := func(f *Func) {
		f.Call = func(env *Env, args []types.Value) (types.Value, error) {
			return finishJSON(f.Result, toDoc(env.Style(), f.Args[0], args[0]))
		}
	}
	table := []*Func{
		generic("to_json", types.JSON, convert, anyElement).with(Stable),
		generic("to_jsonb", types.JSONB, convert, anyElement).with(Stable),
		generic("array_to_json", types.JSON, convert, anyArray).with(Stable),
		call("row_to_json", types.JSON, nil, types.Record).with(Stable),
	}
	convert(table[len(table)-1])
	for _, t := range jsonTypes {
		table = append(table,
			jsonAggregate(t.Name()+"_agg", t, types.Layout{Open: "[", Comma: ", ", Close: "]"}, anyValue),
			jsonAggregate(t.Name()+"_object_agg", t, types.Layout{Open: "{ ", Colon: " : ", Comma: ", ", Close: " }"}, anyValue, anyValue))
	}
	return table
}

func compact(kind types.DocKind) types.Layout {
	if kind == types.DocArray {
		return types.Layout{Open: "[", Comma: ",", Close: "]"}
	}
	return types.Layout{Open: "{", Colon: ":", Comma: ",", Close: "}"}
}

// finishJSON returns d as a value of either JSON type.
func finishJSON(t types.OID, d types.Doc) (types.Value, error) {
	v, err := checkedDoc(d)
	if err == nil && t == types.JSONB {
		return types.ParseString(t, v.Text())
	}
	return v, err
}

// wholeHourOffset is a zone that ISO 8601 would give its minutes.
var wholeHourOffset = regexp.MustCompile(`(T[\d:.]+[+-]\d\d)( BC|$)`)

func toDoc(style *types.Style, oid types.OID, v types.Value) types.Doc {
	var members []types.Member
	switch {
	case v.IsNull():
		return "null"
	case isJSON(oid):
		return v.Doc()
	case oid == types.Bool:
		return types.Doc(v.String())
	case oid == types.Record:
		for _, f := range v.Fields() {
			members = append(members, types.Member{Key: f.Name, Doc: toDoc(style, f.OID, f.Value)})
		}
		return compact(types.DocObject).Join(members)
	case oid.Elem() != 0:
		for _, e := range v.Elements() {
			members = append(members, types.Member{Doc: toDoc(style, oid.Elem(), e)})
		}
		return compact(types.DocArray).Join(members)
	}
	text := string(style.AppendText(nil, oid, v))
	switch oid {
	case types.Int2, types.Int4, types.Int8, types.Float4, types.Float8, types.Numeric:
		if !strings.ContainsAny(text, "NI") { // JSON has no NaN or Infinity
			return types.Doc(text)
		}
	case types.Timestamp, types.Timestamptz:
		text = wholeHourOffset.ReplaceAllString(strings.Replace(text, " ", "T", 1), "$1:00$2")
	}
	return types.StringDoc(text)
}

// toMember converts a value, or a key and a value.
func toMember(style *types.Style, oids []types.OID, args []types.Value) (m types.Member, _ error) {
	last := len(args) - 1
	if m.Doc = toDoc(style, oids[last], args[last]); last == 0 {
		return m, nil
	}
	switch key := oids[0]; {
	case args[0].IsNull():
		return m, sqlstate.Errorf(sqlstate.NullValueNotAllowed, "the key of an object must not be null")
	case key.Elem() != 0 || key == types.Record || isJSON(key):
		return m, invalidArgument("key value must be scalar, not array, composite, or json")
	}
	m.Key = toDoc(style, oids[0], args[0]).Text()
	return m, nil
}

// buildJSON is json_build_array and its kin.
func buildJSON(t types.OID, kind types.DocKind) variadic {
	layout, width := compact(kind), 1
	if layout.Comma = ", "; kind == types.DocObject {
		layout.Colon, width = " : ", 2
	}
	return func(oids []types.OID) *Func {
		return call(t.Name()+"_build_"+kind.String(), t, func(env *Env, args []types.Value) (_ types.Value, err error) {
			if len(args)%width != 0 {
				return types.Null, invalidArgument("argument list must have even number of elements")
			}
			members := make([]types.Member, len(args)/width)
			for i := range members {
				switch members[i], err = toMember(env.Style(), oids[i*width:], args[i*width:][:width]); {
				case err != nil && t == types.JSONB:
					return types.Null, invalidKey(err)
				case err != nil:
					return types.Null, err
				}
			}
			return finishJSON(t, layout.Join(members))
		}, oids...).with(Stable).takingNulls()
	}
}

// invalidKey gives an error about a key the code that all but json_build_object use.
func invalidKey(err error) error { return invalidArgument("%s", sqlstate.From(err).Message) }

func jsonAggregate(name string, t types.OID, layout types.Layout, params ...types.OID) *Func {
	f := aggregate(name, t, func() State { return nil }, params...).with(Stable).takingNulls()
	f.specialize = func(f *Func) {
		layout := layout
		if len(f.Args) == 1 && (f.Args[0] == types.Record || f.Args[0].Elem() != 0) {
			layout.Comma = ", \n "
		}
		f.NewState = func() State { return &jsonAgg{f: f, layout: layout, style: types.DefaultStyle} }
	}
	return f
}

type jsonAgg struct {
	f       *Func
	layout  types.Layout
	style   *types.Style
	members []types.Member
	size    int
}

func (a *jsonAgg) useStyle(style *types.Style) { a.style = style }

func (a *jsonAgg) Add(args []types.Value) error {
	if sizeOf(args) >= memory.Large {
		if err := memory.Check(a.f.need(args)); err != nil {
			return err
		}
	}
	m, err := toMember(a.style, a.f.Args, args)
	if err != nil {
		return invalidKey(err)
	}
	before := a.size
	a.members, a.size = append(a.members, m), a.size+m.Doc.Value().Size()+len(m.Key)
	return checkGrowth(before, a.size)
}

func (a *jsonAgg) Result() (types.Value, error) {
	if a.members == nil {
		return types.Null, nil
	}
	return WithRoom(Workspace*a.size, func() (types.Value, error) { return finishJSON(a.f.Result, a.layout.Join(a.members)) })
}
