package exec

import (
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/plan"
)

// setOp counts the rows of its right side, and then streams its left.
type setOp struct {
	node        *plan.SetOp
	left, right operator
	key         *hashKey
	ids         keyTable
	// counts holds, for each distinct row, the right side's copies that are unmatched.
	counts []int
}

func (r *Run) setOp(n *plan.SetOp) operator {
	return &setOp{node: n, left: r.operator(n.Left), right: r.operator(n.Right), key: r.hashKey(n.Columns), ids: keyTable{account: account{run: r}}}
}

func (s *setOp) open() error {
	s.ids.reset()
	s.counts = s.counts[:0]
	err := drain(s.right, func() error {
		if err := s.key.compute(); err != nil {
			return err
		}
		return s.count()
	})
	if err != nil {
		return err
	}
	return s.left.open()
}

func (s *setOp) count() error {
	id, added, err := s.ids.add(s.key.bytes)
	if added {
		s.counts = append(s.counts, 1)
	} else if err == nil && s.node.All {
		s.counts[id]++
	}
	return err
}

func (s *setOp) next() (bool, error) {
	for {
		if ok, err := s.left.next(); err != nil || !ok {
			return false, err
		}
		if err := s.key.compute(); err != nil {
			return false, err
		}
		id, except := s.ids.find(s.key.bytes), s.node.Kind == bind.Except
		if except && !s.node.All {
			if id < 0 {
				return true, s.count()
			}
			continue
		}
		matched := id >= 0 && s.counts[id] > 0
		if matched {
			s.counts[id]--
		}
		if matched != except {
			return true, nil
		}
	}
}
