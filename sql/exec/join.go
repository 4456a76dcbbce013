package exec

import (
	"slices"

	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/spill"
)

// join opens inner afresh for each outer row.
type join struct {
	run          *Run
	node         *plan.Join
	outer, inner operator
	// active says that inner is open, and matched that it has given a row.
	active, matched bool
}

func (r *Run) join(n *plan.Join, inner operator) *join {
	return &join{run: r, node: n, outer: r.operator(n.Outer), inner: inner}
}

func (j *join) open() error {
	j.active = false
	return j.outer.open()
}

func (j *join) next() (bool, error) {
	for {
		if !j.active {
			if ok, err := j.outer.next(); err != nil || !ok {
				return false, err
			}
			if err := j.inner.open(); err != nil {
				return false, err
			}
			j.active, j.matched = true, false
		}
		if ok, err := j.inner.next(); err != nil || ok {
			j.matched = true
			return ok, err
		}
		j.active = false
		if j.node.Left && !j.matched {
			j.run.setNull(j.node.InnerSlots)
			return true, nil
		}
	}
}

// directSearches is how often a join searches a table in a file before it sorts
// the rest of its outer rows, so as to read the file in order.
const directSearches = 1024

// hashJoin is a join whose inner side is a lookup in a table of rows.
type hashJoin struct {
	*join
	node   *plan.HashJoin
	lookup *lookup
}

func (r *Run) hashJoin(n *plan.HashJoin) operator {
	l := r.lookup(n.Inner, &n.Hash, n.InnerSlots)
	h := &hashJoin{join: r.join(&n.Join, &filter{operator: l, test: r.condition(n.Filter)}), node: n, lookup: l}
	if !n.Ordered && len(n.OuterKeys) > 0 && !slices.ContainsFunc(n.OuterKeys, (*expr.Expr).Volatile) {
		h.outer = &searchOrder{input: h.outer, lookup: l, slots: n.OuterSlots}
	}
	if n.Full {
		l.keepAll = true
		return &fullJoin{hashJoin: h}
	}
	return h
}

func (h *hashJoin) open() error {
	if !h.node.Stable {
		h.lookup.epoch = 0
	}
	return h.join.open()
}

// searchOrder passes the outer rows of a hashJoin, in the order that suits its lookup.
type searchOrder struct {
	input  operator
	lookup *lookup
	slots  []expr.Slot
	sorted *deferredRows
}

func (s *searchOrder) open() error {
	s.lookup.searches, s.sorted = 0, s.sorted.discard()
	return s.input.open()
}

func (s *searchOrder) next() (bool, error) {
	if s.lookup.searches < directSearches {
		return s.input.next()
	}
	if s.sorted == nil {
		s.sorted = s.lookup.run.deferredRows(s.slots)
		var hashed []byte
		err := drainRest(s.input, func() error {
			if err := s.lookup.probeKey.compute(); err != nil {
				return err
			}
			hashed = spill.AppendHashed(hashed[:0], s.lookup.probeKey.bytes)
			return s.sorted.save(hashed)
		})
		if err != nil {
			return false, err
		}
	}
	return s.sorted.next()
}

// fullJoin follows a left join with the inner rows that it did not match.
type fullJoin struct {
	*hashJoin
	found []byte // a bit for each inner row
	// rest is the next inner row to consider, or -1 while the left join runs.
	rest int
}

func (f *fullJoin) open() error {
	if err := f.lookup.build(); err != nil {
		return err
	}
	n := f.lookup.size()/8 + 1
	f.found, f.rest = slices.Grow(f.found[:0], n)[:n], -1
	clear(f.found)
	return f.join.open()
}

func (f *fullJoin) next() (bool, error) {
	if f.rest < 0 {
		ok, err := f.join.next()
		if ok && f.active {
			f.found[f.lookup.current/8] |= 1 << (f.lookup.current % 8)
		}
		if err != nil || ok {
			return ok, err
		}
		f.rest = 0
	}
	for f.rest < f.lookup.size() {
		i := f.rest
		f.rest++
		if err := f.lookup.walk(i); err != nil || f.found[i/8]&(1<<(i%8)) == 0 {
			f.run.setNull(f.node.OuterSlots)
			return err == nil, err
		}
	}
	return false, nil
}

// directScans is how often a rescan reads its table before it hashes it.
const directScans = 4

// rescan yields the rows of direct, or the same ones from a lookup.
type rescan struct {
	operator       // the one in use
	direct, hashed operator
	run            *Run
	epoch          uint64
	opens          int
}

func (r *Run) rescan(n *plan.Rescan) operator {
	l := r.lookup(n.All, &n.Hash, n.Slots)
	return &rescan{direct: r.operator(n.Direct), hashed: &filter{operator: l, test: r.condition(n.Filter)}, run: r}
}

func (s *rescan) open() error {
	if epoch := s.run.epoch; s.epoch != epoch {
		s.epoch, s.opens, s.operator = epoch, 0, s.direct
	}
	if s.opens++; s.opens == directScans+1 {
		s.operator = s.hashed
	}
	return s.operator.open()
}
