package plan

import (
	"slices"

	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/stats"
	"github.com/batondb/baton/sql/types"
)

// maxProbes bounds the keys that the IN lists of several columns multiply to.
const maxProbes = 10000

// access plans the reading of one table.
type access struct {
	*joiner
	relation   *bind.Relation
	conditions []*conjunct
	// known holds the relations whose columns have values when the scan starts.
	known relationSet
	goal  goal
	// facts is nil until statistics are needed, and if there are none.
	facts *stats.Table
}

// scan returns the cheapest scan. Statistics are left alone if there is no choice.
func (a *access) scan() path {
	table := a.relation.Table
	best := a.through(&table.Primary)
	if best.single {
		return best
	}
	var rivals []*catalog.Index
	for _, ix := range table.AllIndexes()[1:] {
		if !a.usable(ix) {
			continue
		}
		if p := a.through(ix); p.single {
			return p
		} else if p.ordered || len(p.node.(*Scan).Conditions) > 0 || ix.Where != "" {
			rivals = append(rivals, ix)
		}
	}
	if a.informed = a.informed || len(rivals) > 0; a.informed {
		a.facts = a.factsOf(a.relation)
		best = a.through(&table.Primary)
	}
	for _, ix := range rivals {
		if p := a.through(ix); a.goal.total(a.goal.cut(p)) < a.goal.total(a.goal.cut(best)) {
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
	table, all := a.relation.Table, float64(tableRows)
	if a.facts != nil {
		all = a.facts.Rows
	}
	c := candidate{Scan: &Scan{Relation: a.relation, Index: ix, Key: ix.Columns}, probes: 1, rows: all}
	if computed, ok := a.relation.Computed[ix]; ok {
		c.Key = computed.Key
	}
	if !ix.Unique && ix != &table.Primary {
		c.Key = slices.Concat(c.Key, table.Primary.Columns)
	}
	c.IndexOnly = ix != &table.Primary && a.covered(ix)
	a.matchPrefix(&c)
	// Even in a unique index, many rows may share a NULL.
	if c.Point = ix.Unique && len(c.Equal) == len(c.Key) && !slices.ContainsFunc(c.Equal, func(p Probe) bool { return p.Null }); c.Point {
		c.rows = 1
	} else if a.matchRange(&c); a.facts == nil {
		c.rows = max(c.rows, fewRows)
	}
	rest := without(a.conditions, c.served)
	c.Filter = expressions(rest)

	read := c.probes * c.rows
	p := path{node: c.Scan, rows: a.filtered(read, rest), single: c.Point && c.probes == 1}
	p.ordered = len(a.goal.order) > 0 && a.orient(c.Scan, p.single)
	switch {
	case ix.Where != "":
		read = min(read, all) * mostEqualShare
	case len(c.Conditions) == 0 && !p.ordered:
		read = max(read, leastScanRows)
	case len(c.Equal) > 0 && ix != &table.Primary:
		read = min(read, all*mostEqualShare)
	}
	if ix != &table.Primary && !c.IndexOnly {
		read *= secondaryCost
	}
	p.cost = c.probes*descentCost + read
	return p
}

// covered reports whether an index's entries hold all that the statement reads of a row.
func (a *access) covered(ix *catalog.Index) bool {
	r := a.relation
	for i, c := range r.Table.Columns {
		if a.used[r.Base+expr.Slot(i)] && (!ix.Covers(i) && !r.Table.Primary.Covers(i) || !types.KeyIsExact(c.Type.OID)) {
			return false
		}
	}
	return !a.used[r.KeySlot()]
}

func (a *access) matchPrefix(c *candidate) {
	var previous *conjunct
	var together []int // the columns that previous has given paired values; a key may repeat one
	for _, k := range c.Key {
		source, found := a.find(k.Column, "=")
		if found == nil {
			return
		}
		probe, n := found.probe, found.probe.count()
		if probe.Paired = found.paired && source == previous; probe.Paired {
			n = 1
		} else {
			previous, together = source, together[:0]
		}
		if !slices.Contains(together, k.Column) {
			together = append(together, k.Column)
		}
		if c.probes > 1 && n > 1 && (c.probes*n > maxProbes || probe.Set != nil && probe.Set.IsSubquery()) {
			return
		}
		c.Equal, c.probes = append(c.Equal, probe), c.probes*n
		c.rows = a.rowsWithPrefix(c)
		if c.use(source, found); len(together) == found.width {
			c.served = append(c.served, source)
		}
	}
}

// rowsWithPrefix estimates the rows for one value of each of c.Equal, given
// those for all but the last.
func (a *access) rowsWithPrefix(c *candidate) float64 {
	n := len(c.Equal)
	null, column := c.Equal[n-1].Null, c.Key[n-1].Column
	guess := a.facts == nil || column >= len(a.facts.Columns)
	switch {
	case guess && null:
		return c.rows * nullSelectivity
	case guess && n == len(c.Index.Columns):
		return min(c.rows*equalSelectivity, wholeKeyRows)
	case guess:
		return c.rows * equalSelectivity
	case null:
		return c.rows * a.facts.Columns[column].NullShare
	}
	if runs := a.facts.Runs[c.Index.ID]; n <= len(runs) {
		return min(c.rows, runs[n-1])
	}
	return c.rows / a.facts.Columns[column].Distinct
}

func (a *access) matchRange(c *candidate) {
	if len(c.Equal) == len(c.Key) {
		return
	}
	key := c.Key[len(c.Equal):]
	match := func(ops ...string) *Bound {
		source, found := a.find(key[0].Column, ops...)
		if found == nil {
			return nil
		}
		c.Bounded = true
		c.use(source, found)
		return &Bound{Probe: found.probe, Inclusive: found.op == ops[0] || found.lossy, More: a.following(found.more, key)}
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

// following returns the probes of a row's later fields, for as long as they are
// the later columns of key and run in the direction of its first.
func (a *access) following(more []comparison, key []catalog.KeyColumn) (probes []Probe) {
	for i, c := range more[:min(len(more), len(key)-1)] {
		k := key[i+1]
		if c.column != a.relation.Base+expr.Slot(k.Column) || k.Order.Desc != key[0].Order.Desc || !c.needs.within(a.known) {
			break
		}
		probes = append(probes, c.probe)
	}
	return probes
}

// fixed reports whether a column has one value in all rows that qualify.
func (a *access) fixed(column int) bool {
	_, found := a.find(column, "=")
	return found != nil && found.probe.count() == 1
}

func (a *access) nullable(column int) bool {
	_, found := a.find(column, "=", "<", "<=", ">", ">=", opNotNull)
	return (found == nil || found.probe.Null) && !notNull(a.relation, a.relation.Base+expr.Slot(column))
}

// notNull reports whether a slot is a column of r's table that cannot be NULL.
func notNull(r *bind.Relation, slot expr.Slot) bool {
	return r.Owns(slot) && r.Table.Columns[slot-r.Base].NotNull
}

// orient reports whether a scan can give the goal's order, and sets its direction.
func (a *access) orient(s *Scan, oneRow bool) bool {
	var settled []int // columns that no longer affect the order
	skip := func(column int) bool { return oneRow || a.fixed(column) || slices.Contains(settled, column) }
	key, reverse := s.Key, false
	for _, want := range a.goal.order {
		e := a.keyColumn(want.Expr)
		if e == nil || !a.owns(e.Slot) {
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
