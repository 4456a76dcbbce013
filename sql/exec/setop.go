package exec

import (
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/plan"
)

// setOp counts the rows of its right side, and then streams its left. Once its table
// is full, it defers the rows that are not in it, and takes them up key by key.
type setOp struct {
	run         *Run
	node        *plan.SetOp
	left, right operator
	key         *hashKey
	ids         keyTable
	// counts holds, for each distinct row, the right side's copies that are unmatched.
	counts []int

	// deferred has an empty value for a row of the right side.
	deferred *deferredRows
	leftDone bool
	// count is that of the deferred key in last.
	last  lastKey
	count int
}

func (r *Run) setOp(n *plan.SetOp) operator {
	return &setOp{
		run: r, node: n, left: r.operator(n.Left), right: r.operator(n.Right),
		key: r.hashKey(n.Columns), ids: keyTable{budget: r.scope.NewBudget()},
	}
}

func (s *setOp) open() error {
	s.ids.reset()
	s.counts, s.deferred, s.leftDone, s.last.set = s.counts[:0], s.deferred.discard(), false, false
	if err := drain(s.right, s.addRight); err != nil {
		return err
	}
	return s.left.open()
}

func (s *setOp) addRight() error {
	if err := s.key.compute(); err != nil {
		return err
	}
	if count := s.counter(); count != nil {
		*count++
		return nil
	}
	return s.deferred.Add(s.key.bytes, nil)
}

// counter returns the current row's count, or nil if the row is to be deferred.
func (s *setOp) counter() *int {
	if !s.ids.budget.Full() {
		id, added := s.ids.add(s.key.bytes)
		if added {
			s.counts = append(s.counts, 0)
		}
		return &s.counts[id]
	}
	if id := s.ids.find(s.key.bytes); id >= 0 {
		return &s.counts[id]
	}
	if s.deferred == nil {
		var slots []expr.Slot
		for _, c := range s.node.Columns {
			slots = append(slots, c.Slot)
		}
		s.deferred = s.run.deferredRows(slots)
	}
	return nil
}

// passes reports whether a row of the left side is in the result, and updates its count.
func (s *setOp) passes(count *int) bool {
	matched, except := *count > 0, s.node.Kind == bind.Except
	switch {
	case s.node.All:
		*count--
	case except:
		*count = 1 // so that its repeats are dropped
	default:
		*count = 0
	}
	return matched != except
}

func (s *setOp) next() (bool, error) {
	for !s.leftDone {
		ok, err := s.left.next()
		if s.leftDone = !ok; err == nil && ok {
			ok, err = s.addLeft()
		}
		if err != nil || ok {
			return err == nil, err
		}
	}
	for s.deferred != nil {
		if ok, err := s.deferred.advance(); err != nil || !ok {
			return false, err
		}
		if !s.last.repeats(s.deferred.Key) {
			s.count = 0
		}
		if len(s.deferred.Value) == 0 {
			s.count++
		} else if s.passes(&s.count) {
			return true, s.deferred.decode(s.deferred.Value)
		}
	}
	return false, nil
}

// addLeft reports whether the current row is to be passed now.
func (s *setOp) addLeft() (bool, error) {
	if err := s.key.compute(); err != nil {
		return false, err
	}
	// Only a plain EXCEPT must remember a row that the right side lacks.
	if except := s.node.Kind == bind.Except; s.deferred == nil && (s.node.All || !except) {
		if id := s.ids.find(s.key.bytes); id >= 0 {
			return s.passes(&s.counts[id]), nil
		}
		return except, nil
	}
	if count := s.counter(); count != nil {
		return s.passes(count), nil
	}
	return false, s.deferred.save(s.key.bytes)
}
