package plan

import (
	"slices"

	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/expr"
)

// maxStarts bounds the relations that are each tried as the first of a join.
const maxStarts = 8

// joiner plans the FROM and WHERE of one query level.
type joiner struct {
	*planner
	relations []*bind.Relation
}

// item is a unit of join ordering: a relation, or the whole nullable side of an
// outer join.
type item struct {
	relations relationSet
	// table is set for a table. Anything else has one way to be read, source.
	table  *bind.Relation
	source path
	slots  []expr.Slot

	// The nullable side of an outer join comes after the other, with its own conditions.
	outer bool
	after relationSet
	on    []*conjunct
}

// join returns the cheapest way found to produce the rows of from that meet where.
func (p *planner) join(from *bind.From, where []*expr.Expr, g goal) path {
	if from == nil {
		return path{node: filter(&Values{Rows: [][]*expr.Expr{nil}}, where), rows: 1, cost: 1, ordered: true}
	}
	q := &joiner{planner: p, relations: from.Relations()}
	items, conditions := q.flatten(from)
	conditions = append(conditions, q.conjuncts(where)...)
	var best path
	for i, first := range items {
		if first.outer || i >= maxStarts && len(first.conditions(conditions, 0)) == 0 {
			continue
		}
		if p := q.extend(first, items, conditions, g); best.node == nil || g.total(p) < g.total(best) {
			best = p
		}
	}
	return best
}

func (q *joiner) setOf(from *bind.From) (set relationSet) {
	for _, r := range from.Relations() {
		set |= 1 << slices.Index(q.relations, r)
	}
	return set
}

// flatten lists the items of a join tree, and the conditions of its inner joins.
func (q *joiner) flatten(from *bind.From) ([]*item, []*conjunct) {
	if from.Relation != nil {
		return []*item{q.item(from)}, nil
	}
	items, conditions := q.flatten(from.Left)
	if from.Outer {
		right := q.item(from.Right)
		right.outer, right.after, right.on = true, q.setOf(from.Left), q.conjuncts(from.On)
		return append(items, right), conditions
	}
	rightItems, rightConditions := q.flatten(from.Right)
	return append(items, rightItems...), slices.Concat(conditions, rightConditions, q.conjuncts(from.On))
}

func (q *joiner) item(from *bind.From) *item {
	it := &item{relations: q.setOf(from), slots: q.usedSlots(from)}
	switch r := from.Relation; {
	case r == nil:
		it.source = q.join(from, nil, goal{})
	case r.Table != nil:
		it.table = r
		q.reads(r)
	case r.View != nil:
		it.source = path{node: &ViewScan{Relation: r}, rows: viewRows, cost: viewRows}
	case r.Series != nil:
		it.source = path{node: &Series{r}, rows: seriesRows, cost: seriesRows}
	case r.Query != nil:
		it.source = q.query(r.Query)
	default:
		rows := float64(len(r.Rows))
		it.source = path{node: &Values{Slots: slotRange(r.Base, len(r.Columns)), Rows: r.Rows}, rows: rows, cost: rows}
	}
	return it
}

// conditions returns those that can first be checked once the item is added to joined.
func (it *item) conditions(all []*conjunct, joined relationSet) []*conjunct {
	ready, _ := partition(all, func(c *conjunct) bool {
		return c.relations.within(joined|it.relations) && (joined == 0 || !c.relations.within(joined))
	})
	return ready
}

// read plans the reading of the item's rows that meet some conditions.
func (it *item) read(conditions []*conjunct, known relationSet, g goal) path {
	if it.table != nil {
		return (&access{relation: it.table, conditions: conditions, known: known, goal: g}).best()
	}
	source := it.source
	if view, ok := source.node.(*ViewScan); ok {
		source.node = narrowed(view.Relation, conditions)
	}
	return path{node: filter(source.node, expressions(conditions)), rows: filtered(source.rows, conditions), cost: source.cost}
}

// narrowed plans the reading of a view, telling it what its first column must be.
func narrowed(view *bind.Relation, conditions []*conjunct) *ViewScan {
	scan := &ViewScan{Relation: view}
	_, found := (&access{relation: view, conditions: conditions}).find(0, "=")
	if found != nil && found.probe.As == view.Columns[0].Type.OID && len(found.probe.Values) == 1 && found.probe.Values[0].Constant() {
		scan.First = found.probe.Values[0]
	}
	return scan
}

// extend starts from one item and keeps adding the one that is cheapest to add.
// Both join methods keep the order of the first.
func (q *joiner) extend(first *item, items []*item, conditions []*conjunct, g goal) path {
	current, joined := first.read(first.conditions(conditions, 0), 0, g), first.relations
	for range len(items) - 1 {
		var best path
		var added *item
		for _, it := range items {
			if it.relations.within(joined) || !it.after.within(joined) {
				continue
			}
			if p := it.joinTo(current, joined, conditions); added == nil || p.cost+p.rows < best.cost+best.rows {
				best, added = p, it
			}
		}
		best.ordered = current.ordered
		current, joined = best, joined|added.relations
	}
	return current
}

func (it *item) joinTo(outer path, joined relationSet, all []*conjunct) path {
	on, afterwards := it.conditions(all, joined), []*conjunct(nil)
	if it.outer {
		on, afterwards = it.on, on
	}
	inner := it.read(on, joined, goal{})
	join := Join{Outer: outer.node, Inner: inner.node, Left: it.outer, InnerSlots: it.slots}
	p := path{node: &NestedLoop{join}, cost: outer.cost + outer.rows*inner.cost}
	matches := inner.rows
	if outer.rows > 1 {
		hash, buildCost, candidates := it.hash(join, on, joined)
		if cost := outer.cost + buildCost + outer.rows*candidates; cost < p.cost || it.table == nil {
			p.node, p.cost = hash, cost
		}
		if len(hash.OuterKeys) > 0 {
			matches = min(matches, candidates)
		}
	}
	p.node, p.rows = filter(p.node, expressions(afterwards)), filtered(outer.rows*matches, afterwards)
	return p
}

// hash plans a hash join. It also returns the cost of building the table, and
// the number of rows that each lookup finds.
func (it *item) hash(join Join, on []*conjunct, joined relationSet) (_ *HashJoin, buildCost, candidates float64) {
	local, rest := partition(on, func(c *conjunct) bool { return c.relations.within(it.relations) && !c.expr.Volatile() })
	inner := it.read(local, 0, goal{})
	join.Inner = inner.node
	h := &HashJoin{Join: join}
	for _, c := range rest {
		side := slices.IndexFunc(c.sides[:], func(s relationSet) bool { return s != 0 && s.within(it.relations) })
		if side < 0 || !c.sides[1-side].within(joined) {
			h.Filter = append(h.Filter, c.expr)
			continue
		}
		h.InnerKeys, h.OuterKeys = append(h.InnerKeys, c.expr.Args[side]), append(h.OuterKeys, c.expr.Args[1-side])
	}
	candidates = inner.rows
	if len(h.InnerKeys) > 0 {
		candidates = min(candidates, fewRows)
	}
	return h, inner.cost + inner.rows*hashCost, candidates
}

func filter(input Node, conditions []*expr.Expr) Node {
	if len(conditions) == 0 {
		return input
	}
	return &Filter{Input: input, Conditions: conditions}
}
