package builtin

import "github.com/batondb/baton/sql/types"

// styledCast converts a value that is not NULL, as a connection would.
type styledCast func(env *Env, v types.Value) (types.Value, error)

// StableCast returns the function that does a cast whose result depends on the
// connection or the catalog, and nil for any other. FindCast says where it is allowed.
func StableCast(from, to types.OID) *Func {
	fn := findStyledCast(from, to)
	if fn == nil {
		return nil
	}
	f := call(to.Name(), to, func(env *Env, args []types.Value) (types.Value, error) { return fn(env, args[0]) }, from).with(Stable)
	f.IsCast, f.UsesEngine = true, to.IsReg() || to.Elem() != 0 && to.Elem().IsReg()
	return f
}

func findStyledCast(from, to types.OID) styledCast {
	_, listed := casts[castKey{from, to}]
	switch {
	case from == to:
	case zonedCasts[castKey{from, to}] != nil:
		fn := zonedCasts[castKey{from, to}]
		return func(env *Env, v types.Value) (types.Value, error) { return fn(v, env.zone()) }
	case isArrayCast(from, to):
		if fn := findStyledCast(from.Elem(), to.Elem()); fn != nil {
			return func(env *Env, v types.Value) (types.Value, error) {
				return types.MapArray(v, func(e types.Value) (types.Value, error) { return fn(env, e) })
			}
		}
	case from.Category() == types.StringCategory && to.ReadsStyle():
		return func(env *Env, v types.Value) (types.Value, error) {
			style := *env.Style()
			style.Resolve = env.ParseReg
			return style.ParseString(to, v.Text())
		}
	case to.IsReg() && listed:
		return func(env *Env, v types.Value) (types.Value, error) {
			id, err := explicitCast(from, to)(v)
			if err != nil {
				return types.Null, err
			}
			return env.namedReg(to, uint32(id.Int()))
		}
	case to.Category() == types.StringCategory && from.WritesStyle():
		return func(env *Env, v types.Value) (types.Value, error) {
			return types.ParseText(to, env.Style().AppendText(make([]byte, 0, 32), from, v))
		}
	}
	return nil
}
