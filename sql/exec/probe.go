package exec

import (
	"bytes"
	"slices"

	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

// probe is a compiled plan.Probe, or several that are paired, with the keys that
// it last gave.
type probe struct {
	// fill adds the keys. A value that is NULL matches nothing, so it has none.
	fill func() error

	buf  []byte
	keys [][]byte // distinct, and in the order of the scan
	// overflow says that a value was left out for lying beyond every integer.
	overflow bool
	position int
}

func (p *probe) encode(reverse bool) error {
	p.buf, p.keys, p.overflow, p.position = p.buf[:0], p.keys[:0], false, 0
	if err := p.fill(); err != nil {
		return err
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

func (p *probe) add(oid types.OID, v types.Value, order types.Order) {
	start := len(p.buf)
	p.buf = types.AppendKey(p.buf, oid, v, order)
	p.keys = append(p.keys, p.buf[start:])
}

// probe compiles the values of one column.
func (r *Run) probe(n plan.Probe, order types.Order) *probe {
	p := &probe{}
	if n.Null {
		p.fill = func() error {
			p.add(n.As, types.Null, order)
			return nil
		}
		return p
	}
	set := r.probeSet(n)
	p.fill = func() error {
		if err := set.load(); err != nil {
			return err
		}
		for _, v := range set.values {
			if n.Convert != nil {
				var err error
				if v, err = n.Convert(v); err != nil {
					p.overflow = true
					continue
				}
			}
			p.add(n.As, v, order)
		}
		return nil
	}
	return p
}

func (r *Run) probeSet(n plan.Probe) *valueSet {
	switch {
	case n.Set == nil:
		return r.listSet(n.Values)
	case n.Set.Kind == expr.AnyElement:
		return compiler{Run: r, once: true}.elementSet(n.Set)
	}
	return r.subquery(n.Set).set
}

// probes compiles the values of one or more columns that are paired.
func (r *Run) probes(list []plan.Probe, key []catalog.KeyColumn) *probe {
	set := list[0].Set
	if len(list) == 1 && (set == nil || set.Kind != expr.AnyRow) {
		return r.probe(list[0], key[0].Order)
	}
	p, columns := &probe{}, make([][]evaluator, len(list))
	for i, n := range list {
		columns[i] = compiler{Run: r, once: true}.all(n.Values)
	}
	addTuple := func(position int) error {
		start := len(p.buf)
		for i, values := range columns {
			v, err := values[position]()
			if err != nil || v.IsNull() {
				return err
			}
			p.buf = types.AppendKey(p.buf, list[i].As, v, key[i].Order)
		}
		p.keys = append(p.keys, p.buf[start:])
		return nil
	}
	if set != nil {
		rows := r.subquery(set).rows
		p.fill = func() error { return rows.each(func() error { return addTuple(0) }) }
		return p
	}
	p.fill = func() error {
		for position := range columns[0] {
			if err := addTuple(position); err != nil {
				return err
			}
		}
		return nil
	}
	return p
}
