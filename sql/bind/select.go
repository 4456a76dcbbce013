package bind

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// query binds a SELECT or VALUES in a level of its own.
func (b *binder) query(n *pg.SelectStmt, l *level) (*Select, error) {
	if err := checkQuery(n); err != nil {
		return nil, err
	}
	enclosing := b.level
	b.level = l
	defer func() { b.level = enclosing }()

	s := &Select{Distinct: len(n.DistinctClause) > 0}
	targets, err := b.source(s, n)
	if err != nil {
		return nil, err
	}
	if s.Where, err = b.condition(n.WhereClause, inWhere); err != nil {
		return nil, err
	}
	if s.Having, err = b.condition(n.HavingClause, inHaving); err != nil {
		return nil, err
	}
	if err := b.orderBy(s, n.SortClause, targets); err != nil {
		return nil, err
	}
	keys, err := b.groupBy(n.GroupClause, targets)
	if err != nil {
		return nil, err
	}
	if s.Offset, err = b.count(n.LimitOffset, inOffset); err != nil {
		return nil, err
	}
	if s.Limit, err = b.count(n.LimitCount, inLimit); err != nil {
		return nil, err
	}
	if s.Targets, s.Columns, err = b.output(targets, l.untyped && !s.Distinct); err != nil {
		return nil, err
	}
	s.Grouped = l.aggregated || len(keys) > 0 || n.HavingClause != nil
	if err := b.locking(s, n); err != nil {
		return nil, err
	}
	if s.Grouped {
		err = b.group(s, keys)
	}
	return s, err
}

func checkQuery(n *pg.SelectStmt) error {
	switch {
	case n.Op != pg.SetOperation_SETOP_NONE:
		return sqlstate.Unsupported("%s", strings.TrimPrefix(n.Op.String(), "SETOP_"))
	case n.LimitOption == pg.LimitOption_LIMIT_OPTION_WITH_TIES:
		return sqlstate.Unsupported("FETCH ... WITH TIES")
	case len(n.DistinctClause) > 0 && n.DistinctClause[0].GetNode() != nil:
		return sqlstate.Unsupported("DISTINCT ON")
	}
	return parser.Only(n, "distinct_clause", "target_list", "from_clause", "where_clause", "group_clause", "having_clause",
		"values_lists", "sort_clause", "limit_offset", "limit_count", "limit_option", "locking_clause", "op")
}

// source binds where a query's rows come from, and returns its targets.
func (b *binder) source(s *Select, n *pg.SelectStmt) (_ []namedColumn, err error) {
	if n.ValuesLists != nil {
		if s.From, err = b.values(n.ValuesLists); err != nil {
			return nil, err
		}
		return b.star(&pg.ColumnRef{Location: -1})
	}
	if s.From, err = b.from(n.FromClause); err != nil {
		return nil, err
	}
	return b.targets(n.TargetList, inTargets)
}

// targets binds a select list or a RETURNING list.
func (b *binder) targets(list []*pg.Node, clause clause) ([]namedColumn, error) {
	b.level.clause = clause
	var targets []namedColumn
	for _, node := range list {
		n := node.GetResTarget()
		if ref := n.Val.GetColumnRef(); isStar(ref) {
			columns, err := b.star(ref)
			if err != nil {
				return nil, err
			}
			targets = append(targets, columns...)
		} else {
			e, err := b.expr(n.Val)
			if err != nil {
				return nil, err
			}
			name := n.Name
			if name == "" {
				name, _ = b.columnName(n.Val, e)
			}
			targets = append(targets, namedColumn{name, e})
		}
		if len(targets) > maxTargets {
			return nil, sqlstate.Errorf(sqlstate.TooManyColumns, "target lists can have at most %d entries", maxTargets)
		}
	}
	return targets, nil
}

// columnName names a result column as PostgreSQL does. A firm name is not
// replaced by that of an enclosing cast or CASE.
func (b *binder) columnName(node *pg.Node, bound *expr.Expr) (name string, firm bool) {
	last := func(names []*pg.Node) string { return names[len(names)-1].GetString_().GetSval() }
	switch n := node.GetNode().(type) {
	case *pg.Node_ColumnRef:
		return last(n.ColumnRef.Fields), true
	case *pg.Node_FuncCall:
		return last(n.FuncCall.Funcname), true
	case *pg.Node_SqlvalueFunction:
		return keywordName(n.SqlvalueFunction), true
	case *pg.Node_CoalesceExpr:
		return "coalesce", true
	case *pg.Node_MinMaxExpr:
		return strings.ToLower(strings.TrimPrefix(n.MinMaxExpr.Op.String(), "IS_")), true
	case *pg.Node_AExpr:
		if n.AExpr.Kind == pg.A_Expr_Kind_AEXPR_NULLIF {
			return "nullif", true
		}
	case *pg.Node_TypeCast:
		if name, firm := b.columnName(n.TypeCast.Arg, bound); firm {
			return name, true
		}
		return last(n.TypeCast.TypeName.Names), false
	case *pg.Node_CaseExpr:
		if name, firm := b.columnName(n.CaseExpr.Defresult, bound); firm {
			return name, true
		}
		return "case", false
	case *pg.Node_SubLink:
		switch n.SubLink.SubLinkType {
		case pg.SubLinkType_EXISTS_SUBLINK:
			return "exists", true
		case pg.SubLinkType_EXPR_SUBLINK:
			sub := bound.Find(func(e *expr.Expr) bool { return e.Kind == expr.Scalar && e.Location == n.SubLink.Location })
			return b.stmt.Subqueries[sub.Index].Columns[0].Name, true
		}
	}
	return "?column?", false
}

// output gives targets consecutive slots and, unless untyped, makes text of
// those that still have no type.
func (b *binder) output(targets []namedColumn, untyped bool) (_ []expr.Assignment, _ []catalog.Field, err error) {
	base := b.newSlots(len(targets))
	assignments, columns := make([]expr.Assignment, len(targets)), make([]catalog.Field, len(targets))
	for i, t := range targets {
		if !untyped {
			if t.expr, err = b.settle(t.expr); err != nil {
				return nil, nil, err
			}
		}
		assignments[i] = expr.Assignment{Slot: base + expr.Slot(i), Expr: t.expr}
		columns[i] = catalog.Field{Name: t.name, Type: t.expr.Type}
	}
	return assignments, columns, nil
}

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

func (b *binder) orderBy(s *Select, list []*pg.Node, targets []namedColumn) error {
	if len(list) > maxTargets {
		return sqlstate.Errorf(sqlstate.TooManyColumns, "ORDER BY can have at most %d entries", maxTargets)
	}
	for _, node := range list {
		n := node.GetSortBy()
		if err := parser.Only(n, "node", "sortby_dir", "sortby_nulls"); err != nil {
			return err
		}
		e, err := b.term(n.Node, targets, inOrderBy)
		if err != nil {
			return err
		}
		if s.Distinct && !slices.ContainsFunc(targets, func(t namedColumn) bool { return t.expr == e }) {
			return b.errorf(parser.Location(n.Node), sqlstate.InvalidColumnReference,
				"for SELECT DISTINCT, ORDER BY expressions must appear in select list")
		}
		if !slices.ContainsFunc(s.OrderBy, func(k expr.SortKey) bool { return k.Expr == e }) {
			s.OrderBy = append(s.OrderBy, expr.SortKey{Expr: e, Order: Order(n.SortbyDir, n.SortbyNulls)})
		}
	}
	return nil
}

// count binds LIMIT or OFFSET, which may be absent.
func (b *binder) count(node *pg.Node, clause clause) (*expr.Expr, error) {
	if node == nil {
		return nil, nil
	}
	b.level.clause = clause
	e, err := b.argument(node, types.Int8, string(clause))
	if err != nil {
		return nil, err
	}
	if column := e.Find(b.level.isLocal); column != nil {
		return nil, b.errorf(column.Location, sqlstate.InvalidColumnReference, "argument of %s must not contain variables", clause)
	}
	return e, nil
}
