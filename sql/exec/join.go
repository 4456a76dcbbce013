package exec

import "github.com/batondb/baton/sql/plan"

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
}

func (r *Run) hashJoin(n *plan.HashJoin) operator {
	l := &lookup{
		input: r.operator(n.Inner), buildKey: r.hashKey(n.InnerKeys), probeKey: r.hashKey(n.OuterKeys),
		keys: keyTable{account: account{run: r}}, rows: r.rowBuffer(n.InnerSlots),
	}
	return &hashJoin{join: r.join(&n.Join, &filter{operator: l, test: r.condition(n.Filter)}), lookup: l}
}

func (h *hashJoin) open() error {
	h.lookup.built = false
	return h.join.open()
}

// lookup yields the rows of its input whose key matches the current outer row.
// It reads the input when it is first opened.
type lookup struct {
	input              operator
	buildKey, probeKey *hashKey
	built              bool

	keys keyTable
	rows rowBuffer
	// The rows of each key form a chain in order of arrival, ended by -1.
	first, last []int32 // by key
	following   []int32 // by row
	cursor      int32
}

func (l *lookup) open() error {
	if !l.built {
		l.keys.reset()
		l.rows.reset()
		l.first, l.last, l.following = l.first[:0], l.last[:0], l.following[:0]
		if err := drain(l.input, l.add); err != nil {
			return err
		}
		l.built = true
	}
	if err := l.probeKey.compute(); err != nil {
		return err
	}
	l.cursor = -1
	if id := l.keys.find(l.probeKey.bytes); id >= 0 {
		l.cursor = l.first[id]
	}
	return nil
}

func (l *lookup) add() error {
	if err := l.buildKey.compute(); err != nil || l.buildKey.hasNull {
		return err
	}
	id, added, err := l.keys.add(l.buildKey.bytes)
	if err != nil {
		return err
	}
	row := int32(l.rows.rows)
	l.following = append(l.following, -1)
	if added {
		l.first, l.last = append(l.first, row), append(l.last, row)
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
	l.cursor = l.following[l.cursor]
	return true, l.rows.run.tick()
}
