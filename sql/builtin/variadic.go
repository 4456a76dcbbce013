package builtin

import (
	"slices"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// ResolveVariadic is ResolveFunc for a call whose last argument is marked VARIADIC:
// an array that stands for as many arguments as it has elements.
func ResolveVariadic(name string, args ...types.OID) (*Func, error) {
	overload, last := variadics[name], len(args)-1
	if overload == nil || overload(slices.Repeat([]types.OID{types.Text}, len(args)+1)) == nil {
		return ResolveFunc(name, args...) // as in PostgreSQL, the mark means nothing to other functions
	}
	element := args[last].Elem()
	if args[last] == types.Unknown && strings.Contains(name, "extract_path") {
		element = types.Text
	}
	if element == 0 {
		return nil, sqlstate.Errorf(sqlstate.DatatypeMismatch, "VARIADIC argument must be an array")
	}
	spread := func(n int) *Func {
		return overload(append(unknownAsText(args[:last]), slices.Repeat([]types.OID{element}, max(n, 1))...))
	}
	one := spread(1)
	if one == nil {
		return resolveAmong(nil, name, args)
	}
	return call(name, one.Result, func(env *Env, args []types.Value) (types.Value, error) {
		var elements []types.Value
		if !args[last].IsNull() {
			elements = args[last].Elements()
		} else if name != "format" {
			return types.Null, nil
		}
		return spread(len(elements)).Eval(env, slices.Concat(args[:last], elements))
	}, append(one.Args[:last:last], one.Args[last].Array())...).with(one.Volatility).takingNulls(), nil
}
