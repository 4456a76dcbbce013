package exec

import (
	"bytes"
	"slices"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

// probe is a compiled plan.Probe, with the keys that it last gave.
type probe struct {
	plan.Probe
	set   *valueSet
	order types.Order

	buf  []byte
	keys [][]byte // distinct, and in the order of the scan
	// overflow says that a value was left out for lying beyond every integer.
	overflow bool
	position int
}

func (r *Run) probe(p plan.Probe, order types.Order) *probe {
	if p.Set != nil {
		return &probe{Probe: p, set: r.subquery(p.Set).set, order: order}
	}
	return &probe{Probe: p, set: r.listSet(p.Values), order: order}
}

// encode evaluates the values. A NULL among them matches nothing, so it has no key.
func (p *probe) encode(reverse bool) error {
	p.buf, p.keys, p.overflow, p.position = p.buf[:0], p.keys[:0], false, 0
	if p.Null {
		p.buf = types.AppendKey(p.buf, p.As, types.Null, p.order)
		p.keys = append(p.keys, p.buf)
		return nil
	}
	if err := p.set.load(); err != nil {
		return err
	}
	for _, v := range p.set.values {
		if p.Convert != nil {
			var err error
			if v, err = p.Convert(v); err != nil {
				p.overflow = true
				continue
			}
		}
		start := len(p.buf)
		p.buf = types.AppendKey(p.buf, p.As, v, p.order)
		p.keys = append(p.keys, p.buf[start:])
	}
	if len(p.keys) > 1 {
		slices.SortFunc(p.keys, bytes.Compare)
		p.keys = slices.CompactFunc(p.keys, bytes.Equal)
		if reverse {
			slices.Reverse(p.keys)
		}
	}
	return nil
}

// spans lists the parts of an index that a scan reads: one for each
// combination of the values of the leading columns.
type spans struct {
	node  *plan.Scan
	equal []*probe
	// from and to bound the next column in key order, which reverses Low and
	// High if the column descends.
	from, to limitKey
	order    types.Order

	exhausted          bool
	prefix, start, end []byte
}

type limitKey struct {
	*probe    // nil if there is no bound
	inclusive bool
}

func (l limitKey) key() []byte {
	if l.probe == nil || l.overflow {
		return nil
	}
	return l.keys[0]
}

func (r *Run) spans(n *plan.Scan) spans {
	s := spans{node: n}
	for i, p := range n.Equal {
		s.equal = append(s.equal, r.probe(p, n.Key[i].Order))
	}
	if !n.Bounded {
		return s
	}
	s.order = n.Key[len(n.Equal)].Order
	if n.Low != nil {
		s.from = limitKey{r.probe(n.Low.Probe, s.order), n.Low.Inclusive}
	}
	if n.High != nil {
		s.to = limitKey{r.probe(n.High.Probe, s.order), n.High.Inclusive}
	}
	if s.order.Desc {
		s.from, s.to = s.to, s.from
	}
	return s
}

func (s *spans) open() error {
	s.exhausted = false
	for _, p := range s.equal {
		if err := p.encode(s.node.Reverse); err != nil {
			return err
		}
		s.exhausted = s.exhausted || len(p.keys) == 0
	}
	for _, p := range [...]*probe{s.from.probe, s.to.probe} {
		if p == nil {
			continue
		}
		if err := p.encode(false); err != nil {
			return err
		}
		s.exhausted = s.exhausted || len(p.keys) == 0 && !p.overflow
	}
	return nil
}

// next sets prefix to the next combination, and reports whether there was one.
func (s *spans) next() bool {
	if s.exhausted {
		return false
	}
	s.prefix = s.prefix[:0]
	for _, p := range s.equal {
		s.prefix = append(s.prefix, p.keys[p.position]...)
	}
	for i := len(s.equal) - 1; i >= 0; i-- {
		p := s.equal[i]
		if p.position++; p.position < len(p.keys) {
			return true
		}
		p.position = 0
	}
	s.exhausted = true
	return true
}

// keyRange returns the keys within bounds that extend prefix, if there can be any.
func (s *spans) keyRange() (_ mvcc.Range, ok bool) {
	s.start, s.end = append(s.start[:0], s.prefix...), append(s.end[:0], s.prefix...)
	pastStart, pastEnd := false, true
	if key := s.from.key(); key != nil {
		s.start, pastStart = append(s.start, key...), !s.from.inclusive
	} else if s.node.Bounded && s.order.NullsFirst {
		s.start, pastStart = types.AppendKey(s.start, types.Bool, types.Null, s.order), true
	}
	if key := s.to.key(); key != nil {
		s.end, pastEnd = append(s.end, key...), s.to.inclusive
	} else if s.node.Bounded && !s.order.NullsFirst {
		s.end, pastEnd = types.AppendKey(s.end, types.Bool, types.Null, s.order), false
	}
	r := mvcc.Range{Start: s.start, End: s.end, Reverse: s.node.Reverse}
	if pastStart {
		r.Start = successor(s.start)
	}
	if pastEnd {
		r.End = successor(s.end)
	}
	if len(r.Start) == 0 {
		r.Start = nil
	}
	return r, r.End == nil || bytes.Compare(r.Start, r.End) < 0
}

// successor turns a prefix into the least key above all that extend it. Only the
// empty prefix has none, since no key starts with 0xFF.
func successor(prefix []byte) []byte {
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i] != 0xFF {
			prefix[i]++
			return prefix[:i+1]
		}
	}
	return nil
}
