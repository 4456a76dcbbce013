package exec

import (
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/plan"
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

// hashJoin is a join whose inner side is a lookup in a table of rows.
type hashJoin struct {
	*join
	lookup *lookup
	stable bool
}

func (r *Run) hashJoin(n *plan.HashJoin) operator {
	l := r.lookup(n.Inner, &n.Hash, n.InnerSlots)
	h := &hashJoin{join: r.join(&n.Join, &filter{operator: l, test: r.condition(n.Filter)}), lookup: l, stable: n.Stable}
	if n.Full {
		l.keepAll = true
		return &fullJoin{hashJoin: h, outerSlots: n.OuterSlots}
	}
	return h
}

func (h *hashJoin) open() error {
	if !h.stable {
		h.lookup.epoch = 0
	}
	return h.join.open()
}

// fullJoin follows a left join with the inner rows that it did not match.
type fullJoin struct {
	*hashJoin
	outerSlots []expr.Slot
	found      []bool // by inner row
	// rest is the next inner row to consider, or -1 while the left join runs.
	rest int
}

func (f *fullJoin) open() error {
	if err := f.lookup.build(); err != nil {
		return err
	}
	n := f.lookup.rows.rows
	f.found, f.rest = slices.Grow(f.found[:0], n)[:n], -1
	clear(f.found)
	return f.join.open()
}

func (f *fullJoin) next() (bool, error) {
	if f.rest < 0 {
		ok, err := f.join.next()
		if ok && f.active {
			f.found[f.lookup.current] = true
		}
		if err != nil || ok {
			return ok, err
		}
		f.rest = 0
	}
	skip := slices.Index(f.found[f.rest:], false)
	if skip < 0 {
		return false, nil
	}
	f.run.setNull(f.outerSlots)
	f.lookup.rows.restore(f.rest + skip)
	f.rest += skip + 1
	return true, f.run.tick()
}

// directScans is how often a rescan reads its table before it hashes it.
const directScans = 4

// rescan yields the rows of direct, or the same ones from a lookup.
type rescan struct {
	operator       // the one in use
	direct, hashed operator
	lookup         *lookup
	epoch          uint64
	opens          int
}

func (r *Run) rescan(n *plan.Rescan) operator {
	l := r.lookup(n.All, &n.Hash, n.Slots)
	return &rescan{direct: r.operator(n.Direct), hashed: &filter{operator: l, test: r.condition(n.Filter)}, lookup: l}
}

func (s *rescan) open() error {
	if epoch := s.lookup.rows.run.epoch; s.epoch != epoch {
		s.epoch, s.opens, s.operator = epoch, 0, s.direct
	}
	if s.opens++; s.opens == directScans+1 {
		switch err := s.lookup.build(); {
		case err == nil:
			s.operator = s.hashed
		case sqlstate.Is(err, sqlstate.OutOfMemory):
			s.lookup.reset()
		default:
			return err
		}
	}
	return s.operator.open()
}

// lookup yields the rows of its input whose key matches the current outer row.
// It reads the input when it is first opened.
type lookup struct {
	input              operator
	buildKey, probeKey *hashKey
	// epoch is the Run's if the input has been read.
	epoch uint64
	// keepAll keeps even the rows whose key, having a NULL, matches nothing.
	keepAll bool

	keys keyTable
	rows rowBuffer
	// The rows of each key form a chain in order of arrival, ended by -1.
	first, last     []int32 // by key
	following       []int32 // by row
	current, cursor int32
}

func (r *Run) lookup(input plan.Node, h *plan.Hash, slots []expr.Slot) *lookup {
	return &lookup{
		input: r.operator(input), buildKey: r.hashKey(h.InnerKeys), probeKey: r.hashKey(h.OuterKeys),
		keys: keyTable{account: account{run: r}}, rows: r.rowBuffer(slots),
	}
}

func (l *lookup) reset() {
	l.keys.reset()
	l.rows.reset()
	l.first, l.last, l.following = l.first[:0], l.last[:0], l.following[:0]
}

func (l *lookup) build() error {
	l.reset()
	l.epoch = l.rows.run.epoch
	return drain(l.input, l.add)
}

func (l *lookup) open() error {
	if l.epoch != l.rows.run.epoch {
		if err := l.build(); err != nil {
			return err
		}
	}
	if err := l.probeKey.compute(); err != nil {
		return err
	}
	l.cursor = -1
	if id := l.keys.find(l.probeKey.bytes); id >= 0 && !l.probeKey.hasNull {
		l.cursor = l.first[id]
	}
	return nil
}

func (l *lookup) add() error {
	if err := l.buildKey.compute(); err != nil || l.buildKey.hasNull && !l.keepAll {
		return err
	}
	id, added, err := l.keys.add(l.buildKey.bytes)
	if err != nil {
		return err
	}
	row := int32(l.rows.rows)
	l.following = append(roomFor(l.following, 1), -1)
	if added {
		l.first, l.last = append(roomFor(l.first, 1), row), append(roomFor(l.last, 1), row)
	} else {
		l.following[l.last[id]] = row
		l.last[id] = row
	}
	return l.rows.save()
}

func (l *lookup) next() (bool, error) {
	if l.cursor < 0 {
		return false, nil
	}
	l.rows.restore(int(l.cursor))
	l.current, l.cursor = l.cursor, l.following[l.cursor]
	return true, l.rows.run.tick()
}
