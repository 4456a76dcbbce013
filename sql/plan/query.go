package plan

import (
	"slices"

	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// query plans a SELECT, whose rows end up in the slots of its targets.
func (p *planner) query(s *bind.Select) path {
	var result path
	if s.Grouped {
		result = p.grouped(s)
	} else {
		result = p.join(s.From, s.Where, goal{order: s.OrderBy, limited: s.Limit != nil})
	}
	sorted := result.ordered || len(s.OrderBy) == 0
	if len(s.Locks) > 0 {
		result.node = p.locked(s, result.node, sorted)
	} else {
		result.node = finish(s, &Project{Input: result.node, Set: s.Targets}, sorted)
	}
	if s.Limit != nil || s.Offset != nil {
		result.node = &Limit{Input: result.node, Window: Window{Count: s.Limit, Offset: s.Offset}}
	}
	if s.Limit != nil {
		result.rows = min(result.rows, limitRows)
	}
	return result
}

// locked sorts before it locks, so that a LIMIT locks no more than it returns,
// and computes the targets afterwards, from the versions that were locked.
func (p *planner) locked(s *bind.Select, input Node, sorted bool) Node {
	if !sorted {
		input = &Sort{Input: input, Keys: s.OrderBy, Carried: p.usedSlots(s.From)}
	}
	return &Project{Input: &Lock{Input: input, Locks: s.Locks, Recheck: p.recheck(s.From, s.Where, input)}, Set: s.Targets}
}

// finish adds DISTINCT and ORDER BY to a node that has computed the targets.
func finish(s *bind.Select, input Node, sorted bool) Node {
	var targets []*expr.Expr
	for _, t := range s.Targets {
		targets = append(targets, t.Column())
	}
	if sorted {
		if s.Distinct {
			return &Distinct{Input: input, Keys: targets}
		}
		return input
	}
	sort := &Sort{Input: input, Carried: slotsOf(s.Targets), Unique: s.Distinct}
	for _, key := range s.OrderBy {
		if i := slices.IndexFunc(s.Targets, func(t expr.Assignment) bool { return t.Expr == key.Expr }); i >= 0 {
			key.Expr = targets[i]
		}
		sort.Keys = append(sort.Keys, key)
	}
	for _, t := range targets {
		if s.Distinct && !slices.ContainsFunc(sort.Keys, func(k expr.SortKey) bool { return k.Expr == t }) {
			sort.Keys = append(sort.Keys, expr.SortKey{Expr: t})
		}
	}
	if s.Limit != nil && s.Limit.Constant() && (s.Offset == nil || s.Offset.Constant()) {
		sort.Top = &Window{Count: s.Limit, Offset: s.Offset}
	}
	return sort
}

func (p *planner) grouped(s *bind.Select) path {
	input, ok := p.extremes(s)
	if !ok {
		input = p.join(s.From, s.Where, goal{})
	}
	node := &Aggregate{Input: input.node, Keys: s.GroupBy, Aggregates: s.Aggregates, Carried: s.Carried}
	result := path{node: filter(node, s.Having), rows: 1, cost: input.cost, ordered: true}
	if len(s.GroupBy) > 0 {
		result.rows, result.ordered = max(input.rows*filterSelectivity, fewRows), false
	}
	return result
}

// extremes plans the input of a query whose aggregates are all min or max, if an
// index can give each its answer as a first row. The aggregates of just those
// rows are the aggregates of all.
func (p *planner) extremes(s *bind.Select) (_ path, ok bool) {
	if len(s.GroupBy) > 0 || len(s.Aggregates) == 0 || s.From == nil || s.From.Relation == nil || s.From.Relation.Table == nil ||
		slices.ContainsFunc(s.Where, (*expr.Expr).Volatile) {
		return path{}, false
	}
	all, cost := &Append{}, 0.0
	for _, a := range s.Aggregates {
		name := a.Expr.Func.Name
		if name != "min" && name != "max" || bareColumn(a.Expr.Args[0]) == nil {
			return path{}, false
		}
		column := bareColumn(a.Expr.Args[0])
		where := slices.Clone(s.Where)
		if r := s.From.Relation; !r.Table.Columns[column.Slot-r.Base].NotNull {
			where = append(where, expr.NewBool(expr.Not, expr.NewBool(expr.IsNull, column)))
		}
		first := p.join(s.From, where, goal{order: []expr.SortKey{{Expr: column, Order: types.Order{Desc: name == "max"}}}, limited: true})
		if !first.ordered {
			return path{}, false
		}
		one := Window{Count: expr.NewConst(types.Int8, types.NewInt(1))}
		all.Inputs, cost = append(all.Inputs, &Limit{Input: first.node, Window: one}), cost+first.cost
	}
	if len(all.Inputs) == 1 {
		return path{node: all.Inputs[0], cost: cost}, true
	}
	return path{node: all, cost: cost}, true
}
