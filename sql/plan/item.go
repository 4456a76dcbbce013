package plan

import (
	"slices"

	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/expr"
)

// maxVariants bounds how often a statement's subqueries in FROM are planned again
// with other conditions, since nesting multiplies that.
const maxVariants = 500

// item is a unit of join ordering: a relation, a FULL JOIN, or the whole nullable
// side of an outer join.
type item struct {
	from      *bind.From
	relation  *bind.Relation // nil if it is a join
	relations relationSet
	slots     []expr.Slot
	// after holds the relations that must be joined before it.
	after relationSet
	// lateral says that it reads some of those, so must run for each of their rows.
	lateral bool
	// searchable says that it may run for each outer row, and gain by the conditions.
	searchable bool
	variants   []variant

	// The nullable side of an outer join has its own conditions.
	outer bool
	on    []*conjunct
}

// variant is the plan of an item for some conditions.
type variant struct {
	conditions []*conjunct
	path
}

func (q *joiner) item(from *bind.From) *item {
	it := &item{from: from, relation: from.Relation, relations: q.setOf(from), slots: q.usedSlots(from), searchable: !from.Full}
	for _, r := range from.Relations() {
		it.after |= q.relationsOf(r.Lateral...) &^ it.relations
		it.searchable = it.searchable && searchable(r)
	}
	if it.lateral = it.after != 0; it.isTable() {
		q.reads(it.relation)
	}
	return it
}

func searchable(r *bind.Relation) bool {
	switch {
	case r.Query != nil:
		return r.Query.Repeatable()
	case r.SetOp != nil:
		return !slices.ContainsFunc(r.SetOp.Branches, func(b bind.Branch) bool { return !b.Query.Repeatable() })
	}
	return r.Table != nil || r.CTE != nil && r.CTE.Inline()
}

func (it *item) isTable() bool { return it.relation != nil && it.relation.Table != nil }

// readsOthers reports whether e reads a column that is not the item's relation's.
func (it *item) readsOthers(e *expr.Expr) bool {
	return e.Find(func(n *expr.Expr) bool { return n.Kind == expr.Column && !it.relation.Owns(n.Slot) }) != nil
}

// conditions returns those that can first be checked once the item is added to joined.
func (it *item) conditions(all []*conjunct, joined relationSet) (ready []*conjunct) {
	for _, c := range all {
		if c.relations.within(joined|it.relations) && (joined == 0 || !c.relations.within(joined)) {
			ready = append(ready, c)
		}
	}
	return ready
}

// read plans the reading of the item's rows that meet some conditions.
func (q *joiner) read(it *item, conditions []*conjunct, known relationSet, g goal) path {
	if it.isTable() {
		return (&access{joiner: q, relation: it.relation, conditions: conditions, known: known, goal: g}).best()
	}
	if slices.ContainsFunc(g.order, func(k expr.SortKey) bool { return q.relationsOf(k.Expr) != it.relations || k.Expr.Volatile() }) {
		g = goal{}
	}
	pushed, kept := conditions, []*conjunct(nil)
	if q.variants > maxVariants {
		pushed, kept, g = nil, conditions, goal{}
	}
	plain := len(g.order) == 0 && !g.limited
	i := slices.IndexFunc(it.variants, func(v variant) bool { return plain && slices.Equal(v.conditions, pushed) })
	if i >= 0 {
		return q.restrict(it.variants[i].path, kept)
	}
	if len(it.variants) > 0 || !plain && q.joining > 0 {
		q.variants++
	}
	p := q.source(it, pushed, g)
	if p.ordered = p.ordered && len(g.order) > 0; plain {
		it.variants = append(it.variants, variant{pushed, p})
	}
	return q.restrict(p, kept)
}

// restrict filters a path's rows.
func (q *joiner) restrict(p path, conditions []*conjunct) path {
	p.node, p.rows = filter(p.node, expressions(conditions)), q.filtered(p.rows, conditions)
	return p
}

// source plans an item that is not a table.
func (q *joiner) source(it *item, conditions []*conjunct, g goal) path {
	guess := func(node Node, rows float64) path {
		return q.restrict(path{node: node, rows: rows, cost: rows}, conditions)
	}
	switch r := it.relation; {
	case it.from.Full:
		return q.restrict(q.full(it.from), conditions)
	case r == nil:
		return q.join(it.from, expressions(conditions), g)
	case r.Query != nil:
		return q.derived(q.trimmed(r.Query, r), expressions(conditions), g)
	case r.CTE != nil && r.CTE.Inline():
		return q.derived(q.trimmed(r.CTE.Query, r), expressions(conditions), g)
	case r.SetOp != nil:
		return q.setOp(r, expressions(conditions))
	case r.CTE != nil:
		shared := q.share(r.CTE)
		return guess(&SharedScan{Relation: r, Shared: shared.Shared}, shared.rows)
	case r.WorkTable != nil:
		return guess(&WorkScan{Relation: r}, workRows)
	case r.View != nil:
		return guess(narrowed(r, conditions), viewRows)
	case r.Functions != nil:
		return guess(&Expand{Input: oneRow(), Calls: r.Functions, Relation: r}, functionRows)
	default:
		return guess(&Values{Slots: slotRange(r.Base, len(r.Columns)), Rows: r.Rows}, float64(len(r.Rows)))
	}
}

// narrowed plans the reading of a view, telling it what its first column must be.
func narrowed(view *bind.Relation, conditions []*conjunct) *ViewScan {
	scan := &ViewScan{Relation: view}
	_, found := (&access{relation: view, conditions: conditions}).find(0, "=")
	if found != nil && found.probe.As == view.Columns[0].Type.OID && found.probe.count() == 1 && !found.probe.Null && found.probe.Values[0].Constant() {
		scan.First = found.probe.Values[0]
	}
	return scan
}
