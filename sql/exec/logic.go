package exec

import (
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// foregoneFirst moves to the front the tests that need no row. If one decides, the
// rest are not evaluated and cannot fail, as when PostgreSQL folds constants.
func foregoneFirst(tests []*expr.Expr) []*expr.Expr {
	if len(tests) < 2 {
		return tests
	}
	var first, rest []*expr.Expr
	for _, e := range tests {
		if foregone(e) {
			first = append(first, e)
		} else {
			rest = append(rest, e)
		}
	}
	return append(first, rest...)
}

func foregone(e *expr.Expr) bool {
	if e.Kind == expr.Not || e.Kind == expr.IsNull {
		return foregone(e.Args[0])
	}
	return e.AlwaysNull() || e.Constant() && e.Pure()
}

// connective is OR if decisive is true, and AND if it is false.
func connective(args []evaluator, decisive bool) evaluator {
	return func() (types.Value, error) {
		result := types.NewBool(!decisive)
		for _, arg := range args {
			v, err := arg()
			switch {
			case err != nil:
				return types.Null, err
			case v.IsNull():
				result = types.Null
			case v.Bool() == decisive:
				return v, nil
			}
		}
		return result, nil
	}
}

func not(arg evaluator) evaluator {
	return func() (types.Value, error) {
		v, err := arg()
		if err != nil || v.IsNull() {
			return types.Null, err
		}
		return types.NewBool(!v.Bool()), nil
	}
}

func isNull(arg evaluator) evaluator {
	return func() (types.Value, error) {
		v, err := arg()
		return types.NewBool(v.IsNull()), err
	}
}

// nullAwareEqual compiles IS DISTINCT FROM and NULLIF.
func (c compiler) nullAwareEqual(e *expr.Expr) evaluator {
	args, pair := c.all(e.Args), make([]types.Value, 2)
	return func() (types.Value, error) {
		if err := evaluate(args, pair); err != nil {
			return types.Null, err
		}
		equal, err := e.Func.Eval(nil, pair)
		same := equal.Bool() || pair[0].IsNull() && pair[1].IsNull()
		switch {
		case e.Kind == expr.Distinct:
			return types.NewBool(!same), err
		case same:
			return types.Null, err
		}
		return pair[0], err
	}
}

func coalesce(args []evaluator) evaluator {
	return func() (types.Value, error) {
		for _, arg := range args {
			if v, err := arg(); err != nil || !v.IsNull() {
				return v, err
			}
		}
		return types.Null, nil
	}
}

func (c compiler) extreme(e *expr.Expr) evaluator {
	args, compare, sign := c.all(e.Args), types.Comparer(e.Type.OID), 1
	if e.Kind == expr.Least {
		sign = -1
	}
	return func() (best types.Value, _ error) {
		for _, arg := range args {
			v, err := arg()
			if err != nil {
				return types.Null, err
			}
			if !v.IsNull() && (best.IsNull() || compare(v, best)*sign > 0) {
				best = v
			}
		}
		return best, nil
	}
}

func (c compiler) conditional(e *expr.Expr) evaluator {
	subject := c.compile(e.Args[0])
	c.operand = new(types.Value)
	operand, branches := c.operand, c.all(e.Args[1:])
	return func() (_ types.Value, err error) {
		if *operand, err = subject(); err != nil {
			return types.Null, err
		}
		rest := branches
		for ; len(rest) > 1; rest = rest[2:] {
			test, err := rest[0]()
			if err != nil {
				return types.Null, err
			}
			if test.Bool() {
				return rest[1]()
			}
		}
		return rest[0]()
	}
}

func array(elements []evaluator) evaluator {
	values := make([]types.Value, len(elements))
	return func() (types.Value, error) {
		if err := evaluate(elements, values); err != nil {
			return types.Null, err
		}
		return types.NewArray(values), nil
	}
}
