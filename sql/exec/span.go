package exec

import (
	"bytes"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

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
	// more gives the columns that follow, as far as their values are not NULL.
	more []*probe
}

func (r *Run) limitKey(b *plan.Bound, key []catalog.KeyColumn) (l limitKey) {
	if b == nil {
		return l
	}
	l.probe, l.inclusive = r.probe(b.Probe, key[0].Order), b.Inclusive
	for i, p := range b.More {
		l.more = append(l.more, r.probe(p, key[i+1].Order))
	}
	return l
}

// load evaluates the bound, and reports whether any key can lie within it.
func (l *limitKey) load() (bool, error) {
	if l.probe == nil {
		return true, nil
	}
	if err := l.encode(false); err != nil || len(l.keys) == 0 {
		return l.overflow, err
	}
	for _, p := range l.more {
		if err := p.encode(false); err != nil || len(p.keys) == 0 {
			return true, err
		}
		l.keys[0] = append(l.keys[0], p.keys[0]...)
	}
	return true, nil
}

func (l *limitKey) key() []byte {
	if l.probe == nil || l.overflow {
		return nil
	}
	return l.keys[0]
}

func (r *Run) spans(n *plan.Scan) spans {
	s := spans{node: n}
	for i := 0; i < len(n.Equal); {
		end := i + 1
		for end < len(n.Equal) && n.Equal[end].Paired {
			end++
		}
		s.equal, i = append(s.equal, r.probes(n.Equal[i:end], n.Key[i:end])), end
	}
	if !n.Bounded {
		return s
	}
	key := n.Key[len(n.Equal):]
	s.order, s.from, s.to = key[0].Order, r.limitKey(n.Low, key), r.limitKey(n.High, key)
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
		s.exhausted = s.exhausted || p.len() == 0
	}
	for _, l := range [...]*limitKey{&s.from, &s.to} {
		possible, err := l.load()
		if err != nil {
			return err
		}
		s.exhausted = s.exhausted || !possible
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
		s.prefix = p.appendCurrent(s.prefix)
	}
	for i := len(s.equal) - 1; i >= 0; i-- {
		p := s.equal[i]
		if p.position++; p.position < p.len() {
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
