package exec

import (
	"cmp"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// rowSet holds the rows of the subquery of an expr.AnyRow.
type rowSet struct {
	node  *expr.Expr
	input operator
	test  evaluator
	epoch uint64
	rows  rowBuffer

	// If the test is equality, keys holds the rows without NULLs, and partial
	// lists the others.
	sought, stored *hashKey
	keys           keySet
	partial        numberList
}

func (r *Run) rowSet(e *expr.Expr, input operator) *rowSet {
	var slots []expr.Slot
	e.Inner.Walk(func(n *expr.Expr) {
		if n.Kind == expr.Column && (n.Slot < e.Slot || n.Slot >= e.Slot+expr.Slot(e.Width)) && !slices.Contains(slots, n.Slot) {
			slots = append(slots, n.Slot)
		}
	})
	s := &rowSet{node: e, input: input, test: r.perRow(e.Inner), rows: r.rowBuffer(slots), keys: r.keySet()}
	s.partial = r.numberList(s.rows.budget)
	if pairs := expr.Equalities(e.Inner); pairs != nil && !e.Unique {
		var sought, stored []*expr.Expr
		for _, pair := range pairs {
			sought, stored = append(sought, pair.Args[0]), append(stored, pair.Args[1])
		}
		s.sought, s.stored = r.hashKey(sought), r.hashKey(stored)
	}
	return s
}

// load makes the set current.
func (s *rowSet) load() error {
	if s.epoch == s.rows.run.epoch && !s.node.Correlated() {
		return nil
	}
	s.rows.reset()
	s.keys.reset()
	s.partial.reset()
	s.epoch = s.rows.run.epoch
	return drain(s.input, s.add)
}

func (s *rowSet) add() error {
	if s.node.Unique && s.rows.rows > 0 {
		return errManyRows()
	}
	if s.stored != nil {
		if err := s.stored.compute(); err != nil {
			return err
		}
		if s.stored.hasNull {
			if err := s.partial.add(s.rows.rows); err != nil {
				return err
			}
		} else if added, err := s.keys.add(s.stored.bytes); err != nil || !added {
			return err
		}
	}
	return s.rows.save()
}

func errManyRows() error {
	return sqlstate.Errorf(sqlstate.CardinalityViolation, "more than one row returned by a subquery used as an expression")
}

// each calls visit with each row in the slots.
func (s *rowSet) each(visit func() error) error {
	err := s.load()
	for i := 0; err == nil && i < s.rows.rows; i++ {
		s.rows.restore(i)
		err = cmp.Or(visit(), s.rows.run.tick())
	}
	return err
}

func (c compiler) rowMembership(e *expr.Expr) evaluator {
	set, values, into := c.subquery(e).rows, c.all(e.Args[:e.Width]), c.slots[e.Slot:]
	return func() (types.Value, error) {
		if err := evaluate(values, into); err != nil {
			return types.Null, err
		}
		if err := set.load(); err != nil || e.Unique && set.rows.rows == 0 {
			return types.Null, err
		}
		return set.matches()
	}
}

// matches returns the OR of the test over all rows.
func (s *rowSet) matches() (types.Value, error) {
	if s.sought != nil {
		if err := s.sought.compute(); err != nil {
			return types.Null, err
		}
		if found, err := s.keys.has(s.sought.bytes); err != nil || found {
			return types.NewBool(true), err
		}
		if !s.sought.hasNull {
			return s.search(s.partial.len(), s.partial.at)
		}
	}
	return s.search(s.rows.rows, func(i int) int { return i })
}

func (s *rowSet) search(n int, row func(int) int) (types.Value, error) {
	result := types.NewBool(false)
	for i := range n {
		s.rows.restore(row(i))
		v, err := s.test()
		if err == nil {
			err = s.rows.run.tick()
		}
		// After a lookup has failed, no row can give more than NULL.
		if err != nil || v.Bool() || v.IsNull() && s.sought != nil {
			return v, err
		}
		if v.IsNull() {
			result = v
		}
	}
	return result, nil
}
