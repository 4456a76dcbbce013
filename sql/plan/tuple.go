package plan

import (
	"slices"

	"github.com/batondb/baton/sql/expr"
)

// alternatives reads a = 1 OR a = 2 as a IN (1, 2). If the arms are ANDs, as those
// of (a, b) IN ((1, 2), (3, 4)) are, it gives a list for each column that all fix.
func (q *joiner) alternatives(list []*expr.Expr) []comparison {
	merged, width := q.equalities(list[0]), len(expr.Conjuncts(list[0]))
	for i := range merged {
		merged[i].probe.Values, merged[i].needs = nil, 0
	}
	for _, arm := range list {
		if len(merged) == 0 {
			return nil
		}
		found, kept := q.equalities(arm), merged[:0]
		for _, m := range merged {
			i := slices.IndexFunc(found, func(c comparison) bool { return c.column == m.column && expr.SameKeys(c.probe.As, m.probe.As) })
			if i >= 0 {
				m.probe.Values, m.needs = append(m.probe.Values, found[i].probe.Values...), m.needs|found[i].needs
				kept = append(kept, m)
			}
		}
		if merged = kept; len(expr.Conjuncts(arm)) != width {
			width = 0
		}
	}
	paired := !slices.ContainsFunc(merged, func(m comparison) bool { return len(m.probe.Values) != len(list) })
	for i := range merged {
		if m := &merged[i]; width != 1 {
			m.lossy, m.paired, m.width = true, paired, width
		}
	}
	return merged
}

// equalities returns the comparisons that give some column an exact list of values.
func (q *joiner) equalities(e *expr.Expr) (found []comparison) {
	for _, conjunct := range expr.Conjuncts(e) {
		for _, c := range q.comparisons(conjunct) {
			if c.op == "=" && !c.lossy && c.probe.Set == nil && !c.probe.Null {
				found = append(found, c)
			}
		}
	}
	return found
}

// rowMembership returns the comparisons of (a, b) IN (SELECT ...).
func (q *joiner) rowMembership(e *expr.Expr) (found []comparison) {
	for i, pair := range expr.Equalities(e.Inner) {
		for _, c := range q.compare(e.Args[i], "=", pair.Args[1:]) {
			if !c.lossy {
				c.probe.Set, c.lossy, c.paired = e, true, true
				found = append(found, c)
			}
		}
	}
	return found
}

// rowOrder returns the bound that a comparison of rows puts on the first field
// of one side.
func (q *joiner) rowOrder(pairs []*expr.Expr, side int) []comparison {
	op := pairs[0].Func.Name
	if side == 1 {
		op = commuted[op]
	}
	var fields []comparison
	for _, pair := range pairs {
		found := q.compare(pair.Args[side], op, []*expr.Expr{pair.Args[1-side]})
		if len(found) == 0 || found[0].lossy {
			break
		}
		fields = append(fields, found[0])
	}
	if len(fields) == 0 {
		return nil
	}
	fields[0].lossy, fields[0].more = true, fields[1:]
	return fields[:1]
}
