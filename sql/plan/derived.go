package plan

import (
	"math"
	"slices"

	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/expr"
)

// maxSubstituted bounds the nodes that moving a condition into a subquery adds to it.
const maxSubstituted = 500

// trimmed returns a query that fills the slots of r, and only those that are read.
func (p *planner) trimmed(s *bind.Select, r *bind.Relation) *bind.Select {
	clone := *s
	clone.Targets = nil
	for i, t := range s.Targets {
		if i < len(r.Columns) {
			t.Slot = r.Base + expr.Slot(i)
		}
		if p.used[t.Slot] || s.NeedsTargets() {
			clone.Targets = append(clone.Targets, t)
		}
	}
	return &clone
}

// substitute returns e in terms of what some slots are computed from, or nil if it
// cannot be evaluated before they are.
func substitute(e *expr.Expr, set []expr.Assignment) *expr.Expr {
	value := func(n *expr.Expr) *expr.Expr {
		if i := slices.IndexFunc(set, func(a expr.Assignment) bool { return n.Kind == expr.Column && a.Slot == n.Slot }); i >= 0 {
			return set[i].Expr
		}
		return nil
	}
	// A subquery's own plan reads the slots.
	readsSet := func(n *expr.Expr) bool {
		return n.IsSubquery() && slices.ContainsFunc(n.Args[n.Width:], func(arg *expr.Expr) bool { return value(arg) != nil })
	}
	added := 0
	e.Walk(func(n *expr.Expr) {
		if v := value(n); v != nil && added <= maxSubstituted {
			added--
			v.Walk(func(*expr.Expr) { added++ })
		}
	})
	if added > maxSubstituted || e.Find(readsSet) != nil {
		return nil
	}
	if e = e.Replace(value); e.Volatile() {
		return nil
	}
	return e
}

// derived plans a subquery in FROM. Conditions on its targets move into it, as far
// as they mean the same there, and so does the goal.
func (p *planner) derived(s *bind.Select, conditions []*expr.Expr, g goal) path {
	inner := *s
	inner.Where, inner.Having = slices.Clip(s.Where), slices.Clip(s.Having)
	open := s.Limit == nil && s.Offset == nil && !s.Volatile() && len(s.Windows)+len(s.Sets)+len(s.KeySets)+len(s.DistinctOn) == 0
	_, kept := partition(conditions, func(e *expr.Expr) bool { return open && absorb(&inner, e) })

	var result path
	if order, ok := substituteOrder(g.order, s.Targets); ok && open && len(s.Locks) == 0 && !s.Grouped && !s.Distinct && len(s.OrderBy) == 0 {
		result = p.join(inner.From, inner.Where, goal{order: order, limited: g.limited && len(kept) == 0})
		result.node = project(s, result.node)
	} else {
		result = p.query(&inner)
		result.ordered = false
	}
	result.node, result.rows = filter(result.node, kept), result.rows*math.Pow(filterSelectivity, float64(len(kept)))
	return result
}

// absorb adds a condition on a query's targets to its WHERE or HAVING, if it can.
func absorb(s *bind.Select, condition *expr.Expr) bool {
	e := substitute(condition, s.Targets)
	if e == nil {
		return false
	}
	if s.Grouped {
		s.Having = append(s.Having, e)
	} else {
		s.Where = append(s.Where, e)
	}
	return true
}

func substituteOrder(order []expr.SortKey, set []expr.Assignment) (_ []expr.SortKey, ok bool) {
	order = slices.Clone(order)
	for i := range order {
		if order[i].Expr = substitute(order[i].Expr, set); order[i].Expr == nil {
			return nil, false
		}
	}
	return order, true
}

// setOp plans a set operation. Unless it recurses, each branch checks the conditions.
func (p *planner) setOp(r *bind.Relation, conditions []*expr.Expr) path {
	op := r.SetOp
	pushed, kept := partition(conditions, func(e *expr.Expr) bool {
		return op.Recursive == nil && !slices.ContainsFunc(op.Branches, func(b bind.Branch) bool { return substitute(e, b.Set) == nil })
	})
	var result path
	var inputs []Node
	for _, b := range op.Branches {
		var own []*expr.Expr
		for _, e := range pushed {
			own = append(own, substitute(e, b.Set))
		}
		input := p.derived(b.Query, own, goal{})
		inputs = append(inputs, &Project{Input: input.node, Set: b.Set})
		result.rows, result.cost = result.rows+input.rows, result.cost+input.cost
	}
	switch columns := columnsOf(op.Branches[0].Set); {
	case op.Recursive != nil:
		result.node = &Recursion{CTE: op.Recursive, First: inputs[0], Step: inputs[1], Columns: columns, Unique: !op.All}
		result.rows, result.cost = result.rows*workRows, result.cost*workRows
	case op.Kind != bind.Union:
		result.node = &SetOp{SetOp: op, Left: inputs[0], Right: inputs[1], Columns: columns}
	case op.All:
		result.node = &Append{Inputs: inputs}
	default:
		result.node = &Distinct{Input: &Append{Inputs: inputs}, Keys: columns, Carried: slotsOf(op.Branches[0].Set)}
	}
	result.node = filter(result.node, kept)
	return result
}

// sharedPath is a Shared with the estimate of its rows.
type sharedPath struct {
	*Shared
	rows float64
}

// share returns the one plan of a query of WITH that is not inlined.
func (p *planner) share(c *bind.CTE) sharedPath {
	if i := slices.IndexFunc(p.shared, func(s sharedPath) bool { return s.CTE == c }); i >= 0 {
		return p.shared[i]
	}
	s := sharedPath{&Shared{CTE: c}, workRows}
	if c.Write != nil {
		s.Input, s.Slots = p.write(c.Write), slotsOf(c.Write.Returning)
	} else {
		input := p.query(c.Query)
		s.Input, s.Slots, s.rows = input.node, slotsOf(c.Query.Targets), max(input.rows, 1)
	}
	p.shared = append(p.shared, s)
	return s
}
