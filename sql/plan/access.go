package plan

import (
	"slices"

	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
)

// maxProbes bounds the keys that the IN lists of several columns multiply to.
const maxProbes = 10000

// goal is the order in which rows are wanted, and whether only the first few are.
type goal struct {
	order   []expr.SortKey
	limited bool
}

// access plans the reading of one table.
type access struct {
	relation   *bind.Relation
	conditions []*conjunct
	// known holds the relations whose columns have values when the scan starts.
	known relationSet
	goal  goal
}

// best returns the cheapest scan.
func (a *access) best() path {
	best := a.through(&a.relation.Table.Primary)
	for _, ix := range a.relation.Table.AllIndexes()[1:] {
		if ix.Unreadable {
			continue
		}
		if p := a.through(ix); a.goal.total(p) < a.goal.total(best) {
			best = p
		}
	}
	return best
}

// find returns the usable comparison of a column, by one of ops, that has the
// fewest values.
func (a *access) find(column int, ops ...string) (source *conjunct, best *comparison) {
	for _, c := range a.conditions {
		for i := range c.comparisons {
			found := &c.comparisons[i]
			if found.column == a.relation.Base+expr.Slot(column) && slices.Contains(ops, found.op) &&
				found.needs.within(a.known) && (best == nil || found.probe.count() < best.probe.count()) {
				source, best = c, found
			}
		}
	}
	return source, best
}

// candidate is a scan being put together.
type candidate struct {
	*Scan
	served []*conjunct // need no further check
	probes float64     // ranges or points to read
	rows   float64     // in each
}

func (c *candidate) use(source *conjunct, found *comparison) {
	if slices.Contains(c.Conditions, source.expr) {
		return
	}
	c.Conditions = append(c.Conditions, source.expr)
	if !found.lossy {
		c.served = append(c.served, source)
	}
}

func (a *access) through(ix *catalog.Index) path {
	table := a.relation.Table
	c := candidate{Scan: &Scan{Relation: a.relation, Index: ix, Key: ix.Columns}, probes: 1, rows: tableRows}
	if !ix.Unique && ix != &table.Primary {
		c.Key = slices.Concat(ix.Columns, table.Primary.Columns)
	}
	a.matchPrefix(&c)
	// Even in a unique index, many rows may share a NULL.
	if c.Point = ix.Unique && len(c.Equal) == len(c.Key) && !slices.ContainsFunc(c.Equal, func(p Probe) bool { return p.Null }); c.Point {
		c.rows = 1
	} else {
		a.matchRange(&c)
		c.rows = max(c.rows, fewRows)
	}
	rest := without(a.conditions, c.served)
	c.Filter = expressions(rest)

	read := c.probes * c.rows
	p := path{node: c.Scan, rows: filtered(read, rest)}
	p.ordered = len(a.goal.order) > 0 && a.orient(c.Scan, read == 1)
	if p.ordered && a.goal.limited && len(rest) == 0 {
		read = min(read, limitRows)
	}
	if ix != &table.Primary {
		read *= secondaryCost
	}
	p.cost = c.probes*descentCost + read
	return p
}

func (a *access) matchPrefix(c *candidate) {
	for i, k := range c.Key {
		source, found := a.find(k.Column, "=")
		if found == nil {
			return
		}
		n := found.probe.count()
		if c.probes > 1 && n > 1 && (c.probes*n > maxProbes || found.probe.Set != nil) {
			return
		}
		if found.probe.Null {
			c.rows *= nullSelectivity
		} else if !slices.Contains(c.Conditions, source.expr) {
			c.rows *= equalSelectivity
		}
		if i == len(c.Index.Columns)-1 && !found.probe.Null {
			c.rows = min(c.rows, wholeKeyRows)
		}
		c.Equal, c.probes = append(c.Equal, found.probe), c.probes*n
		c.use(source, found)
	}
}

func (a *access) matchRange(c *candidate) {
	if len(c.Equal) == len(c.Key) {
		return
	}
	column := c.Key[len(c.Equal)].Column
	match := func(ops ...string) *Bound {
		source, found := a.find(column, ops...)
		if found == nil {
			return nil
		}
		c.Bounded = true
		c.use(source, found)
		return &Bound{Probe: found.probe, Inclusive: found.op == ops[0] || found.lossy}
	}
	c.Low, c.High = match(">=", ">"), match("<=", "<")
	match(opNotNull)
	switch {
	case c.Low != nil && c.High != nil:
		c.rows *= betweenSelectivity
	case c.Low != nil || c.High != nil:
		c.rows *= rangeSelectivity
	}
}

// fixed reports whether a column has one value in all rows that qualify.
func (a *access) fixed(column int) bool {
	_, found := a.find(column, "=")
	return found != nil && found.probe.count() == 1
}

func (a *access) nullable(column int) bool {
	_, found := a.find(column, "=", "<", "<=", ">", ">=", opNotNull)
	return (found == nil || found.probe.Null) && !a.relation.Table.Columns[column].NotNull
}

// orient reports whether a scan can give the goal's order, and sets its direction.
func (a *access) orient(s *Scan, oneRow bool) bool {
	var settled []int // columns that no longer affect the order
	skip := func(column int) bool { return oneRow || a.fixed(column) || slices.Contains(settled, column) }
	key, reverse := s.Key, false
	for _, want := range a.goal.order {
		e := bareColumn(want.Expr)
		if e == nil || !a.relation.Owns(e.Slot) {
			return false
		}
		column := int(e.Slot - a.relation.Base)
		if skip(column) {
			continue
		}
		for len(key) > 0 && skip(key[0].Column) {
			key = key[1:]
		}
		if len(key) == 0 || key[0].Column != column {
			return false
		}
		have := key[0].Order
		if settled == nil {
			reverse = have.Desc != want.Order.Desc
		}
		if (have.Desc != want.Order.Desc) != reverse || (have.NullsFirst != want.Order.NullsFirst) != reverse && a.nullable(column) {
			return false
		}
		settled = append(settled, column)
	}
	s.Reverse = reverse
	return true
}
