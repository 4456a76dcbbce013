package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// readSoFar returns, for this level and each that encloses it, how many outer
// columns it has read.
func (l *level) readSoFar() (counts []int) {
	for ; l != nil; l = l.parent {
		counts = append(counts, len(l.outer))
	}
	return counts
}

// aggregate turns a call into an Aggregate, if one may stand here. read is what
// readSoFar gave before the arguments were bound.
func (b *binder) aggregate(e *expr.Expr, n *pg.FuncCall, read []int) (*expr.Expr, error) {
	e.Unique = n.AggDistinct
	if err := b.settleAll(e.Args); err != nil {
		return nil, err
	}
	if err := b.aggregateOrder(e, n.AggOrder); err != nil {
		return nil, err
	}
	if err := b.filter(e, n.AggFilter); err != nil {
		return nil, err
	}
	home := b.level.homeOf(e)
	if err := b.checkAggregate(e, home); err != nil {
		return nil, err
	}
	e.Kind, home.aggregated = expr.Aggregate, true
	if home == b.level {
		return e, nil
	}
	// The levels in between read the aggregate, and not its arguments.
	for i, l := 0, b.level; l != home; i, l = i+1, l.parent {
		l.outer = l.outer[:read[i]]
	}
	lifted := expr.Assignment{Slot: b.newSlots(1), Expr: e}
	home.lifted = append(home.lifted, lifted)
	column := lifted.Column()
	column.Location = n.Location
	b.level.reads(column)
	return column, nil
}

// homeOf returns the level that an aggregate belongs to: the innermost whose
// columns it reads.
func (l *level) homeOf(e *expr.Expr) *level {
	for home := l; home != nil; home = home.parent {
		if e.Find(func(n *expr.Expr) bool { return home.isLocal(n) || home.isLifted(n) }) != nil {
			return home
		}
	}
	return l
}

func (b *binder) checkAggregate(e *expr.Expr, home *level) error {
	if inner := e.Find(func(n *expr.Expr) bool { return n.Kind == expr.Aggregate || home.isLifted(n) }); inner != nil {
		return b.errorf(inner.Location, sqlstate.GroupingError, "aggregate function calls cannot be nested")
	}
	if inner := e.First(expr.Window); inner != nil {
		return b.errorf(inner.Location, sqlstate.GroupingError, "aggregate function calls cannot contain window function calls")
	}
	if inner := e.First(expr.SetCall); inner != nil {
		return b.errorf(inner.Location, sqlstate.FeatureNotSupported, "aggregate function calls cannot contain set-returning function calls")
	}
	if c := home.clause; !c.isResult() && c != inHaving && c != inWindow {
		return b.errorf(e.Location, sqlstate.GroupingError, "aggregate functions are not allowed in %s", c)
	}
	if slices.ContainsFunc(home.relations, func(r *Relation) bool { return r.WorkTable != nil }) {
		return b.errorf(e.Location, sqlstate.InvalidRecursion, "aggregate functions are not allowed in a recursive query's recursive term")
	}
	return nil
}

// isResult reports whether the clause is among those that a query evaluates last.
func (c clause) isResult() bool { return c == inTargets || c == inOrderBy || c == inDistinct }

func (b *binder) settleAll(list []*expr.Expr) (err error) {
	for i, e := range list {
		if list[i], err = b.settle(e); err != nil {
			return err
		}
	}
	return nil
}

// aggregateOrder adds an aggregate's ORDER BY to its Args. DISTINCT sorts too,
// as it does in PostgreSQL, where the result can show it.
func (b *binder) aggregateOrder(e *expr.Expr, list []*pg.Node) error {
	args := slices.Clone(e.Args)
	for _, node := range list {
		key, err := b.sortKey(node, b.settled)
		if err != nil {
			return err
		}
		if e.Unique && !slices.ContainsFunc(args, func(arg *expr.Expr) bool { return b.equal(uncast(arg), uncast(key.Expr)) }) {
			return b.errorf(key.Expr.Location, sqlstate.InvalidColumnReference,
				"in an aggregate with DISTINCT, ORDER BY expressions must appear in argument list")
		}
		e.Args, e.Orders = append(e.Args, key.Expr), append(e.Orders, key.Order)
	}
	if !e.Unique {
		return nil
	}
	category := e.Type.OID.Category()
	for _, arg := range args {
		if err := b.checkEquality(arg); err != nil {
			return err
		}
		if category != types.NumberCategory && category != types.BoolCategory {
			e.Args, e.Orders = append(e.Args, arg), append(e.Orders, types.Order{})
		}
	}
	return nil
}

// uncast returns e without the casts that the binder put around it.
func uncast(e *expr.Expr) *expr.Expr {
	for e.Kind == expr.Cast && !e.Explicit {
		e = e.Args[0]
	}
	return e
}

// filter adds a call's FILTER, which may be absent, to its Args.
func (b *binder) filter(e *expr.Expr, node *pg.Node) error {
	if node == nil {
		return nil
	}
	defer b.level.enter(inFilter)()
	test, err := b.argument(node, types.Bool, "FILTER")
	e.Args, e.Filtered = append(e.Args, test), true
	return err
}

// enter starts a clause within another, and returns what leaves it.
func (l *level) enter(c clause) (leave func()) {
	enclosing := l.clause
	l.clause = c
	return func() { l.clause = enclosing }
}
