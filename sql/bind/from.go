package bind

import (
	"fmt"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"
	"google.golang.org/protobuf/proto"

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
		b.level.lateral = visible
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
		if n.JoinExpr.Alias == nil {
			return b.join(n.JoinExpr)
		}
		r, err = b.aliasedJoin(n.JoinExpr)
	case *pg.Node_RangeVar:
		if r, err = b.withQuery(n.RangeVar); r == nil && err == nil {
			r, err = b.named(n.RangeVar)
		}
	case *pg.Node_RangeSubselect:
		r, err = b.derived(n.RangeSubselect)
	case *pg.Node_RangeFunction:
		r, err = b.functions(n.RangeFunction)
	default:
		err = parser.Unsupported(node)
	}
	if err != nil {
		return nil, namespace{}, err
	}
	if r.Query != nil && !r.Query.Repeatable() {
		b.volatiles++ // a view has a binder of its own
	}
	return &From{Relation: r}, namespaceOf(r), nil
}

// laterally calls bind with the FROM items to the left in sight.
func (b *binder) laterally(clause clause, bind func() error) error {
	l := b.level
	l.visible, l.clause = l.lateral, clause
	defer func() { l.visible = namespace{} }()
	return bind()
}

func (b *binder) derived(n *pg.RangeSubselect) (*Relation, error) {
	if n.Alias == nil {
		return nil, sqlstate.Errorf(sqlstate.SyntaxError, "subquery in FROM must have an alias")
	}
	var query *Select
	inner := &level{parent: b.level}
	bind := func() (err error) {
		query, err = b.query(n.Subquery.GetSelectStmt(), inner)
		return err
	}
	var err error
	if n.Lateral {
		err = b.laterally(inSubquery, bind)
	} else {
		err = bind()
	}
	if err != nil {
		return nil, err
	}
	r := relationOf(query)
	r.Lateral = inner.outer
	return r, b.add(r, n.Alias)
}

// relationOf returns the relation whose columns are a query's targets.
func relationOf(query *Select) *Relation {
	r := &Relation{Query: query, Columns: slices.Clone(query.Columns)}
	if len(query.Targets) > 0 {
		r.Base = query.Targets[0].Slot
	}
	return r
}

// aliasedJoin binds (a JOIN b) AS c as (SELECT * FROM a JOIN b) AS c.
func (b *binder) aliasedJoin(n *pg.JoinExpr) (*Relation, error) {
	join := proto.CloneOf(n)
	join.Alias = nil
	star := pg.MakeColumnRefNode([]*pg.Node{pg.MakeAStarNode()}, -1)
	query := selectOf([]*pg.Node{star})
	query.FromClause = []*pg.Node{{Node: &pg.Node_JoinExpr{JoinExpr: join}}}
	return b.derived(&pg.RangeSubselect{Alias: n.Alias, Subquery: &pg.Node{Node: &pg.Node_SelectStmt{SelectStmt: query}}})
}

// selectOf returns the parse tree of SELECT and some expressions.
func selectOf(values []*pg.Node) *pg.SelectStmt {
	query := &pg.SelectStmt{Op: pg.SetOperation_SETOP_NONE}
	for _, value := range values {
		query.TargetList = append(query.TargetList, pg.MakeResTargetNodeWithVal(value, -1))
	}
	return query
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
	left, leftNames, err := b.fromItem(n.Larg)
	if err != nil {
		return nil, namespace{}, err
	}
	before := b.level.lateral
	b.level.lateral = before.plus(leftNames)
	right, rightNames, err := b.fromItem(n.Rarg)
	if b.level.lateral = before; err != nil {
		return nil, namespace{}, err
	}
	f, err := b.joined(n.Jointype, left, right)
	if err != nil {
		return nil, namespace{}, err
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

// joined joins two sides, if what they read allows that kind of join.
func (b *binder) joined(kind pg.JoinType, left, right *From) (*From, error) {
	f := &From{Left: left, Right: right, Outer: kind != pg.JoinType_JOIN_INNER, Full: kind == pg.JoinType_JOIN_FULL}
	if kind == pg.JoinType_JOIN_RIGHT {
		f.Left, f.Right = right, left
	}
	if f.Outer && f.Right.readsWorkTable() || f.Full && f.Left.readsWorkTable() {
		return nil, sqlstate.Errorf(sqlstate.InvalidRecursion, "recursive reference must not appear within an outer join")
	}
	for _, r := range f.Relations() {
		r.optional = r.optional || f.Full || f.Outer && slices.Contains(f.Right.Relations(), r)
	}
	if kind != pg.JoinType_JOIN_RIGHT && !f.Full {
		return f, nil
	}
	ofLeft := func(e *expr.Expr) bool {
		return e.Kind == expr.Column && slices.Contains(left.Relations(), b.level.owner(e.Slot))
	}
	for _, r := range right.Relations() {
		for _, e := range r.Lateral {
			if found := e.Find(ofLeft); found != nil {
				err := b.errorf(found.Location, sqlstate.InvalidColumnReference,
					`invalid reference to FROM-clause entry for table "%s"`, b.level.owner(found.Slot).Alias)
				err.Detail = "The combining JOIN type must be INNER or LEFT for a LATERAL reference."
				return nil, err
			}
		}
	}
	return f, nil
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
	if kind == pg.JoinType_JOIN_FULL {
		return &expr.Expr{Kind: expr.Coalesce, Type: common, Args: pair, Location: -1}, nil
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
