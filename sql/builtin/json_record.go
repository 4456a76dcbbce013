package builtin

import (
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// recordFunctions turn JSON objects into rows, whose columns the caller defines.
func recordFunctions() (table []*Func) {
	for _, t := range jsonTypes {
		for suffix, kind := range map[string]types.DocKind{"_to_record": types.DocObject, "_to_recordset": types.DocArray} {
			name := t.Name() + suffix
			f := setOf(name, types.Record, nil, t)
			f.Strict = kind == types.DocArray // NULL gives no rows, or else one of NULLs
			f.Define = func(names []string, columns []types.Type) rowsFunc {
				return func(env *Env, args []types.Value) (Rows, error) {
					objects, err := objectsOf(args[0], kind, name)
					return func(out []types.Value) (_ bool, err error) {
						if len(objects) == 0 {
							return false, nil
						}
						for i := 0; err == nil && i < len(out); i++ {
							out[i], err = fromJSON(env.Style(), field(objects[0].Doc, names[i]), columns[i])
						}
						objects = objects[1:]
						return true, err
					}, err
				}
			}
			table = append(table, f.with(Stable))
		}
	}
	return table
}

// objectsOf returns the object that v is, or those of the array that it is.
func objectsOf(v types.Value, kind types.DocKind, function string) ([]types.Member, error) {
	if v.IsNull() {
		return []types.Member{{Doc: absent}}, nil
	}
	if err := wantKind(v.Doc(), kind, "call "+function+" on"); err != nil || kind == types.DocObject {
		return []types.Member{{Doc: v.Doc()}}, err
	}
	members := v.Doc().Members()
	for _, m := range members {
		if m.Doc.Kind() != types.DocObject {
			return nil, invalidArgument("argument of %s must be an array of objects", function)
		}
	}
	return members, nil
}

func fromJSON(style *types.Style, d types.Doc, t types.Type) (v types.Value, err error) {
	text := d.Text()
	switch kind := d.Kind(); {
	case kind == types.DocNull:
		return types.Null, nil
	case t.OID == types.JSON || t.OID == types.JSONB:
		text = string(d)
	case t.OID.Elem() != 0 && kind == types.DocArray:
		return arrayFromJSON(style, d, types.Type{OID: t.OID.Elem(), Mod: t.Mod})
	case t.OID.Elem() != 0 && kind != types.DocString:
		return types.Null, sqlstate.Errorf(sqlstate.InvalidTextRepresentation, "expected JSON array")
	}
	if v, err = style.ParseString(t.OID, text); err != nil {
		return types.Null, err
	}
	return types.Coerce(t, v, false)
}

func arrayFromJSON(style *types.Style, d types.Doc, element types.Type) (types.Value, error) {
	var elements []types.Value
	for m := range d.All() {
		if m.Doc.Kind() == types.DocArray {
			return types.Null, sqlstate.Unsupported("an array of more than one dimension")
		}
		v, err := fromJSON(style, m.Doc, element)
		if err != nil {
			return types.Null, err
		}
		elements = append(elements, v)
	}
	return types.NewArray(elements), nil
}
