package exec

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/spill"
	"github.com/batondb/baton/sql/types"
)

// probe is a compiled plan.Probe, or several that are paired, with the keys that
// it last gave.
type probe struct {
	// fill adds the keys. A value that is NULL matches nothing, so it has none.
	fill func() error

	run *Run
	// The keys are distinct, and in the order of the scan. They are in keys, unless
	// they filled the budget. They then went through sorter to spilled, which ascends.
	buf     []byte
	keys    [][]byte
	sorter  *spill.Sorter
	spilled rowList
	reverse bool
	// overflow says that a value was left out for lying beyond every integer.
	overflow bool
	position int
}

func (r *Run) newProbe() *probe { return &probe{run: r, spilled: r.rowList(r.scope.NewBudget(), 1)} }

func (p *probe) len() int { return len(p.keys) + p.spilled.rows }

// appendCurrent appends the key at position.
func (p *probe) appendCurrent(buf []byte) []byte {
	switch i := p.position; {
	case p.spilled.rows == 0:
		return append(buf, p.keys[i]...)
	case p.reverse:
		return append(buf, p.spilled.row(p.spilled.rows - 1 - i)[0].Text()...)
	default:
		return append(buf, p.spilled.row(i)[0].Text()...)
	}
}

func (p *probe) encode(reverse bool) error {
	p.spilled.reset()
	p.buf, p.keys, p.overflow, p.position, p.reverse = p.buf[:0], p.keys[:0], false, 0, reverse
	if err := p.fill(); err != nil {
		return err
	}
	if p.sorter != nil {
		return p.finishSpill()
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

func (p *probe) add(oid types.OID, v types.Value, order types.Order) error {
	start := len(p.buf)
	p.buf = types.AppendKey(p.buf, oid, v, order)
	return p.keep(start)
}

// keep adds the key that is in buf from start on.
func (p *probe) keep(start int) error {
	if p.keys = append(p.keys, p.buf[start:]); len(p.keys) == 1 && p.sorter == nil {
		return nil
	}
	const overhead = 48
	if p.spilled.budget.Grow(len(p.buf) - start + overhead); !p.spilled.budget.Full() {
		return nil
	}
	if p.sorter == nil {
		p.sorter = p.run.scope.NewSorter()
	}
	for _, key := range p.keys {
		if err := p.sorter.Add(key, nil); err != nil {
			return err
		}
	}
	p.buf, p.keys = p.buf[:0], p.keys[:0]
	return nil
}

func (p *probe) finishSpill() error {
	sorter := p.sorter
	defer sorter.Close()
	p.sorter, p.buf, p.keys = nil, nil, nil
	err := sorter.Sort()
	for last, ok := (lastKey{}), true; ok && err == nil; {
		if ok, err = sorter.Next(); ok && !last.repeats(sorter.Key) {
			err = cmp.Or(p.spilled.add(types.NewText(string(sorter.Key))), p.run.tick())
		}
	}
	return err
}

// probe compiles the values of one column.
func (r *Run) probe(n plan.Probe, order types.Order) *probe {
	p := r.newProbe()
	if n.Null {
		p.fill = func() error { return p.add(n.As, types.Null, order) }
		return p
	}
	set := r.probeSet(n)
	p.fill = func() error {
		if err := set.load(); err != nil {
			return err
		}
		for i := range set.len() {
			v := set.at(i)
			if n.Convert != nil {
				var err error
				if v, err = n.Convert(v); err != nil {
					p.overflow = true
					continue
				}
			}
			if err := p.add(n.As, v, order); err != nil {
				return err
			}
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
	p, columns := r.newProbe(), make([][]evaluator, len(list))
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
		return p.keep(start)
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
