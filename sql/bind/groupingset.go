package bind

import (
	"cmp"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// PostgreSQL's limits.
const (
	maxGroupingSets = 4096
	maxCubeElements = 12
	maxGroupingArgs = 31
)

// GroupingSet is one of several ways in which a query groups its rows.
type GroupingSet struct {
	// Keys are positions in GroupBy, in ascending order.
	Keys []int
	// Fixed gives the slots that are the same for all of the set's groups: NULL for
	// the other keys, and the values of GROUPING.
	Fixed []expr.Assignment
}

// keySets lists sets of positions among the keys of GROUP BY, each in ascending order.
type keySets [][]int

// groupByClause binds GROUP BY.
type groupByClause struct {
	*binder
	targets []namedColumn
	keys    []*expr.Expr
	meter   memory.Meter
}

// groupBy returns the keys of GROUP BY, and sets s.GroupingSets if there are several.
func (b *binder) groupBy(s *Select, n *pg.SelectStmt, targets []namedColumn) ([]*expr.Expr, error) {
	c := &groupByClause{binder: b, targets: targets}
	sets, err := c.product(n.GroupClause)
	if err != nil {
		return nil, err
	}
	// Each set has a NULL for every key that it lacks.
	if err := memory.Check((len(sets) - 1) * len(c.keys) * bytesPerNode); err != nil {
		return nil, err
	}
	for _, keys := range sets {
		set := GroupingSet{Keys: keys}
		if !n.GroupDistinct || !slices.ContainsFunc(s.GroupingSets, func(other GroupingSet) bool { return slices.Equal(other.Keys, set.Keys) }) {
			s.GroupingSets = append(s.GroupingSets, set)
		}
	}
	if len(s.GroupingSets) == 1 {
		s.GroupingSets = nil
	}
	return c.keys, nil
}

func errManySets() error {
	return sqlstate.Errorf(sqlstate.StatementTooComplex, "too many grouping sets present (maximum %d)", maxGroupingSets)
}

// product returns each union of one set from every item.
func (c *groupByClause) product(items []*pg.Node) (keySets, error) {
	all := keySets{nil}
	for _, item := range items {
		sets, err := c.sets(item)
		if err != nil {
			return nil, err
		}
		if len(all)*len(sets) > maxGroupingSets {
			return nil, errManySets()
		}
		if all, err = c.times(all, sets); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// times returns each union of a set from one list and a set from another.
func (c *groupByClause) times(sets, others keySets) (product keySets, _ error) {
	for _, set := range sets {
		for _, other := range others {
			union := slices.Concat(set, other)
			slices.Sort(union)
			product = append(product, slices.Compact(union))
			if err := cmp.Or(c.ctx.Err(), c.meter.Grow(8*len(union))); err != nil {
				return nil, err
			}
		}
	}
	return product, nil
}

func (c *groupByClause) sets(item *pg.Node) (keySets, error) {
	if row := item.GetRowExpr(); row.GetRowFormat() == pg.CoercionForm_COERCE_IMPLICIT_CAST {
		return c.product(row.Args)
	}
	n := item.GetGroupingSet()
	if n == nil {
		key, err := c.key(item)
		return keySets{{key}}, err
	}
	var sets keySets
	for _, part := range n.Content {
		more, err := c.sets(part)
		if err != nil {
			return nil, err
		}
		if sets = append(sets, more...); len(sets) > maxGroupingSets {
			return nil, errManySets()
		}
	}
	switch {
	case n.Kind == pg.GroupingSetKind_GROUPING_SET_SETS:
		return sets, nil
	case n.Kind != pg.GroupingSetKind_GROUPING_SET_CUBE:
		return c.rollup(sets)
	case len(sets) > maxCubeElements:
		return nil, c.errorf(n.Location, sqlstate.TooManyColumns, "CUBE is limited to %d elements", maxCubeElements)
	}
	return c.cube(sets)
}

func (c *groupByClause) cube(sets keySets) (all keySets, err error) {
	all = keySets{nil}
	for i := 0; err == nil && i < len(sets); i++ {
		all, err = c.times(all, keySets{sets[i], nil})
	}
	return all, err
}

func (c *groupByClause) rollup(sets keySets) (keySets, error) {
	all := keySets{nil}
	for _, set := range sets {
		longer, err := c.times(all[:1], keySets{set})
		if err != nil {
			return nil, err
		}
		all = slices.Insert(all, 0, longer...)
	}
	return all, nil
}

// key binds an expression to group by, and returns its position.
func (c *groupByClause) key(node *pg.Node) (int, error) {
	e, err := c.term(node, c.targets, inGroupBy)
	if err != nil {
		return 0, err
	}
	if found := e.Find(func(n *expr.Expr) bool { return n.Kind == expr.Aggregate || c.level.isLifted(n) }); found != nil {
		return 0, c.errorf(found.Location, sqlstate.GroupingError, "aggregate functions are not allowed in GROUP BY")
	}
	if found := e.First(expr.Window); found != nil {
		return 0, c.errorf(found.Location, sqlstate.WindowingError, "window functions are not allowed in GROUP BY")
	}
	if i := slices.IndexFunc(c.keys, func(key *expr.Expr) bool { return c.equal(key, e) }); i >= 0 {
		return i, nil
	}
	if c.keys = append(c.keys, e); len(c.keys) > maxTargets {
		return 0, sqlstate.Errorf(sqlstate.TooManyColumns, "GROUP BY can have at most %d entries", maxTargets)
	}
	return len(c.keys) - 1, c.checkEquality(e)
}

// groupingName names the made-up aggregate that stands for GROUPING until its query is grouped.
const groupingName = "grouping"

func (b *binder) grouping(n *pg.GroupingFunc) (*expr.Expr, error) {
	if len(n.Args) > maxGroupingArgs {
		return nil, b.errorf(n.Location, sqlstate.TooManyArguments, "GROUPING must have fewer than %d arguments", maxGroupingArgs+1)
	}
	args, err := each(n.Args, b.settled)
	if err != nil {
		return nil, err
	}
	fn := &builtin.Func{Name: groupingName, Args: oids(args), Result: types.Int4}
	e := &expr.Expr{Kind: expr.Call, Func: fn, Type: types.Of(fn.Result), Args: args, Location: n.Location}
	if b.level.homeOf(e) != b.level {
		return nil, b.at(n.Location, sqlstate.Unsupported("GROUPING of an enclosing query's columns"))
	}
	err = b.checkAggregate(e, b.level)
	e.Kind, b.level.aggregated = expr.Aggregate, true
	return e, err
}

// groupingColumn returns the value of GROUPING, which has a bit for each argument that a group's set lacks.
func (g grouper) groupingColumn(e *expr.Expr) (*expr.Expr, error) {
	bits := make([]int64, len(g.query.GroupingSets))
	for _, arg := range e.Args {
		key := slices.IndexFunc(g.query.GroupBy, func(key expr.Assignment) bool { return g.equal(key.Expr, arg) })
		if key < 0 {
			return nil, g.errorf(arg.Location, sqlstate.GroupingError, "arguments to GROUPING must be grouping expressions of the associated query level")
		}
		for i, set := range g.query.GroupingSets {
			if bits[i] <<= 1; !slices.Contains(set.Keys, key) {
				bits[i]++
			}
		}
	}
	if len(bits) == 0 {
		return expr.NewConst(types.Int4, types.NewInt(0)), nil
	}
	result := expr.Assignment{Slot: g.newSlots(1), Expr: e}
	g.query.Groupings = append(g.query.Groupings, result.Slot)
	for i := range bits {
		g.query.GroupingSets[i].fix(result.Slot, types.Int4, types.NewInt(bits[i]))
	}
	return result.Column(), nil
}

func (set *GroupingSet) fix(slot expr.Slot, oid types.OID, v types.Value) {
	set.Fixed = append(set.Fixed, expr.Assignment{Slot: slot, Expr: expr.NewConst(oid, v)})
}

// nullAbsentKeys makes each set give NULL for the keys that it lacks.
func (s *Select) nullAbsentKeys() {
	for i := range s.GroupingSets {
		set := &s.GroupingSets[i]
		for position, key := range s.GroupBy {
			if _, found := slices.BinarySearch(set.Keys, position); found {
				continue
			}
			set.fix(key.Slot, key.Expr.Type.OID, types.Null)
			if key.Expr.Kind == expr.Column && slices.Contains(s.Carried, key.Expr.Slot) {
				set.fix(key.Expr.Slot, key.Expr.Type.OID, types.Null)
			}
		}
	}
}
