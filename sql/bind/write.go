package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

func (b *binder) target(kind WriteKind, n *pg.RangeVar) (*Write, error) {
	name, err := Name(b.txn, n)
	if err != nil {
		return nil, b.at(n.Location, err)
	}
	table, err := b.lock(name, mvcc.LockWrite, n.Location)
	switch {
	case err != nil:
		return nil, err
	case table.Query != nil:
		return nil, sqlstate.Unsupported("writing to a view")
	case table.Sequence != nil:
		return nil, sqlstate.Errorf(sqlstate.WrongObjectType, `cannot change sequence "%s"`, table.Name)
	}
	w := &Write{Kind: kind, Target: b.relationOfTable(table)}
	w.Target.Schema = table.Schema
	b.demand(&demand{table: table, relation: w.Target, write: w})
	if w.Rules, err = b.rules(table); err != nil {
		return nil, err
	}
	return w, b.add(w.Target, n.Alias)
}

// isAlways reports whether a column takes no value but its default.
func isAlways(c *catalog.Column) bool { return c.Generated || c.Identity == catalog.IdentityAlways }

// Column returns the definition of the target's column that has a slot.
func (w *Write) Column(slot expr.Slot) *catalog.Column {
	return &w.Target.Table.Columns[slot-w.Target.Base]
}

// targetColumn finds a column that INSERT, UPDATE or COPY names.
func (b *binder) targetColumn(w *Write, node *pg.Node) (expr.Slot, error) {
	name, location := node.GetString_().GetSval(), int32(-1)
	if n := node.GetResTarget(); n != nil {
		if err := parser.Only(n, "name", "val"); err != nil {
			return 0, b.at(n.Location, err)
		}
		name, location = n.Name, n.Location
	}
	i := w.Target.Table.FindColumn(name)
	if i < 0 {
		return 0, b.errorf(location, sqlstate.UndefinedColumn, `column "%s" of relation "%s" does not exist`, name, w.Target.Table.Name)
	}
	return w.Target.Base + expr.Slot(i), nil
}

// given sets the columns that an INSERT or COPY supplies: all, if it lists none.
func (b *binder) given(w *Write, list []*pg.Node) error {
	for _, node := range list {
		slot, err := b.targetColumn(w, node)
		if err != nil {
			return err
		}
		if slices.Contains(w.Given, slot) {
			return b.errorf(parser.Location(node), sqlstate.DuplicateColumn, `column "%s" specified more than once`, w.Column(slot).Name)
		}
		w.Given = append(w.Given, slot)
	}
	for slot := w.Target.Base; len(list) == 0 && w.Target.Owns(slot); slot++ {
		if c := w.Column(slot); !c.Dropped() && (w.Kind != Copy || !c.Generated) {
			w.Given = append(w.Given, slot)
		}
	}
	return nil
}

// defaults fills the columns that are not given. With ON CONFLICT that includes
// the NULLs, since the slots may have held an existing row.
func (b *binder) defaults(w *Write) error {
	for slot := w.Target.Base; w.Target.Owns(slot); slot++ {
		if c := w.Column(slot); (c.HasDefault() || w.OnConflict != nil) && !slices.Contains(w.Given, slot) {
			e, err := b.columnDefault(c)
			if err != nil {
				return err
			}
			w.Set = append(w.Set, expr.Assignment{Slot: slot, Expr: e})
		}
	}
	return nil
}

// value binds what is to be stored in a column, which may be DEFAULT.
func (b *binder) value(w *Write, slot expr.Slot, node *pg.Node) (*expr.Expr, error) {
	if node.GetSetToDefault() != nil {
		return b.columnDefault(w.Column(slot))
	}
	e, err := b.expr(node)
	if err != nil {
		return nil, err
	}
	return b.assign(e, w.Column(slot), "expression")
}

func (b *binder) insert(n *pg.InsertStmt) (*Write, error) {
	if err := parser.Only(n, "relation", "cols", "select_stmt", "returning_list", "override", "on_conflict_clause"); err != nil {
		return nil, err
	}
	w, err := b.target(Insert, n.Relation)
	if err != nil {
		return nil, err
	}
	if err := b.given(w, n.Cols); err != nil {
		return nil, err
	}
	switch source := n.SelectStmt.GetSelectStmt(); {
	case source == nil:
		w.Given, w.Rows = nil, [][]*expr.Expr{nil}
	case source.ValuesLists != nil && parser.Only(source, "values_lists", "op", "limit_option") == nil:
		err = b.insertValues(w, n, source.ValuesLists)
	default:
		err = b.insertQuery(w, n, source)
	}
	if err != nil {
		return nil, err
	}
	if n.OnConflictClause != nil {
		if err := b.onConflict(w, n.OnConflictClause); err != nil {
			return nil, err
		}
	}
	if err := b.defaults(w); err != nil {
		return nil, err
	}
	b.level.visible = namespaceOf(w.Target)
	return w, b.returning(w, n.ReturningList)
}

// fitWidth checks the number of values in an inserted row. Without a column
// list, they are for the first columns.
func (b *binder) fitWidth(w *Write, n *pg.InsertStmt, width int, locate func(i int) int32) error {
	if width > len(w.Given) {
		return b.errorf(locate(len(w.Given)), sqlstate.SyntaxError, "INSERT has more expressions than target columns")
	}
	if width < len(n.Cols) {
		return b.errorf(parser.Location(n.Cols[width]), sqlstate.SyntaxError, "INSERT has more target columns than expressions")
	}
	w.Given = w.Given[:width]
	return nil
}

func (b *binder) insertValues(w *Write, n *pg.InsertStmt, lists []*pg.Node) (err error) {
	b.level.clause = inValues
	first := lists[0].GetList().Items
	if err := b.fitWidth(w, n, len(first), func(i int) int32 { return parser.Location(first[i]) }); err != nil {
		return err
	}
	w.Rows, err = each(lists, func(list *pg.Node) (_ []*expr.Expr, err error) {
		items := list.GetList().Items
		if len(items) != len(first) {
			return nil, b.errUnevenValues(items)
		}
		row := make([]*expr.Expr, len(items))
		for i, item := range items {
			if row[i], err = b.value(w, w.Given[i], item); err == nil && item.GetSetToDefault() == nil {
				row[i], err = b.override(n, w.Column(w.Given[i]), row[i])
			}
			if err != nil {
				return nil, err
			}
		}
		return row, nil
	})
	return err
}

func (b *binder) insertQuery(w *Write, n *pg.InsertStmt, source *pg.SelectStmt) (err error) {
	if w.Query, err = b.query(source, &level{parent: b.level, untyped: true}); err != nil {
		return err
	}
	targets := w.Query.Targets
	if err := b.fitWidth(w, n, len(targets), func(i int) int32 { return targets[i].Expr.Location }); err != nil {
		return err
	}
	for i, slot := range w.Given {
		t := &targets[i]
		if t.Expr.Type.OID == types.Unknown {
			if t.Expr, err = b.giveType(t.Expr, w.Column(slot).Type.OID); err != nil {
				return err
			}
		}
		value := t.Column()
		value.Location = t.Expr.Location
		if value, err = b.assign(value, w.Column(slot), "expression"); err != nil {
			return err
		}
		if value, err = b.override(n, w.Column(slot), value); err != nil {
			return err
		}
		w.Set = append(w.Set, expr.Assignment{Slot: slot, Expr: value})
	}
	return nil
}

// override returns what an INSERT stores in a column that it gives a value for.
func (b *binder) override(n *pg.InsertStmt, c *catalog.Column, given *expr.Expr) (*expr.Expr, error) {
	switch {
	case c.Identity != "" && n.Override == pg.OverridingKind_OVERRIDING_USER_VALUE:
		return b.columnDefault(c)
	case !isAlways(c), c.Identity != "" && n.Override == pg.OverridingKind_OVERRIDING_SYSTEM_VALUE:
		return given, nil
	}
	err := sqlstate.Errorf(sqlstate.GeneratedAlways, `cannot insert a non-DEFAULT value into column "%s"`, c.Name)
	if c.Identity != "" {
		err.Hint = "Use OVERRIDING SYSTEM VALUE to override."
	}
	return nil, err
}

func (b *binder) copy(n *pg.CopyStmt) (*Write, error) {
	if err := parser.Only(n, "relation", "attlist", "is_from", "options"); err != nil {
		return nil, err
	}
	w, err := b.target(Copy, n.Relation)
	if err != nil {
		return nil, err
	}
	if err := b.given(w, n.Attlist); err != nil {
		return nil, err
	}
	for _, slot := range w.Given {
		if c := w.Column(slot); c.Generated {
			return nil, sqlstate.Errorf(sqlstate.InvalidColumnReference, `column "%s" is a generated column`, c.Name)
		}
	}
	return w, b.defaults(w)
}

func (b *binder) returning(w *Write, list []*pg.Node) error {
	if len(list) == 0 {
		return nil
	}
	targets, err := b.targets(list, inReturning)
	if err != nil {
		return err
	}
	w.Returning, b.stmt.Columns, err = b.output(targets, false)
	return err
}
