package builtin

import (
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// The polymorphic types. anyValue takes anything; the next three stand for one
// element type in a call; the last two for the type that the arguments can all be cast to.
const (
	anyValue           types.OID = 2276
	anyArray           types.OID = 2277
	anyElement         types.OID = 2283
	anyNonArray        types.OID = 2776
	anyCompatible      types.OID = 5077
	anyCompatibleArray types.OID = 5078
)

func isPolymorphic(oid types.OID) bool {
	return oid == anyValue || oid == anyArray || oid == anyElement || oid == anyNonArray || oid == anyCompatible || oid == anyCompatibleArray
}

// match reports whether f can take args. If it is polymorphic, elem is the type
// that the arguments settle on, or Unknown if they do not tell.
func (f *Func) match(args []types.OID) (elem types.OID, ok bool) {
	if len(args) != len(f.Args) {
		return 0, false
	}
	var exact, compatible []types.OID
	for i, arg := range args {
		switch param, isArray := f.Args[i], arg.Elem() != 0; {
		case arg == types.Unknown || param == anyValue:
		case param == anyElement, param == anyNonArray && !isArray:
			exact = append(exact, arg)
		case param == anyArray && isArray:
			exact = append(exact, arg.Elem())
		case param == anyCompatible && !isArray:
			compatible = append(compatible, arg)
		case param == anyCompatibleArray && isArray:
			compatible = append(compatible, arg.Elem())
		case isPolymorphic(param) || !castsImplicitly(arg, param):
			return 0, false
		}
	}
	switch {
	case len(exact) > 0:
		return exact[0], len(slices.Compact(exact)) == 1
	case slices.Contains(f.Args, anyCompatible) || slices.Contains(f.Args, anyCompatibleArray):
		common, err := CommonType(f.Name, compatible...)
		return common, err == nil && !slices.ContainsFunc(compatible, func(t types.OID) bool { return !castsImplicitly(t, common) })
	}
	return types.Unknown, true
}

// instantiate returns f, which can take args, with no polymorphic type left.
func (f *Func) instantiate(args []types.OID) (*Func, error) {
	if !slices.ContainsFunc(f.Args, isPolymorphic) {
		return f, nil
	}
	elem, _ := f.match(args)
	if elem == types.Unknown && !slices.Contains(f.Args, anyValue) {
		return nil, sqlstate.Errorf(sqlstate.DatatypeMismatch, "could not determine polymorphic type because input has type unknown")
	}
	array, noArray := types.ArrayOf(types.Of(elem))
	concrete := func(oid types.OID) types.OID {
		switch {
		case oid == anyArray || oid == anyCompatibleArray:
			return array.OID
		case isPolymorphic(oid):
			return elem
		}
		return oid
	}
	c := *f
	c.Args, c.Columns, c.Result = slices.Clone(f.Args), slices.Clone(f.Columns), concrete(f.Result)
	for i := range c.Args {
		if c.Args[i] == anyValue {
			c.Args[i] = args[i]
		}
		c.Args[i] = concrete(c.Args[i])
	}
	for i := range c.Columns {
		c.Columns[i].OID = concrete(c.Columns[i].OID)
	}
	if c.Result == 0 || slices.Contains(c.Args, 0) {
		return nil, noArray
	}
	if c.specialize != nil {
		c.specialize(&c)
	}
	return &c, nil
}
