package exec

import (
	"math"
	"slices"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/plan"
)

// sortSlack is how many rows a sort for a LIMIT takes in beyond twice its
// limit before it discards the losers.
const sortSlack = 64

// sorter sorts its input. Each row's keys are followed by the carried slots that are not among them.
type sorter struct {
	rowSorter
	node  *plan.Sort
	input operator
	top   window
	// rest lists the slots that follow the keys, and places says where in a row each carried slot is.
	rest   []expr.Slot
	places []int

	keep int // rows that can matter
	// worst is a row that a new one must beat in order to matter, or -1.
	worst  int32
	cursor int

	// spilled takes all the rows, once they have filled the budget.
	spilled *deferredRows
	last    lastKey
}

func (r *Run) sort(n *plan.Sort) operator {
	s := &sorter{node: n, input: r.operator(n.Input)}
	for _, slot := range n.Carried {
		place := slices.IndexFunc(n.Keys, func(k expr.SortKey) bool { return k.Expr.Kind == expr.Column && k.Expr.Slot == slot })
		if place < 0 {
			place, s.rest = len(n.Keys)+len(s.rest), append(s.rest, slot)
		}
		s.places = append(s.places, place)
	}
	s.rowSorter = r.rowSorter(r.scope.NewBudget(), n.Keys, len(s.rest))
	s.unique = n.Unique
	if n.Top != nil {
		s.top = r.window(*n.Top)
	}
	return s
}

func (s *sorter) open() error {
	offset, count, err := s.top.evaluate()
	if err != nil {
		return err
	}
	const unlimited = math.MaxInt32
	s.keep, s.worst, s.cursor = int(min(offset, unlimited)+min(count, unlimited)), -1, 0
	s.spilled, s.last.set = s.spilled.discard(), false
	s.reset()
	if err := drain(s.input, s.add); err != nil || s.spilled != nil {
		return err
	}
	return s.sort()
}

func (s *sorter) add() error {
	if s.rows == 2*s.keep+sortSlack {
		if err := s.discard(); err != nil {
			return err
		}
	}
	rest, err := s.start()
	if err != nil {
		return err
	}
	if s.worst >= 0 && s.compare(int32(s.rows-1), s.worst) >= 0 {
		s.rows--
		return nil
	}
	for i, slot := range s.rest {
		rest[i] = s.run.slots[slot]
	}
	if s.spilled != nil {
		return s.export()
	}
	if s.admit(); s.budget.Full() {
		return s.makeRoom()
	}
	return nil
}

// makeRoom discards rows if that frees enough, and otherwise spills.
func (s *sorter) makeRoom() error {
	if s.rows > 2*s.keep {
		if err := s.discard(); err != nil || !s.budget.Full() {
			return err
		}
	}
	s.spilled, s.worst = s.run.deferredRows(s.node.Carried), -1
	err := s.export()
	s.free()
	s.reset()
	return err
}

// export moves the rows in memory to spilled.
func (s *sorter) export() error {
	carried := s.spilled.values
	for i := range s.rows {
		row := s.row(i)
		for j, place := range s.places {
			carried[j] = row[place]
		}
		value, err := s.spilled.encodeRow(carried)
		if err == nil {
			err = memory.Check(rowSize(row[:len(s.keys)]))
		}
		if err == nil {
			s.encoded = s.appendKeys(s.encoded[:0], row)
			err = s.spilled.Add(s.encoded, value)
		}
		if err != nil {
			return err
		}
		clear(row)
	}
	s.rows = 0
	return nil
}

// discard drops the rows that cannot be among the first keep.
func (s *sorter) discard() error {
	if err := s.sort(); err != nil {
		return err
	}
	winners := s.order[:min(s.keep, len(s.order))]
	worst := int32(-1)
	if s.keep > 0 && len(winners) == s.keep {
		worst = winners[s.keep-1].row
	}
	slices.SortFunc(winners, func(a, b sortEntry) int { return int(a.row - b.row) })
	s.reset()
	for to, from := range winners {
		if copy(s.push(), s.row(int(from.row))); from.row == worst {
			s.worst = int32(to)
		}
		s.admit()
	}
	return nil
}

func (s *sorter) next() (bool, error) {
	for s.spilled != nil {
		if ok, err := s.spilled.advance(); err != nil || !ok {
			return false, err
		}
		if !s.unique || !s.last.repeats(s.spilled.Key) {
			return true, s.spilled.decode(s.spilled.Value)
		}
	}
	if s.cursor == len(s.order) {
		return false, nil
	}
	row := s.row(int(s.order[s.cursor].row))
	for i, slot := range s.node.Carried {
		s.run.slots[slot] = row[s.places[i]]
	}
	s.cursor++
	return true, s.run.tick()
}
