package exec

import (
	"cmp"
	"slices"

	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// foregoneFirst moves to the front the tests that need no row. If one decides, the
// rest are not evaluated and cannot fail, as when PostgreSQL folds parameters.
func foregoneFirst(tests []*expr.Expr) []*expr.Expr {
	if len(tests) < 2 {
		return tests
	}
	var first, rest []*expr.Expr
	for _, e := range tests {
		if e.Constant() && e.Pure() {
			first = append(first, e)
		} else {
			rest = append(rest, e)
		}
	}
	return append(first, rest...)
}

// cheapestFirst orders conjuncts by their operations, as PostgreSQL does. Queries
// rely on a cheap test to keep a dearer one from failing.
func cheapestFirst(tests []*expr.Expr) []*expr.Expr {
	if len(tests) < 2 {
		return tests
	}
	costs := make(map[*expr.Expr]int, len(tests))
	for _, e := range tests {
		costs[e] = cost(e)
	}
	return foregoneFirst(slices.SortedStableFunc(slices.Values(tests), func(a, b *expr.Expr) int { return cmp.Compare(costs[a], costs[b]) }))
}

// cost counts an expression's operations for each row, in halves.
func cost(e *expr.Expr) (total int) {
	const operation, subquery, longestSearch = 2, 1000, 8
	switch {
	case e.Constant():
		return 0
	case e.IsSubquery() && e.Correlated():
		total = subquery
	case e.Kind == expr.In && len(e.Args)-1 > longestSearch:
		total = 2 * operation
	case e.Kind == expr.In:
		total = len(e.Args) - 1
	case e.Func != nil || e.Kind == expr.Cast && !isFree(e):
		total = operation
	}
	for _, arg := range e.Args {
		total += cost(arg)
	}
	return total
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
		return e.Tell(pair)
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
		return builtin.NewArray(values)
	}
}
