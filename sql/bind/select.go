package bind

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// query binds a SELECT, VALUES or set operation in a level of its own.
func (b *binder) query(n *pg.SelectStmt, l *level) (*Select, error) {
	if err := parser.Only(n, "distinct_clause", "target_list", "from_clause", "where_clause", "group_clause", "group_distinct", "having_clause",
		"window_clause", "values_lists", "sort_clause", "limit_offset", "limit_count", "limit_option", "locking_clause",
		"with_clause", "op", "all", "larg", "rarg"); err != nil {
		return nil, err
	}
	if err := b.descend(); err != nil {
		return nil, err
	}
	defer b.ascend()
	enclosing, volatiles := b.level, b.volatiles
	b.level = l
	defer func() { b.level = enclosing }()

	s := &Select{Distinct: len(n.DistinctClause) > 0 && n.DistinctClause[0].GetNode() == nil}
	keys, err := b.clauses(s, n)
	if err != nil {
		return nil, err
	}
	s.Grouped = l.aggregated || n.GroupClause != nil || n.HavingClause != nil
	if err := b.locking(s, n); err != nil {
		return nil, err
	}
	if s.Grouped {
		if err := b.group(s, keys); err != nil {
			return nil, err
		}
	}
	b.extractWindows(s)
	b.extractSets(s)
	s.volatile = b.volatiles > volatiles
	if len(s.Locks) > 0 {
		b.volatiles++
		err = checkLockedTargets(s)
	}
	return s, err
}

// clauses binds each clause in PostgreSQL's order, and returns the keys of GROUP BY.
func (b *binder) clauses(s *Select, n *pg.SelectStmt) (keys []*expr.Expr, err error) {
	if err := b.with(n.WithClause); err != nil {
		return nil, err
	}
	b.level.windows.declared = n.WindowClause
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
	if err := b.orderBy(s, n, targets); err != nil {
		return nil, err
	}
	if keys, err = b.groupBy(s, n, targets); err != nil {
		return nil, err
	}
	if err := b.distinctClause(s, n.DistinctClause, targets); err != nil {
		return nil, err
	}
	if s.Offset, err = b.count(n.LimitOffset, inOffset); err != nil {
		return nil, err
	}
	if s.Limit, err = b.count(n.LimitCount, inLimit); err != nil {
		return nil, err
	}
	if s.Windows, err = b.finishWindows(); err != nil {
		return nil, err
	}
	s.Targets, s.Columns, err = b.output(targets, b.level.untyped && !s.Distinct)
	return keys, err
}

func checkLockedTargets(s *Select) error {
	var obstacle string
	switch {
	case len(s.DistinctOn) > 0:
		obstacle = "DISTINCT clause"
	case len(s.Windows) > 0:
		obstacle = "window functions"
	case len(s.Sets) > 0:
		obstacle = "set-returning functions in the target list"
	default:
		return nil
	}
	return sqlstate.Errorf(sqlstate.FeatureNotSupported, "FOR UPDATE is not allowed with %s", obstacle)
}

// results returns the places of the expressions that are evaluated last.
func (s *Select) results() (places []**expr.Expr) {
	for i := range s.Targets {
		places = append(places, &s.Targets[i].Expr)
	}
	for i := range s.OrderBy {
		places = append(places, &s.OrderBy[i].Expr)
	}
	for i := range s.DistinctOn {
		places = append(places, &s.DistinctOn[i].Expr)
	}
	for i := range s.Ties {
		places = append(places, &s.Ties[i].Expr)
	}
	return places
}

// replaceAll applies expr.Replace to each place. Those that were shared stay so.
func replaceAll(places []**expr.Expr, with func(*expr.Expr) *expr.Expr) {
	done := map[*expr.Expr]*expr.Expr{}
	for _, e := range places {
		if done[*e] == nil {
			done[*e] = (*e).Replace(with)
		}
		*e = done[*e]
	}
}

// source binds where a query's rows come from, and returns its targets.
func (b *binder) source(s *Select, n *pg.SelectStmt) (_ []namedColumn, err error) {
	switch {
	case n.ValuesLists != nil:
		s.From, err = b.values(n.ValuesLists)
	case n.Larg != nil:
		s.From, err = b.setOperation(n)
	default:
		if s.From, err = b.from(n.FromClause); err != nil {
			return nil, err
		}
		return b.targets(n.TargetList, inTargets)
	}
	if err != nil {
		return nil, err
	}
	return b.star(&pg.ColumnRef{Location: -1})
}

// targets binds a select list or a RETURNING list.
func (b *binder) targets(list []*pg.Node, clause clause) ([]namedColumn, error) {
	b.level.clause = clause
	var targets []namedColumn
	for _, node := range list {
		n := node.GetResTarget()
		if ref, record := n.Val.GetColumnRef(), n.Val.GetAIndirection(); isStar(ref) || endsInStar(record) {
			columns, err := b.expansion(ref, record)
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
		if isStar(n.ColumnRef) && len(n.ColumnRef.Fields) > 1 {
			return last(n.ColumnRef.Fields[:len(n.ColumnRef.Fields)-1]), true
		}
		return last(n.ColumnRef.Fields), true
	case *pg.Node_FuncCall:
		return last(n.FuncCall.Funcname), true
	case *pg.Node_SqlvalueFunction:
		return keywordName(n.SqlvalueFunction), true
	case *pg.Node_AArrayExpr:
		return "array", true
	case *pg.Node_CollateClause:
		return b.columnName(n.CollateClause.Arg, bound)
	case *pg.Node_GroupingFunc:
		return groupingName, true
	case *pg.Node_RowExpr:
		return "row", true
	case *pg.Node_AIndirection:
		if field := last(n.AIndirection.Indirection); field != "" {
			return field, true
		}
		return b.columnName(n.AIndirection.Arg, bound)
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
		case pg.SubLinkType_ARRAY_SUBLINK:
			return "array", true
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
		columns[i] = catalog.Field{Name: t.name, Type: t.expr.Type, Origin: b.origin(t.expr)}
		b.noteRecord(assignments[i].Slot, t.expr)
	}
	return assignments, columns, nil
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
