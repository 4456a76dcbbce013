package builtin

import (
	"slices"
	"strconv"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// mergeJSON merges two objects, and otherwise joins arrays, taking what is not an array as an element.
func mergeJSON(a, b types.Value) (types.Value, error) {
	kind := types.DocArray
	if a.Doc().Kind() == types.DocObject && b.Doc().Kind() == types.DocObject {
		kind = types.DocObject
	}
	var members []types.Member
	for _, d := range []types.Doc{a.Doc(), b.Doc()} {
		if d.Kind() == kind {
			members = append(members, d.Members()...)
		} else {
			members = append(members, types.Member{Doc: d})
		}
	}
	return checkedDoc(types.NewDoc(kind, members))
}

func checkedDoc(d types.Doc) (types.Value, error) { return d.Value(), checkStringSize(int64(len(d))) }

func deleteKeys(d types.Doc, keys []types.Value) (types.Value, error) {
	if d.Kind() < types.DocArray {
		return types.Null, invalidArgument("cannot delete from scalar")
	}
	unwanted := sortKeys(keys)
	return types.NewDoc(d.Kind(), slices.DeleteFunc(d.Members(), func(m types.Member) bool { return unwanted.has(nameOf(m, d.Kind())) })).Value(), nil
}

func deleteElement(d, i types.Value) (types.Value, error) {
	if err := wantKind(d.Doc(), types.DocArray, "delete by integer index from"); err != nil {
		return types.Null, err
	}
	return edit{}.apply(d, types.NewArray([]types.Value{types.NewText(i.String())}))
}

// edit is a change at the end of a path. With no value it deletes.
type edit struct {
	value types.Doc
	// create adds a member that is missing. insert keeps an array's element, and puts value before or after it.
	create, insert, after bool
}

func setPath(_ *Env, args []types.Value) (types.Value, error) {
	return edit{value: args[2].Doc(), create: len(args) < 4 || args[3].Bool()}.apply(args[0], args[1])
}

func insertPath(_ *Env, args []types.Value) (types.Value, error) {
	return edit{value: args[2].Doc(), create: true, insert: true, after: len(args) > 3 && args[3].Bool()}.apply(args[0], args[1])
}

func (e edit) apply(v, path types.Value) (types.Value, error) {
	switch d := v.Doc(); {
	case d.Kind() < types.DocArray:
		return types.Null, invalidArgument("cannot change a path in a scalar")
	case len(d) == len("[]") && !e.create:
		return v, nil
	}
	d, err := e.at(v.Doc(), path.Elements())
	if err == nil {
		err = d.CheckDepth() // a value put at the end of a path can double it
	}
	if err != nil {
		return types.Null, err
	}
	return checkedDoc(d)
}

func (e edit) at(d types.Doc, path []types.Value) (types.Doc, error) {
	switch {
	case len(path) > 0 && path[0].IsNull():
		return absent, sqlstate.Errorf(sqlstate.NullValueNotAllowed, "a path element is null")
	case len(path) == 0 || d.Kind() < types.DocArray:
		return d, nil
	}
	members, added := d.Members(), types.Member{Key: path[0].Text(), Doc: e.value}
	i, found, err := locate(members, d.Kind(), added.Key)
	switch {
	case err != nil:
	case !found && e.create && len(path) == 1:
		members = slices.Insert(members, i, added)
	case !found:
	case len(path) > 1:
		members[i].Doc, err = e.at(members[i].Doc, path[1:])
	case e.value == absent:
		members = slices.Delete(members, i, i+1)
	case !e.insert:
		members[i] = added
	case d.Kind() == types.DocObject:
		err = invalidArgument("cannot replace existing key")
	case e.after:
		members = slices.Insert(members, i+1, added)
	default:
		members = slices.Insert(members, i, added)
	}
	return types.NewDoc(d.Kind(), members), err
}

// locate returns the position of the member that a step names, or where it would go.
func locate(members []types.Member, kind types.DocKind, step string) (i int, found bool, err error) {
	if kind == types.DocObject {
		i = slices.IndexFunc(members, func(m types.Member) bool { return m.Key == step })
	} else if i, err = strconv.Atoi(step); err != nil {
		return 0, false, sqlstate.Errorf(sqlstate.InvalidTextRepresentation, `path element is not an integer: "%s"`, step)
	} else if i < 0 {
		i += len(members)
	}
	return max(0, min(i, len(members))), 0 <= i && i < len(members), nil
}
