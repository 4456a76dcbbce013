package exec

import (
	"slices"

	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// valueSet is the right side of IN, ANY or ALL, or the values of a probe.
type valueSet struct {
	account
	fill func() error // calls add
	// constant says that the set is filled once in each execution.
	constant bool
	epoch    uint64

	values  []types.Value // those that are not NULL
	hasNull bool
	sorted  bool
}

func (r *Run) listSet(list []*expr.Expr) *valueSet {
	s := &valueSet{account: account{run: r}}
	s.constant = !slices.ContainsFunc(list, func(item *expr.Expr) bool { return !item.Constant() })
	items := compiler{Run: r, once: true}.all(list)
	s.fill = func() error {
		for _, item := range items {
			if err := s.add(item); err != nil {
				return err
			}
		}
		return nil
	}
	return s
}

// elementSet returns the elements of the array in e, an AnyElement or AllElements.
// An array that is NULL decides as little as one that holds only NULL.
func (c compiler) elementSet(e *expr.Expr) *valueSet {
	s, array := &valueSet{account: account{run: c.Run}, constant: e.Args[1].Constant()}, c.compile(e.Args[1])
	c.operand = new(types.Value)
	current, element := c.operand, c.compile(e.Inner)
	s.fill = func() error {
		v, err := array()
		if s.hasNull = v.IsNull(); err != nil || s.hasNull {
			return err
		}
		for _, *current = range v.Elements() {
			if err := s.add(element); err != nil {
				return err
			}
		}
		return nil
	}
	return s
}

func (s *valueSet) add(item evaluator) error {
	v, err := item()
	if err != nil || v.IsNull() {
		s.hasNull = true
		return err
	}
	s.values = append(s.values, v)
	return s.grow(v.Size())
}

// load makes the set current.
func (s *valueSet) load() error {
	if s.constant && s.epoch == s.run.epoch {
		return nil
	}
	s.release()
	s.values, s.hasNull, s.sorted, s.epoch = s.values[:0], false, false, s.run.epoch
	return s.fill()
}

// membership compiles a comparison of one value with each of a set.
func (c compiler) membership(e *expr.Expr, set *valueSet) evaluator {
	left, decisive, compare := c.compile(e.Args[0]), e.Kind != expr.All && e.Kind != expr.AllElements, types.Comparer(e.Func.Args[1])
	test := c.twoArguments(e.Func)
	searchable := decisive && set.constant && e.Func.Name == "=" && expr.SameKeys(e.Func.Args[0], e.Func.Args[1])
	return func() (types.Value, error) {
		v, err := left()
		if err == nil {
			err = set.load()
		}
		var found bool
		switch {
		case err != nil:
		case v.IsNull() && len(set.values) > 0:
			return types.Null, nil
		case searchable:
			found = set.search(v, compare)
		default:
			found, err = set.scan(v, test, decisive)
		}
		if err != nil || !found && set.hasNull {
			return types.Null, err
		}
		return types.NewBool(found == decisive), nil
	}
}

// twoArguments returns the body of an operator, whichever form it has.
func (r *Run) twoArguments(fn *builtin.Func) func(a, b types.Value) (types.Value, error) {
	if fn.Binary != nil {
		return fn.Binary
	}
	return func(a, b types.Value) (types.Value, error) { return fn.Eval(r.in.Env, []types.Value{a, b}) }
}

func (s *valueSet) search(v types.Value, compare func(a, b types.Value) int) bool {
	if !s.sorted {
		slices.SortFunc(s.values, compare)
		s.sorted = true
	}
	_, found := slices.BinarySearchFunc(s.values, v, compare)
	return found
}

// scan reports whether test gives want for v and some value of the set.
func (s *valueSet) scan(v types.Value, test func(a, b types.Value) (types.Value, error), want bool) (bool, error) {
	for _, other := range s.values {
		result, err := test(v, other)
		if err == nil {
			err = s.run.tick()
		}
		if err != nil || result.Bool() == want {
			return err == nil, err
		}
	}
	return false, nil
}
