package bind

import (
	"fmt"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
)

// from binds a FROM list and makes its names visible.
func (b *binder) from(items []*pg.Node) (*From, error) {
	var all *From
	var visible namespace
	for _, item := range items {
		f, names, err := b.fromItem(item)
		if err != nil {
			return nil, err
		}
		if all != nil {
			f = &From{Left: all, Right: f}
		}
		all, visible = f, visible.plus(names)
	}
	b.level.visible = visible
	return all, nil
}

func (n namespace) plus(other namespace) namespace {
	return namespace{slices.Concat(n.relations, other.relations), slices.Concat(n.columns, other.columns)}
}

func (b *binder) fromItem(node *pg.Node) (*From, namespace, error) {
	var r *Relation
	var err error
	switch n := node.Node.(type) {
	case *pg.Node_JoinExpr:
		return b.join(n.JoinExpr)
	case *pg.Node_RangeVar:
		r, err = b.named(n.RangeVar)
	case *pg.Node_RangeSubselect:
		r, err = b.derived(n.RangeSubselect)
	case *pg.Node_RangeFunction:
		r, err = b.series(n.RangeFunction)
	default:
		err = parser.Unsupported(node)
	}
	if err != nil {
		return nil, namespace{}, err
	}
	return &From{Relation: r}, namespaceOf(r), nil
}

func (b *binder) derived(n *pg.RangeSubselect) (*Relation, error) {
	if err := parser.Only(n, "subquery", "alias"); err != nil {
		return nil, err
	}
	if n.Alias == nil {
		return nil, sqlstate.Errorf(sqlstate.SyntaxError, "subquery in FROM must have an alias")
	}
	query, err := b.query(n.Subquery.GetSelectStmt(), &level{parent: b.level})
	if err != nil {
		return nil, err
	}
	r := &Relation{Query: query, Columns: slices.Clone(query.Columns)}
	if len(query.Targets) > 0 {
		r.Base = query.Targets[0].Slot
	}
	return r, b.add(r, n.Alias)
}

// values binds VALUES as the only relation of a query.
func (b *binder) values(lists []*pg.Node) (*From, error) {
	b.level.clause = inValues
	rows, err := each(lists, func(list *pg.Node) ([]*expr.Expr, error) {
		items := list.GetList().Items
		if len(items) != len(lists[0].GetList().Items) {
			return nil, b.errUnevenValues(items)
		}
		return each(items, b.expr)
	})
	if err != nil {
		return nil, err
	}
	if len(rows[0]) > maxTargets {
		return nil, sqlstate.Errorf(sqlstate.TooManyColumns, "VALUES lists can have at most %d entries", maxTargets)
	}
	r := &Relation{Rows: rows, Alias: "*VALUES*", Base: b.newSlots(len(rows[0]))}
	column := make([]*expr.Expr, len(rows))
	for i := range rows[0] {
		for j, row := range rows {
			column[j] = row[i]
		}
		common, err := b.unify("VALUES", column)
		if err != nil {
			return nil, err
		}
		for j, row := range rows {
			row[i] = column[j]
		}
		r.Columns = append(r.Columns, catalog.Field{Name: fmt.Sprint("column", i+1), Type: common})
	}
	b.level.visible = namespaceOf(r)
	return &From{Relation: r}, b.add(r, nil)
}

func (b *binder) errUnevenValues(items []*pg.Node) error {
	return b.errorf(parser.Location(items[0]), sqlstate.SyntaxError, "VALUES lists must all be the same length")
}

func (b *binder) join(n *pg.JoinExpr) (*From, namespace, error) {
	if err := parser.Only(n, "jointype", "is_natural", "larg", "rarg", "using_clause", "quals"); err != nil {
		return nil, namespace{}, err
	}
	if n.Jointype == pg.JoinType_JOIN_FULL {
		return nil, namespace{}, sqlstate.Unsupported("FULL JOIN")
	}
	left, leftNames, err := b.fromItem(n.Larg)
	if err != nil {
		return nil, namespace{}, err
	}
	right, rightNames, err := b.fromItem(n.Rarg)
	if err != nil {
		return nil, namespace{}, err
	}
	f := &From{Left: left, Right: right, Outer: n.Jointype != pg.JoinType_JOIN_INNER}
	if n.Jointype == pg.JoinType_JOIN_RIGHT {
		f.Left, f.Right = right, left
	}
	names := leftNames.plus(rightNames)
	if n.Quals == nil {
		names.columns, f.On, err = b.using(n, leftNames.columns, rightNames.columns)
		return f, names, err
	}
	b.level.visible = names
	f.On, err = b.condition(n.Quals, inJoin)
	b.level.visible = namespace{}
	return f, names, err
}

// using returns the columns and conditions of a join that has no ON.
func (b *binder) using(n *pg.JoinExpr, left, right []namedColumn) (columns []namedColumn, on []*expr.Expr, err error) {
	names := parser.Names(n.UsingClause)
	for _, c := range left {
		if n.IsNatural && len(matching(right, c.name)) > 0 {
			names = append(names, c.name)
		}
	}
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			return nil, nil, sqlstate.Errorf(sqlstate.DuplicateColumn, `column name "%s" appears more than once in USING clause`, name)
		}
		pair := make([]*expr.Expr, 2)
		if pair[0], err = b.usingColumn(left, name, "left"); err != nil {
			return nil, nil, err
		}
		if pair[1], err = b.usingColumn(right, name, "right"); err != nil {
			return nil, nil, err
		}
		test, err := b.operator("=", -1, pair...)
		if err != nil {
			return nil, nil, err
		}
		merged, err := b.merge(n.Jointype, pair)
		if err != nil {
			return nil, nil, err
		}
		columns, on = append(columns, namedColumn{name, merged}), append(on, test)
	}
	for _, c := range slices.Concat(left, right) {
		if !slices.Contains(names, c.name) {
			columns = append(columns, c)
		}
	}
	return columns, on, nil
}

func (b *binder) usingColumn(side []namedColumn, name, which string) (*expr.Expr, error) {
	switch found := matching(side, name); len(found) {
	case 0:
		return nil, sqlstate.Errorf(sqlstate.UndefinedColumn, `column "%s" specified in USING clause does not exist in %s table`, name, which)
	case 1:
		return b.use(found[0], b.level, -1), nil
	}
	return nil, sqlstate.Errorf(sqlstate.AmbiguousColumn, `common column name "%s" appears more than once in %s table`, name, which)
}

// merge returns the one column that USING makes of a left and a right one.
func (b *binder) merge(kind pg.JoinType, pair []*expr.Expr) (*expr.Expr, error) {
	common, err := b.unify("JOIN/USING", pair)
	if err != nil {
		return nil, err
	}
	merged := *pair[0]
	if kind == pg.JoinType_JOIN_RIGHT || kind == pg.JoinType_JOIN_INNER && merged.Kind != expr.Column {
		merged = *pair[1]
	}
	if merged.Type != common {
		return &expr.Expr{Kind: expr.Cast, Type: common, Args: []*expr.Expr{&merged}, Location: -1}, nil
	}
	if merged.Kind == expr.Column {
		r := b.level.owner(merged.Slot)
		merged.Name = r.Columns[merged.Slot-r.Base].Name
	}
	return &merged, nil
}
