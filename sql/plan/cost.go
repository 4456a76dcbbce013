package plan

import (
	"slices"

	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/stats"
)

// A table without statistics is taken to be large, so that an index is used
// wherever one fits. Costs are in units of one row read in key order.
const (
	tableRows    = 1e6
	viewRows     = 100
	functionRows = 100
	workRows     = 10
	// wholeKeyRows share one value of all the columns of an index.
	wholeKeyRows = 100
	// fewRows is the least guess for anything not known to be one row.
	fewRows = 2
	// setValues come from the subquery of an IN, and arrayValues from an array.
	setValues   = 100
	arrayValues = 10
	// limitRows pass a LIMIT, and limitWork are taken to be made before it ends a plan.
	limitRows = 10
	limitWork = 50

	equalSelectivity   = 1.0 / 30
	nullSelectivity    = 1.0 / 5
	rangeSelectivity   = 1.0 / 4
	betweenSelectivity = 1.0 / 20
	filterSelectivity  = 1.0 / 3

	descentCost   = 4
	secondaryCost = 3 // for each row reached through a secondary index
	hashCost      = 1.5
	sortCost      = 2.5
)

// These keep a wrong estimate from costing much more than a right one saves.
const (
	// leastScanRows are charged for reading a whole table, which may grow.
	leastScanRows = 100
	// mostEqualShare of a table is charged for an index lookup, since the value
	// sought may be a rare one.
	mostEqualShare = 1.0 / 5
	// leastLoops are charged for a nested loop that may run more than once.
	leastLoops = 3
)

// path is one way to produce some rows.
type path struct {
	node       Node
	rows, cost float64
	// ordered says that the rows come in the order that the goal asks for.
	ordered bool
	// single says that there cannot be more than one row.
	single bool
}

// goal is the order in which rows are wanted, and whether only the first few are.
type goal struct {
	order   []expr.SortKey
	limited bool
}

// cut returns the part of a path that runs before the goal's limit ends it.
func (g goal) cut(p path) path {
	if g.limited && (p.ordered || len(g.order) == 0) && p.rows > limitWork {
		p.rows, p.cost = limitWork, p.cost*limitWork/p.rows
	}
	return p
}

// total returns a path's cost with that of sorting, if the goal needs it.
func (g goal) total(p path) float64 {
	if len(g.order) > 0 && !p.ordered {
		return p.cost + p.rows*sortCost
	}
	return p.cost
}

// count returns the number of values that a probe looks for.
func (p *Probe) count() float64 {
	switch {
	case p.Null:
		return 1
	case p.Set == nil:
		return float64(len(p.Values))
	case p.Set.Kind == expr.AnyElement:
		return arrayValues
	}
	return setValues
}

// factsOf returns the statistics of a relation, or nil if it has none or they
// are not worth asking for.
func (q *joiner) factsOf(r *bind.Relation) *stats.Table {
	if !q.informed || r.Table == nil || q.statistics == nil {
		return nil
	}
	return q.statistics(r.Table)
}

// column returns the statistics of the column that e is, or nil.
func (q *joiner) column(e *expr.Expr) *stats.Column {
	for e.Kind == expr.Cast {
		e = e.Args[0]
	}
	i := slices.IndexFunc(q.relations, func(r *bind.Relation) bool { return e.Kind == expr.Column && r.Owns(e.Slot) })
	if i < 0 {
		return nil
	}
	if facts := q.factsOf(q.relations[i]); facts != nil {
		return &facts.Columns[e.Slot-q.relations[i].Base]
	}
	return nil
}

// distinct returns the most values that any of list has, or 0 if that is not known.
func (q *joiner) distinct(list ...*expr.Expr) (most float64) {
	for _, e := range list {
		if c := q.column(e); c != nil {
			most = max(most, c.Distinct)
		}
	}
	return most
}

// filtered returns the estimate of rows after some conditions.
func (q *joiner) filtered(rows float64, conditions []*conjunct) float64 {
	for _, c := range conditions {
		share := c.share
		if share == 0 {
			if share = q.selectivity(c.expr); q.informed {
				c.share = share
			}
		}
		rows *= share
	}
	return rows
}

// selectivity estimates the share of rows that meet a condition.
func (q *joiner) selectivity(e *expr.Expr) float64 {
	const least = 1e-3 // of the rows, even if the sample had none
	switch e.Kind {
	case expr.And, expr.Or:
		all, none := 1.0, 1.0
		for _, arg := range e.Args {
			share := q.selectivity(arg)
			all, none = all*share, none*(1-share)
		}
		if e.Kind == expr.And {
			return all
		}
		return 1 - none
	case expr.Not:
		return max(1-q.selectivity(e.Args[0]), least)
	case expr.IsNull:
		if c := q.column(e.Args[0]); c != nil {
			return max(c.NullShare, least)
		}
		return nullSelectivity
	case expr.In:
		return min(1, float64(len(e.Args)-1)*q.equalShare(e.Args[0]))
	case expr.AnyElement:
		return min(1, arrayValues*q.equalShare(e.Args[0]))
	case expr.Call:
		switch e.Func.Name {
		case "=":
			return q.equalShare(e.Args...)
		case "<>":
			return max(1-q.equalShare(e.Args...), least)
		}
	}
	return filterSelectivity
}

func (q *joiner) equalShare(operands ...*expr.Expr) float64 {
	if n := q.distinct(operands...); n > 0 {
		return 1 / n
	}
	return equalSelectivity
}

// groups estimates how many groups a query makes of some rows.
func (p *planner) groups(s *bind.Select, rows float64) float64 {
	q, groups := p.joiner(s.From), 1.0
	for _, key := range s.GroupBy {
		n := q.distinct(key.Expr)
		if n == 0 {
			return max(rows*filterSelectivity, fewRows)
		}
		groups *= n
	}
	return min(groups, rows)
}
