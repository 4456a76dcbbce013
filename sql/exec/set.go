package exec

import (
	"cmp"
	"slices"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// valueSet is the right side of IN, ANY or ALL, or the values of a probe.
type valueSet struct {
	run  *Run
	fill func() error // calls add
	// constant says that the set is filled once in each execution.
	constant bool
	// spills is set for a subquery. A list or an array is in memory anyway.
	spills bool
	epoch  uint64

	// values holds those that are not NULL as far as they fit, and rest the others.
	values  []types.Value
	rest    rowList
	hasNull bool
	// searchable says that values is sorted, and that keys has those of rest.
	searchable bool
	keys       keySet
	key        []byte
}

func (r *Run) valueSet(constant bool) *valueSet {
	return &valueSet{run: r, constant: constant, rest: r.rowList(r.scope.NewBudget(), 1)}
}

func (s *valueSet) len() int { return len(s.values) + s.rest.rows }

func (s *valueSet) at(i int) types.Value {
	if i < len(s.values) {
		return s.values[i]
	}
	return s.rest.row(i - len(s.values))[0]
}

func (r *Run) listSet(list []*expr.Expr) *valueSet {
	s := r.valueSet(!slices.ContainsFunc(list, func(item *expr.Expr) bool { return !item.Constant() }))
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
	s, array := c.valueSet(e.Args[1].Constant()), c.compile(e.Args[1])
	c.operand = new(types.Value)
	current, element := c.operand, c.compile(e.Inner)
	s.fill = func() error {
		v, err := array()
		if s.hasNull = v.IsNull(); err != nil || s.hasNull {
			return err
		}
		size := v.Len()*types.Null.Size() + v.Size()
		s.run.large = s.run.large || size > maxPooledMemory
		if err := memory.Check(2 * size); err != nil {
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
	if s.spills {
		if s.rest.budget.Full() {
			return s.rest.add(v)
		}
		s.rest.budget.Grow(v.Size())
	}
	s.values = append(s.values, v)
	return nil
}

// load makes the set current.
func (s *valueSet) load() error {
	if s.constant && s.epoch == s.run.epoch {
		return nil
	}
	if s.spills {
		s.rest.reset()
	}
	s.values, s.hasNull, s.searchable, s.epoch = s.values[:0], false, false, s.run.epoch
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
		case v.IsNull() && set.len() > 0:
			return types.Null, nil
		case searchable:
			found, err = set.search(v, e.Func.Args[1], compare)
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
		return fn.Guarded(&r.in.Env)
	}
	return func(a, b types.Value) (types.Value, error) { return fn.Eval(r.in.Env, []types.Value{a, b}) }
}

func (s *valueSet) search(v types.Value, oid types.OID, compare func(a, b types.Value) int) (bool, error) {
	if !s.searchable {
		if err := s.index(oid, compare); err != nil {
			return false, err
		}
	}
	if _, found := slices.BinarySearchFunc(s.values, v, compare); found || s.rest.rows == 0 {
		return found, nil
	}
	return s.keys.has(s.encode(oid, v))
}

func (s *valueSet) encode(oid types.OID, v types.Value) []byte {
	s.key = types.AppendKey(s.key[:0], oid, v, types.Order{})
	return s.key
}

// index makes the set searchable.
func (s *valueSet) index(oid types.OID, compare func(a, b types.Value) int) (err error) {
	slices.SortFunc(s.values, func(a, b types.Value) int {
		if err != nil {
			return 0 // ends the sort quickly
		}
		err = s.run.tick()
		return compare(a, b)
	})
	if s.searchable = true; s.rest.rows > 0 {
		s.keys = s.run.keySet()
	}
	for i := 0; err == nil && i < s.rest.rows; i++ {
		_, err = s.keys.add(s.encode(oid, s.rest.row(i)[0]))
		err = cmp.Or(err, s.run.tick())
	}
	return err
}

// scan reports whether test gives want for v and some value of the set.
func (s *valueSet) scan(v types.Value, test func(a, b types.Value) (types.Value, error), want bool) (bool, error) {
	for i := range s.len() {
		result, err := test(v, s.at(i))
		if err == nil {
			err = s.run.tick()
		}
		if err != nil || result.Bool() == want {
			return err == nil, err
		}
	}
	return false, nil
}
