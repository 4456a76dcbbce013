package bind

import (
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
)

// grouper rewrites the expressions that are evaluated once for each group.
type grouper struct {
	*binder
	query *Select
	done  map[*expr.Expr]*expr.Expr // keeps shared expressions shared
}

// group makes a query's later clauses read groups, and checks that they can.
func (b *binder) group(s *Select, keys []*expr.Expr) (err error) {
	for _, key := range keys {
		s.GroupBy = append(s.GroupBy, expr.Assignment{Slot: b.newSlots(1), Expr: key})
	}
	g := grouper{b, s, map[*expr.Expr]*expr.Expr{}}
	s.Aggregates = slices.Clone(b.level.lifted)
	clauses := s.results()
	for _, w := range s.Windows {
		clauses = append(clauses, w.keys()...)
	}
	for i := range s.Having {
		clauses = append(clauses, &s.Having[i])
	}
	for _, e := range clauses {
		if *e, err = g.rewrite(*e); err != nil {
			return err
		}
	}
	s.nullAbsentKeys()
	return nil
}

func (g grouper) rewrite(e *expr.Expr) (_ *expr.Expr, err error) {
	if g.done[e] == nil {
		g.done[e], err = g.replace(e)
	}
	return g.done[e], err
}

func (g grouper) replace(e *expr.Expr) (_ *expr.Expr, err error) {
	switch {
	case g.level.isLocal(e):
		return e, g.carry(e)
	case e.Kind == expr.Aggregate && e.Func.Name == groupingName:
		return g.groupingColumn(e)
	case e.Kind == expr.Aggregate:
		return g.aggregateColumn(e), g.checkDirectArguments(e)
	}
	for _, key := range g.query.GroupBy {
		// A constant is a key only where GROUP BY names that very target.
		if key.Expr == e || e.Kind > expr.Param && g.equal(key.Expr, e) {
			g.stmt.Used[key.Slot] = true
			return key.Column(), nil
		}
	}
	if len(e.Args) == 0 {
		return e, nil
	}
	rewritten := *e
	rewritten.Args = make([]*expr.Expr, len(e.Args))
	for i, arg := range e.Args {
		if rewritten.Args[i], err = g.rewrite(arg); err != nil {
			return nil, err
		}
	}
	return &rewritten, nil
}

// checkDirectArguments sees that those before WITHIN GROUP have one value in each group.
func (g grouper) checkDirectArguments(e *expr.Expr) (err error) {
	for i := 0; err == nil && e.Func.WithinGroup && i < len(e.Func.Args)-1; i++ {
		_, err = g.rewrite(e.Args[i])
	}
	return err
}

func (g grouper) aggregateColumn(e *expr.Expr) *expr.Expr {
	// Sharing an aggregate only saves work, so it is not worth pinning a literal.
	noLiterals := func(_, _ *expr.Expr) bool { return false }
	for _, a := range g.query.Aggregates[:min(len(g.query.Aggregates), maxTargets)] {
		if expr.Equal(a.Expr, e, noLiterals) && !e.Volatile() {
			return a.Column()
		}
	}
	a := expr.Assignment{Slot: g.newSlots(1), Expr: e}
	g.query.Aggregates = append(g.query.Aggregates, a)
	return a.Column()
}

// carry checks that a column has one value in each group: it is a key, or its
// table's whole primary key is, in every grouping set.
func (g grouper) carry(e *expr.Expr) error {
	r := g.level.owner(e.Slot)
	if r == nil || slices.Contains(g.query.Carried, e.Slot) {
		return nil
	}
	notKey := func(k catalog.KeyColumn) bool {
		key := g.keyOf(r.Base + expr.Slot(k.Column))
		return key < 0 || slices.ContainsFunc(g.query.GroupingSets, func(set GroupingSet) bool { return !slices.Contains(set.Keys, key) })
	}
	determined := r.Table != nil && r.Table.HasPrimaryKey() && !slices.ContainsFunc(r.Table.Primary.Columns, notKey)
	switch {
	case g.keyOf(e.Slot) >= 0:
	case determined:
		g.pins.groupsBy(r.Table)
	default:
		return g.errorf(e.Location, sqlstate.GroupingError,
			`column "%s.%s" must appear in the GROUP BY clause or be used in an aggregate function`,
			r.Alias, r.Columns[e.Slot-r.Base].Name)
	}
	g.query.Carried = append(g.query.Carried, e.Slot)
	return nil
}

// keyOf returns the position of a column among the keys, or -1.
func (g grouper) keyOf(slot expr.Slot) int {
	return slices.IndexFunc(g.query.GroupBy, func(key expr.Assignment) bool {
		return key.Expr.Kind == expr.Column && key.Expr.Slot == slot
	})
}
