package plan

import (
	"slices"

	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

const (
	// maxArms bounds an OR that is read arm by arm, since each arm checks those before it.
	maxArms = 16
	// maxUnions bounds the ORs that are tried so, since each is planned with all the other conditions.
	maxUnions = 32
)

// best returns the cheapest way to read the table: by one scan, or by one for each arm of an OR.
func (a *access) best() path {
	best := a.scan()
	if best.single {
		return best
	}
	served, tried := best.node.(*Scan).Conditions, 0
	for _, c := range a.conditions {
		if c.expr.Kind != expr.Or || len(c.expr.Args) > maxArms || !c.expr.Pure() || slices.Contains(served, c.expr) {
			continue
		}
		if tried++; tried > maxUnions {
			break
		}
		if p, ok := a.union(c); ok && a.goal.total(a.goal.cut(p)) < a.goal.total(a.goal.cut(best)) {
			p.rows = min(p.rows, best.rows)
			best = p
		}
	}
	return best
}

// union plans a scan for each arm of an OR, if each has an index. A scan leaves
// out the rows that an earlier one gave, so no set of rows need be kept.
func (a *access) union(or *conjunct) (p path, ok bool) {
	all, rest := &Append{}, without(a.conditions, []*conjunct{or})
	var earlier []*expr.Expr
	for _, e := range or.expr.Args {
		own := a.conjuncts(expr.Conjuncts(e))
		if !slices.ContainsFunc(own, func(c *conjunct) bool { return len(c.comparisons) > 0 }) {
			return path{}, false
		}
		arm := (&access{joiner: a.joiner, relation: a.relation, conditions: append(own, rest...), known: a.known}).scan()
		scan := arm.node.(*Scan)
		if !slices.ContainsFunc(own, func(c *conjunct) bool { return slices.Contains(scan.Conditions, c.expr) }) {
			return path{}, false
		}
		scan.Filter = append(scan.Filter, earlier...)
		earlier = append(earlier, expr.NewBool(expr.Not, expr.NewBool(expr.Coalesce, e, expr.NewConst(types.Bool, types.NewBool(false)))))
		all.Inputs, p.rows, p.cost = append(all.Inputs, scan), p.rows+arm.rows, p.cost+arm.cost
	}
	p.node = all
	return p, true
}
