package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// term binds an item of ORDER BY or GROUP BY, which may be a target's name or
// number. If it is or repeats a target, the target's own expression is returned.
func (b *binder) term(node *pg.Node, targets []namedColumn, clause clause) (_ *expr.Expr, err error) {
	b.level.clause = clause
	i, err := b.namedTarget(node, targets, clause)
	if err != nil {
		return nil, err
	}
	if i < 0 {
		e, err := b.settled(node)
		if err != nil {
			return nil, err
		}
		if i = slices.IndexFunc(targets, func(t namedColumn) bool { return b.equal(t.expr, e) }); i < 0 {
			return e, nil
		}
	}
	targets[i].expr, err = b.settle(targets[i].expr)
	return targets[i].expr, err
}

// namedTarget returns the position of the target that node names or numbers, or -1.
func (b *binder) namedTarget(node *pg.Node, targets []namedColumn, clause clause) (int, error) {
	if c := node.GetAConst(); c != nil {
		if c.GetIval() == nil {
			return 0, b.errorf(c.Location, sqlstate.SyntaxError, "non-integer constant in %s", clause)
		}
		position := int(c.GetIval().Ival)
		if position < 1 || position > len(targets) {
			return 0, b.errorf(c.Location, sqlstate.InvalidColumnReference, "%s position %d is not in select list", clause, position)
		}
		return position - 1, nil
	}
	ref := node.GetColumnRef()
	if ref == nil || len(ref.Fields) != 1 || isStar(ref) {
		return -1, nil
	}
	name, found := ref.Fields[0].GetString_().Sval, -1
	if clause == inGroupBy && len(matching(b.level.visible.columns, name)) > 0 {
		return -1, nil
	}
	for i, t := range targets {
		switch {
		case t.name != name:
		case found < 0:
			found = i
		case !b.equal(t.expr, targets[found].expr):
			return 0, b.errorf(ref.Location, sqlstate.AmbiguousColumn, `%s "%s" is ambiguous`, clause, name)
		}
	}
	return found, nil
}

// Order returns the order that a direction and a placing of NULLs stand for.
func Order(direction pg.SortByDir, nulls pg.SortByNulls) types.Order {
	desc := direction == pg.SortByDir_SORTBY_DESC
	first := nulls == pg.SortByNulls_SORTBY_NULLS_FIRST || desc && nulls != pg.SortByNulls_SORTBY_NULLS_LAST
	return types.Order{Desc: desc, NullsFirst: first}
}

// sortKey binds an item of any ORDER BY, whose expression value binds.
func (b *binder) sortKey(node *pg.Node, value func(*pg.Node) (*expr.Expr, error)) (expr.SortKey, error) {
	n := node.GetSortBy()
	direction := n.SortbyDir
	if n.UseOp != nil {
		switch name, _ := builtinName(n.UseOp, "operator", sqlstate.UndefinedFunction); name {
		case "<":
		case ">":
			direction = pg.SortByDir_SORTBY_DESC
		default:
			return expr.SortKey{}, b.at(n.Location, sqlstate.Unsupported("ORDER BY ... USING an operator other than < or >"))
		}
	}
	e, err := value(n.Node)
	if err == nil {
		err = b.checkComparable("an ordering", e)
	}
	return expr.SortKey{Expr: e, Order: Order(direction, n.SortbyNulls)}, err
}

// checkEquality refuses a value that rows cannot be grouped by.
func (b *binder) checkEquality(e *expr.Expr) error { return b.checkComparable("an equality", e) }

func (b *binder) checkComparable(operator string, e *expr.Expr) error {
	if e.Type.OID.CheckOrdered() != nil {
		return b.errorf(e.Location, sqlstate.UndefinedFunction, "could not identify %s operator for type %s", operator, e.Type.OID)
	}
	return nil
}

func sortsBy(keys []expr.SortKey, e *expr.Expr) bool {
	return slices.ContainsFunc(keys, func(k expr.SortKey) bool { return k.Expr == e })
}

func (b *binder) orderBy(s *Select, n *pg.SelectStmt, targets []namedColumn) error {
	if len(n.SortClause) > maxTargets {
		return sqlstate.Errorf(sqlstate.TooManyColumns, "ORDER BY can have at most %d entries", maxTargets)
	}
	for _, node := range n.SortClause {
		key, err := b.sortKey(node, func(node *pg.Node) (*expr.Expr, error) { return b.term(node, targets, inOrderBy) })
		if err != nil {
			return err
		}
		location := parser.Location(node.GetSortBy().Node)
		switch isTarget := slices.ContainsFunc(targets, func(t namedColumn) bool { return t.expr == key.Expr }); {
		case !isTarget && s.Distinct:
			return b.errorf(location, sqlstate.InvalidColumnReference, "for SELECT DISTINCT, ORDER BY expressions must appear in select list")
		case !isTarget && n.Larg != nil:
			err := b.errorf(location, sqlstate.FeatureNotSupported, "invalid UNION/INTERSECT/EXCEPT ORDER BY clause")
			err.Detail = "Only result column names can be used, not expressions or functions."
			return err
		case !sortsBy(s.OrderBy, key.Expr):
			s.OrderBy = append(s.OrderBy, key)
		}
		if n.LimitOption == pg.LimitOption_LIMIT_OPTION_WITH_TIES {
			s.Ties = append(s.Ties, expr.Assignment{Slot: b.newSlots(1), Expr: key.Expr})
		}
	}
	return nil
}

func (b *binder) distinctClause(s *Select, list []*pg.Node, targets []namedColumn) error {
	if !s.Distinct {
		return b.distinctOn(s, list, targets)
	}
	for _, t := range targets {
		if err := b.checkEquality(t.expr); err != nil {
			return err
		}
	}
	return nil
}

// distinctOn binds DISTINCT ON, and makes ORDER BY start with all its expressions.
func (b *binder) distinctOn(s *Select, list []*pg.Node, targets []namedColumn) error {
	var on []expr.SortKey
	for _, node := range list {
		e, err := b.term(node, targets, inDistinct)
		if err != nil {
			return err
		}
		if err := b.checkEquality(e); err != nil {
			return err
		}
		if i := slices.IndexFunc(s.OrderBy, func(k expr.SortKey) bool { return b.equal(k.Expr, e) }); i >= 0 {
			e = s.OrderBy[i].Expr
		}
		on = append(on, expr.SortKey{Expr: e})
	}
	leading := 0
	for leading < len(s.OrderBy) && sortsBy(on, s.OrderBy[leading].Expr) {
		leading++
	}
	more := leading < len(s.OrderBy)
	for i, key := range on {
		switch {
		case sortsBy(s.OrderBy[:leading], key.Expr):
		case more:
			return b.errorf(parser.Location(list[i]), sqlstate.InvalidColumnReference,
				"SELECT DISTINCT ON expressions must match initial ORDER BY expressions")
		default:
			s.OrderBy, leading = append(s.OrderBy, key), leading+1
		}
	}
	for _, key := range s.OrderBy[:leading] {
		s.DistinctOn = append(s.DistinctOn, expr.Assignment{Slot: b.newSlots(1), Expr: key.Expr})
	}
	return nil
}
