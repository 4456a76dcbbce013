package expr

import (
	"slices"

	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/types"
)

// Strict reports whether this node is NULL whenever one of its Args is.
func (e *Expr) Strict() bool {
	return e.Kind == Cast || e.Kind == Not || e.Kind == Call && e.Func.Strict
}

// Calculable reports whether Calculate can work out this node from its Args.
func (e *Expr) Calculable() bool {
	switch e.Kind {
	case Const, Literal, Cast, Not, IsNull:
		return true
	case Call, Distinct, NullIf, In:
		return e.Func.Volatility == builtin.Immutable && e.Func.Call == nil
	}
	return false
}

// Calculate evaluates an expression whose nodes are all Calculable, with the
// values that its literals were bound with. env need have only its Context.
func (e *Expr) Calculate(env *builtin.Env) (_ types.Value, err error) {
	args := make([]types.Value, len(e.Args))
	for i, arg := range e.Args {
		if args[i], err = arg.Calculate(env); err != nil {
			return types.Null, err
		}
	}
	if e.Strict() && slices.ContainsFunc(args, types.Value.IsNull) {
		return types.Null, nil
	}
	switch e.Kind {
	case Call:
		return e.Func.Eval(env, args)
	case Cast:
		return e.Cast(args[0])
	case Not:
		return types.NewBool(!args[0].Bool()), nil
	case IsNull:
		return types.NewBool(args[0].IsNull()), nil
	case Distinct, NullIf:
		return e.Tell(args)
	case In:
		return e.among(args[0], args[1:])
	}
	return e.Value, nil
}

// Cast applies a Cast to a value that is not NULL.
func (e *Expr) Cast(v types.Value) (_ types.Value, err error) {
	size := v.Size()
	if e.Convert != nil {
		if v, err = e.Convert(v); err != nil {
			return types.Null, err
		}
	}
	fitted, err := types.Coerce(e.Type, v, e.Explicit)
	return fitted.Detached(size), err
}

// Tell applies a Distinct or a NullIf to a pair of values.
func (e *Expr) Tell(pair []types.Value) (types.Value, error) {
	equal, err := e.Func.Eval(nil, pair)
	same := equal.Bool() || pair[0].IsNull() && pair[1].IsNull()
	switch {
	case e.Kind == Distinct:
		return types.NewBool(!same), err
	case same:
		return types.Null, err
	}
	return pair[0], err
}

func (e *Expr) among(v types.Value, list []types.Value) (types.Value, error) {
	result := types.NewBool(false)
	for _, item := range list {
		switch equal, err := e.Func.Eval(nil, []types.Value{v, item}); {
		case err != nil || equal.Bool():
			return equal, err
		case equal.IsNull():
			result = equal
		}
	}
	return result, nil
}

// WithOperand returns a condition of a Case with another expression for its Operand.
func (e *Expr) WithOperand(operand *Expr) *Expr {
	return e.Replace(func(n *Expr) *Expr {
		switch n.Kind {
		case Operand:
			return operand
		case Case:
			return n // has its own
		}
		return nil
	})
}
