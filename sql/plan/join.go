package plan

import (
	"cmp"
	"slices"

	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/expr"
)

const (
	// fewItems is the largest join in which every item is tried at every step.
	fewItems = 8
	// manyStarts are tried as the first item of a larger one.
	manyStarts = 3
)

// joiner plans the FROM and WHERE of one query level.
type joiner struct {
	*planner
	relations []*bind.Relation
	// informed says that the plan is worth the asking for statistics.
	informed bool
}

func (p *planner) joiner(from *bind.From) *joiner {
	return &joiner{planner: p, relations: from.Relations(), informed: p.joining > 0}
}

// join returns the cheapest way found to produce the rows of from that meet where.
func (p *planner) join(from *bind.From, where []*expr.Expr, g goal) path {
	if from == nil {
		return path{node: filter(oneRow(), where), rows: 1, cost: 1, ordered: true, single: true}
	}
	if from.Relation == nil {
		p.joining++
		defer func() { p.joining-- }()
	}
	q := p.joiner(from)
	last := q.conjuncts(where)
	items, conditions := q.flatten(from, q.required(where...))
	conditions = append(conditions, last...)
	if slices.ContainsFunc(expressions(conditions), isFalse) {
		return noRows()
	}
	for _, c := range conditions {
		if c.relations == 0 && c.expr.Volatile() {
			c.relations = q.setOf(from) // it is checked for each joined row
		}
	}
	var best path
	for _, start := range q.starts(items, conditions, g) {
		if p := q.extend(start, items, conditions, g); best.node == nil || g.total(p) < g.total(best) {
			best = p
		}
	}
	return best
}

func oneRow() Node { return &Values{Rows: [][]*expr.Expr{nil}} }

func noRows() path { return path{node: &Values{}, rows: 1, cost: 1, ordered: true, single: true} }

func isFalse(e *expr.Expr) bool { return e.Kind == expr.Const && !e.Value.Bool() }

func (q *joiner) setOf(from *bind.From) (set relationSet) {
	for _, r := range from.Relations() {
		set |= 1 << slices.Index(q.relations, r)
	}
	return set
}

// flatten lists the items of a join tree, and the conditions of its inner joins.
// An outer join whose nullable side is required counts as an inner one.
func (q *joiner) flatten(from *bind.From, required relationSet) ([]*item, []*conjunct) {
	if from.Relation != nil || from.Full {
		return []*item{q.item(from)}, nil
	}
	on := q.conjuncts(from.On)
	if from.Outer && q.setOf(from.Right)&required == 0 {
		items, conditions := q.flatten(from.Left, required)
		right := q.item(from.Right)
		right.outer, right.after, right.on = true, right.after|q.setOf(from.Left), on
		return append(items, right), conditions
	}
	required |= q.required(from.On...)
	items, conditions := q.flatten(from.Left, required)
	rightItems, rightConditions := q.flatten(from.Right, required)
	return append(items, rightItems...), slices.Concat(conditions, rightConditions, on)
}

// start is an item that is read first.
type start struct {
	*item
	path
}

// starts returns the items that are worth trying as the first. A work table is
// best there, since what is hashed for one step of a recursion can serve the next.
func (q *joiner) starts(items []*item, conditions []*conjunct, g goal) (starts []start) {
	for _, it := range items {
		if it.after != 0 {
			continue
		}
		own := it.conditions(conditions, 0)
		s := start{it, q.rescannable(it, own, q.read(it, own, 0, g))}
		if it.relation != nil && it.relation.WorkTable != nil {
			return []start{s}
		}
		starts = append(starts, s)
	}
	if len(items) > fewItems {
		slices.SortStableFunc(starts, func(a, b start) int { return cmp.Compare(g.total(g.cut(a.path)), g.total(g.cut(b.path))) })
		slices.SortStableFunc(starts[1:], func(a, b start) int { return cmp.Compare(a.rows, b.rows) })
		starts = starts[:min(len(starts), manyStarts)]
	}
	return starts
}

// extend starts from one item and keeps adding the one that is cheapest to add.
// Both join methods keep the order of the first.
func (q *joiner) extend(first start, items []*item, conditions []*conjunct, g goal) path {
	current, joined := g.cut(first.path), first.relations
	whole := first.cost / current.cost
	side := outerSide{slots: first.slots, ordered: current.ordered && len(g.order) > 0}
	for range len(items) - 1 {
		var best path
		var added *item
		for _, it := range candidates(items, conditions, joined) {
			if p := q.joinTo(it, current, side, joined, conditions); added == nil || p.cost+p.rows < best.cost+best.rows {
				best, added = p, it
			}
		}
		best.ordered = current.ordered
		current, joined, side.slots = best, joined|added.relations, slices.Concat(side.slots, added.slots)
	}
	// If the joins drop rows, more must be read before a limit is reached.
	if whole > 1 && current.rows < limitWork {
		more := min(whole, limitWork/current.rows)
		current.rows, current.cost = current.rows*more, current.cost*more
	}
	return current
}

// candidates returns the items that may be joined next. Of many, it prefers those
// that a condition links to the rest.
func candidates(items []*item, conditions []*conjunct, joined relationSet) []*item {
	ready, _ := partition(items, func(it *item) bool { return !it.relations.within(joined) && it.after.within(joined) })
	if len(items) <= fewItems {
		return ready
	}
	linked, _ := partition(ready, func(it *item) bool {
		return it.after != 0 || slices.ContainsFunc(conditions, func(c *conjunct) bool {
			return c.relations&joined != 0 && c.relations&it.relations != 0 && c.relations.within(joined|it.relations)
		})
	})
	if len(linked) == 0 {
		return ready
	}
	return linked
}

// outerSide is what a hash join must keep of the rows joined so far.
type outerSide struct {
	slots   []expr.Slot
	ordered bool
}

func (q *joiner) joinTo(it *item, outer path, side outerSide, joined relationSet, all []*conjunct) path {
	on, afterwards := it.conditions(all, joined), []*conjunct(nil)
	if it.outer {
		on, afterwards = it.on, on
	}
	join := Join{Outer: outer.node, Left: it.outer, InnerSlots: it.slots}
	var p path
	var matches float64
	if outer.single || it.lateral || it.searchable {
		inner, loops := q.read(it, on, joined, goal{}), max(outer.rows, leastLoops)
		if outer.single {
			loops = 1
		}
		join.Inner, matches = inner.node, inner.rows
		p = path{node: &NestedLoop{join}, cost: outer.cost + loops*inner.cost, single: outer.single && inner.single}
	}
	if !outer.single && !it.lateral {
		hash, inner, found := q.hash(it, join, on, joined)
		hash.OuterSlots, hash.Ordered = side.slots, side.ordered
		if p.node == nil || found.rows < matches {
			matches = found.rows
		}
		if cost := outer.cost + inner.cost + inner.rows*hashCost + outer.rows*found.cost; p.node == nil || cost < p.cost {
			p.node, p.cost = hash, cost
		}
	}
	if it.outer {
		matches = max(matches, 1)
	}
	p.node, p.rows = filter(p.node, expressions(afterwards)), q.filtered(outer.rows*matches, afterwards)
	return p
}

// hash plans a hash join. It also returns what is read into the table, and the
// estimates for one lookup.
func (q *joiner) hash(it *item, join Join, on []*conjunct, joined relationSet) (_ *HashJoin, inner, lookup path) {
	local, rest := partition(on, func(c *conjunct) bool { return c.relations.within(it.relations) && !c.expr.Volatile() })
	inner = q.read(it, local, 0, goal{})
	join.Inner = inner.node
	h := &HashJoin{Join: join}
	keys, others := partition(rest, func(c *conjunct) bool { return h.addKey(c, it.relations, joined) })
	h.Filter = expressions(others)
	h.Stable = it.isTable() && !slices.ContainsFunc(append(expressions(local), h.InnerKeys...), it.readsOthers)
	candidates := q.filtered(inner.rows, keys)
	if len(keys) > 0 && q.distinct(h.InnerKeys...) == 0 {
		candidates = min(candidates, fewRows)
	}
	return h, inner, path{rows: q.filtered(candidates, others), cost: max(candidates, 1)}
}

// addKey makes a key of a condition, if it equates the inner side with the outer.
func (h *Hash) addKey(c *conjunct, inner, outer relationSet) bool {
	side := slices.IndexFunc(c.sides[:], func(s relationSet) bool { return s != 0 && s.within(inner) })
	if side < 0 || !c.sides[1-side].within(outer) {
		return false
	}
	h.InnerKeys, h.OuterKeys = append(h.InnerKeys, c.expr.Args[side]), append(h.OuterKeys, c.expr.Args[1-side])
	return true
}

// full plans a FULL JOIN.
func (q *joiner) full(from *bind.From) path {
	outer, inner := q.join(from.Left, nil, goal{}), q.join(from.Right, nil, goal{})
	h := &HashJoin{
		Join: Join{Outer: outer.node, Inner: inner.node, Left: true, InnerSlots: q.usedSlots(from.Right)},
		Full: true, OuterSlots: q.usedSlots(from.Left),
	}
	_, others := partition(q.conjuncts(from.On), func(c *conjunct) bool { return h.addKey(c, q.setOf(from.Right), q.setOf(from.Left)) })
	h.Filter = expressions(others)
	return path{node: h, rows: outer.rows + inner.rows, cost: outer.cost + inner.cost + outer.rows + inner.rows*hashCost}
}

// rescannable improves the scan of a table that is matched with an enclosing
// query's row, if no index serves that match. It is what keeps a correlated
// subquery from reading its whole table for each row.
func (q *joiner) rescannable(it *item, conditions []*conjunct, direct path) path {
	scan, ok := direct.node.(*Scan)
	if !ok || !it.isTable() || direct.single || slices.ContainsFunc(scan.Conditions, it.readsOthers) {
		return direct
	}
	all := *scan
	all.Filter = nil
	r := &Rescan{Direct: scan, All: &all, Slots: it.slots}
	for _, c := range conditions {
		switch {
		case !slices.Contains(scan.Filter, c.expr):
		case !it.readsOthers(c.expr) && !c.expr.Volatile():
			all.Filter = append(all.Filter, c.expr)
		case c.sides[0] != 0 && it.readsOthers(c.expr.Args[0]) || c.sides[1] != 0 && it.readsOthers(c.expr.Args[1]) || !r.addKey(c, it.relations, 0):
			r.Filter = append(r.Filter, c.expr)
		}
	}
	if len(r.InnerKeys) > 0 {
		direct.node = r
	}
	return direct
}

func filter(input Node, conditions []*expr.Expr) Node {
	if len(conditions) == 0 {
		return input
	}
	return &Filter{Input: input, Conditions: conditions}
}
