package exec

import (
	"slices"

	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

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

// valueSet is the right side of IN, ANY or ALL.
type valueSet struct {
	values  []types.Value // those that are not NULL
	hasNull bool
	sorted  bool
	epoch   uint64
}

func (s *valueSet) reset() { *s = valueSet{values: s.values[:0]} }

func (s *valueSet) add(v types.Value) {
	if v.IsNull() {
		s.hasNull = true
	} else {
		s.values = append(s.values, v)
	}
}

// index readies the set for many tests, if e tests for equality.
func (s *valueSet) index(e *expr.Expr) {
	if e.Kind != expr.All && e.Func.Name == "=" && expr.SameKeys(e.Func.Args[0], e.Func.Args[1]) {
		slices.SortFunc(s.values, types.Comparer(e.Func.Args[1]))
		s.sorted = true
	}
}

// test applies e, an In, Any or All, to v and the set.
func (s *valueSet) test(e *expr.Expr, v types.Value) (types.Value, error) {
	decisive := e.Kind != expr.All
	switch {
	case len(s.values) == 0 && !s.hasNull:
		return types.NewBool(!decisive), nil
	case v.IsNull():
		return types.Null, nil
	case s.sorted:
		if _, found := slices.BinarySearchFunc(s.values, v, types.Comparer(e.Func.Args[1])); found {
			return types.NewBool(true), nil
		}
	default:
		for _, other := range s.values {
			if result, err := e.Func.Binary(v, other); err != nil || result.Bool() == decisive {
				return result, err
			}
		}
	}
	if s.hasNull {
		return types.Null, nil
	}
	return types.NewBool(!decisive), nil
}

// membership compiles e, given a way to fill its set. A constant set is filled
// once in each execution.
func (c compiler) membership(e *expr.Expr, constant bool, fill func(*valueSet) error) evaluator {
	r, left, set := c.Run, c.compile(e.Args[0]), &valueSet{}
	return func() (types.Value, error) {
		v, err := left()
		if err != nil {
			return types.Null, err
		}
		if set.epoch != r.epoch {
			set.reset()
			if err := fill(set); err != nil {
				return types.Null, err
			}
			if constant {
				set.index(e)
				set.epoch = r.epoch
			}
		}
		return set.test(e, v)
	}
}

func (c compiler) in(e *expr.Expr) evaluator {
	items := compiler{Run: c.Run, once: true}.all(e.Args[1:])
	constant := !slices.ContainsFunc(e.Args[1:], func(item *expr.Expr) bool { return !item.Constant() })
	return c.membership(e, constant, func(set *valueSet) error {
		for _, item := range items {
			v, err := item()
			if err != nil {
				return err
			}
			set.add(v)
		}
		return nil
	})
}
