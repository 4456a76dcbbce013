package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
)

func (b *binder) groupBy(list []*pg.Node, targets []namedColumn) ([]*expr.Expr, error) {
	if len(list) > maxTargets {
		return nil, sqlstate.Errorf(sqlstate.TooManyColumns, "GROUP BY can have at most %d entries", maxTargets)
	}
	var keys []*expr.Expr
	for _, node := range groupingTerms(list) {
		e, err := b.term(node, targets, inGroupBy)
		if err != nil {
			return nil, err
		}
		if found := e.Find(func(n *expr.Expr) bool { return n.Kind == expr.Aggregate || b.level.isLifted(n) }); found != nil {
			return nil, b.errorf(found.Location, sqlstate.GroupingError, "aggregate functions are not allowed in GROUP BY")
		}
		if found := e.First(expr.Window); found != nil {
			return nil, b.errorf(found.Location, sqlstate.WindowingError, "window functions are not allowed in GROUP BY")
		}
		if err := b.checkEquality(e); err != nil {
			return nil, err
		}
		if !slices.Contains(keys, e) {
			keys = append(keys, e)
		}
	}
	return keys, nil
}

// groupingTerms takes the brackets off GROUP BY (a, b) and GROUP BY ().
func groupingTerms(list []*pg.Node) (terms []*pg.Node) {
	for _, node := range list {
		if row := node.GetRowExpr(); row.GetRowFormat() == pg.CoercionForm_COERCE_IMPLICIT_CAST {
			terms = append(terms, groupingTerms(row.Args)...)
		} else if node.GetGroupingSet().GetKind() != pg.GroupingSetKind_GROUPING_SET_EMPTY {
			terms = append(terms, node)
		}
	}
	return terms
}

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
	return nil
}

func (g grouper) rewrite(e *expr.Expr) (_ *expr.Expr, err error) {
	if g.done[e] == nil {
		g.done[e], err = g.replace(e)
	}
	return g.done[e], err
}

func (g grouper) replace(e *expr.Expr) (_ *expr.Expr, err error) {
	switch e.Kind {
	case expr.Const, expr.Literal, expr.Param:
		return e, nil
	case expr.Column:
		return e, g.carry(e)
	case expr.Aggregate:
		return g.aggregateColumn(e), nil
	}
	for _, key := range g.query.GroupBy {
		if g.equal(key.Expr, e) {
			return key.Column(), nil
		}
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
// table's whole primary key is.
func (g grouper) carry(e *expr.Expr) error {
	r := g.level.owner(e.Slot)
	if r == nil || slices.Contains(g.query.Carried, e.Slot) {
		return nil
	}
	notKey := func(k catalog.KeyColumn) bool { return !g.isKey(r.Base + expr.Slot(k.Column)) }
	determined := r.Table != nil && r.Table.HasPrimaryKey() && !slices.ContainsFunc(r.Table.Primary.Columns, notKey)
	if !determined && !g.isKey(e.Slot) {
		return g.errorf(e.Location, sqlstate.GroupingError,
			`column "%s.%s" must appear in the GROUP BY clause or be used in an aggregate function`,
			r.Alias, r.Columns[e.Slot-r.Base].Name)
	}
	g.query.Carried = append(g.query.Carried, e.Slot)
	return nil
}

func (g grouper) isKey(slot expr.Slot) bool {
	return slices.ContainsFunc(g.query.GroupBy, func(key expr.Assignment) bool {
		return key.Expr.Kind == expr.Column && key.Expr.Slot == slot
	})
}
