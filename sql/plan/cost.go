package plan

// Every table is taken to be large, so that an index is used wherever one fits.
// Costs are in units of one row read in key order.
const (
	tableRows  = 1e6
	viewRows   = 100
	seriesRows = 1000
	// wholeKeyRows share one value of all the columns of an index.
	wholeKeyRows = 100
	// fewRows is the least estimate for anything not known to be one row.
	fewRows = 2
	// setValues come from the subquery of an IN.
	setValues = 100
	// limitRows are read when a LIMIT ends a scan that filters nothing.
	limitRows = 10

	equalSelectivity   = 1.0 / 30
	nullSelectivity    = 1.0 / 5
	rangeSelectivity   = 1.0 / 4
	betweenSelectivity = 1.0 / 20
	filterSelectivity  = 1.0 / 3
	// limitShare of any other ordered plan runs before a LIMIT ends it.
	limitShare = 0.3

	descentCost   = 4
	secondaryCost = 3 // for each row reached through a secondary index
	hashCost      = 1.5
	sortCost      = 2.5
)

// path is one way to produce some rows.
type path struct {
	node       Node
	rows, cost float64
	// ordered says that the rows come in the order that the goal asks for.
	ordered bool
}

// count returns the number of values that a probe looks for.
func (p *Probe) count() float64 {
	switch {
	case p.Set != nil:
		return setValues
	case p.Null:
		return 1
	}
	return float64(len(p.Values))
}

// filtered returns the estimate of rows after some conditions.
func filtered(rows float64, conditions []*conjunct) float64 {
	estimate := rows
	for _, c := range conditions {
		if len(c.comparisons) > 0 && c.comparisons[0].op == "=" {
			estimate *= equalSelectivity
		} else {
			estimate *= filterSelectivity
		}
	}
	return max(estimate, min(rows, fewRows))
}

// total returns a path's cost with that of reaching the goal.
func (g goal) total(p path) float64 {
	switch {
	case len(g.order) == 0:
		return p.cost
	case !p.ordered:
		return p.cost + p.rows*sortCost
	case g.limited:
		return p.cost * limitShare
	}
	return p.cost
}
