package plan

import (
	"slices"

	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// query plans a SELECT, whose rows end up in the slots of its targets.
func (p *planner) query(s *bind.Select) path {
	result := p.rows(s)
	if len(s.Sets) > 0 {
		result = expand(result, s.Sets)
	}
	sorted := result.ordered || len(s.OrderBy) == 0
	if len(s.Locks) > 0 {
		result.node = p.locked(s, result.node, sorted)
	} else {
		if !sorted {
			result.cost += result.rows * sortCost
		}
		result.node = finish(s, project(s, result.node), sorted)
	}
	if s.Limit != nil || s.Offset != nil {
		result.node = &Limit{Input: result.node, Window: Window{Count: s.Limit, Offset: s.Offset}, Ties: columnsOf(s.Ties)}
	}
	if s.Limit != nil {
		result.rows = min(result.rows, limitRows)
	}
	return result
}

// rows plans a query as far as its windows.
func (p *planner) rows(s *bind.Select) path {
	g := goal{order: s.OrderBy, limited: s.Limit != nil}
	if len(s.Windows) > 0 {
		g = goal{order: windowOrder(s.Windows[0])}
	}
	var result path
	if s.Grouped {
		result = p.grouped(s)
	} else {
		result = p.join(s.From, s.Where, g)
	}
	if len(s.Windows) > 0 {
		result = p.windows(s, result)
	}
	return result
}

func windowOrder(w *bind.Window) (order []expr.SortKey) {
	for _, e := range w.Partition {
		order = append(order, expr.SortKey{Expr: e})
	}
	return append(order, w.Order...)
}

func (p *planner) windows(s *bind.Select, input path) path {
	carried := p.usedSlots(s.From)
	if s.Grouped {
		carried = slices.Concat(s.Carried, slotsOf(s.GroupBy), slotsOf(s.Aggregates), s.Groupings)
	}
	for _, w := range s.Windows {
		if order := windowOrder(w); len(order) > 0 && !input.ordered {
			input.node, input.cost = &Sort{Input: input.node, Keys: order, Carried: carried}, input.cost+input.rows*sortCost
		}
		input.node, input.ordered = &WindowAgg{Window: w, Input: input.node, Carried: carried}, false
		carried = slices.Concat(carried, slotsOf(w.Calls))
	}
	return input
}

func expand(input path, sets bind.SetCalls) path {
	for _, calls := range sets {
		rows := input.rows * arrayValues
		input = path{node: &Expand{Input: input.node, Calls: calls}, rows: rows, cost: input.cost + rows}
	}
	return input
}

// computed lists the targets and what else must outlast a query's sort.
func computed(s *bind.Select) []expr.Assignment {
	all := slices.Clip(s.Targets)
	for _, a := range slices.Concat(s.DistinctOn, s.Ties) {
		a.Expr = reuse(all, a.Expr)
		all = append(all, a)
	}
	return all
}

// reuse returns the column that holds e, if it is among list, or else e.
func reuse(list []expr.Assignment, e *expr.Expr) *expr.Expr {
	if i := slices.IndexFunc(list, func(a expr.Assignment) bool { return a.Expr == e }); i >= 0 {
		return list[i].Column()
	}
	return e
}

func project(s *bind.Select, input Node) *Project { return &Project{Input: input, Set: computed(s)} }

// locked sorts before it locks, so that a LIMIT locks no more than it returns,
// and computes the targets afterwards, from the versions that were locked.
func (p *planner) locked(s *bind.Select, input Node, sorted bool) Node {
	if !sorted {
		input = &Sort{Input: input, Keys: s.OrderBy, Carried: p.usedSlots(s.From)}
	}
	return project(s, &Lock{Input: input, Locks: s.Locks, Recheck: p.recheck(s.From, s.Where, input)})
}

// finish adds DISTINCT and ORDER BY to a node that has computed the targets.
func finish(s *bind.Select, input *Project, sorted bool) (node Node) {
	switch node = input; {
	case !sorted:
		node = sortResult(s, input)
	case s.Distinct:
		node = &Distinct{Input: input, Keys: columnsOf(s.Targets), Carried: slotsOf(input.Set)}
	}
	if len(s.DistinctOn) > 0 {
		node = &Distinct{Input: node, Keys: columnsOf(s.DistinctOn), Carried: slotsOf(input.Set)}
	}
	return node
}

func sortResult(s *bind.Select, input *Project) *Sort {
	sort := &Sort{Input: input, Carried: slotsOf(input.Set), Unique: s.Distinct}
	for _, key := range s.OrderBy {
		sort.Keys = append(sort.Keys, expr.SortKey{Expr: reuse(input.Set, key.Expr), Order: key.Order})
	}
	for _, t := range s.Targets {
		if s.Distinct && !slices.ContainsFunc(sort.Keys, func(k expr.SortKey) bool { return k.Expr.Slot == t.Slot }) {
			sort.Keys = append(sort.Keys, expr.SortKey{Expr: t.Column()})
		}
	}
	if s.Limit != nil && s.Limit.Constant() && (s.Offset == nil || s.Offset.Constant()) && len(s.DistinctOn)+len(s.Ties) == 0 {
		sort.Top = &Window{Count: s.Limit, Offset: s.Offset}
	}
	return sort
}

// beforeGrouping returns the conditions on a query's rows, with those of HAVING that
// can be checked as early, and what is left of HAVING.
func beforeGrouping(s *bind.Select) (where, having []*expr.Expr) {
	aggregates := slotsOf(s.Aggregates)
	isLate := func(n *expr.Expr) bool {
		return n.IsSubquery() || n.Kind == expr.Column && slices.Contains(aggregates, n.Slot)
	}
	where = slices.Clip(s.Where)
	for _, e := range s.Having {
		if early := substitute(e, s.GroupBy); early != nil && len(s.GroupBy) > 0 && len(s.KeySets)+len(s.GroupingSets) == 0 && e.Find(isLate) == nil {
			where = append(where, early)
		} else {
			having = append(having, e)
		}
	}
	return where, having
}

func (p *planner) grouped(s *bind.Select) path {
	if slices.ContainsFunc(s.Having, isFalse) {
		return noRows()
	}
	where, having := beforeGrouping(s)
	input, ok := p.extremes(s)
	if len(s.GroupBy)+len(s.Aggregates) == 0 && s.Repeatable() {
		input = noRows() // the one group is the same whatever it holds
	} else if !ok {
		input = expand(p.join(s.From, where, goal{}), s.KeySets)
	}
	node := &Aggregate{Input: input.node, Keys: s.GroupBy, Sets: s.GroupingSets, Aggregates: s.Aggregates, Carried: s.Carried}
	result := path{node: filter(node, having), rows: 1, cost: input.cost, ordered: true, single: true}
	if len(s.GroupBy)+len(s.GroupingSets) > 0 {
		result = path{node: result.node, rows: p.groups(s, input.rows), cost: input.cost + input.rows*hashCost}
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
		if name != "min" && name != "max" || a.Expr.Filtered || a.Expr.Volatile() {
			return path{}, false
		}
		column, where := withoutFreeCasts(a.Expr.Args[0]), slices.Clone(s.Where)
		if column.Kind != expr.Column || !notNull(s.From.Relation, column.Slot) {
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
