package bind

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
)

// clause is the part of a statement being bound, as errors name it.
type clause string

const (
	inTargets   clause = "SELECT"
	inJoin      clause = "JOIN conditions"
	inFunction  clause = "functions in FROM"
	inSubquery  clause = "FROM clause of their own query level"
	inFilter    clause = "FILTER"
	inWindow    clause = "window definitions"
	inFrame     clause = "window frames"
	inDistinct  clause = "DISTINCT ON"
	inWhere     clause = "WHERE"
	inGroupBy   clause = "GROUP BY"
	inHaving    clause = "HAVING"
	inOrderBy   clause = "ORDER BY"
	inLimit     clause = "LIMIT"
	inOffset    clause = "OFFSET"
	inValues    clause = "VALUES"
	inUpdate    clause = "UPDATE"
	inReturning clause = "RETURNING"
	inDefault   clause = "DEFAULT expressions"
)

// namespace is what names can refer to at some point of a query.
type namespace struct {
	relations []*Relation
	// columns may be named without a relation, and are what * expands to.
	columns []namedColumn
}

// namedColumn is a relation's column, or one that USING merged.
type namedColumn struct {
	name string
	expr *expr.Expr
}

// level is the state of one query among those nested in a statement.
type level struct {
	parent    *level
	relations []*Relation
	visible   namespace
	// lateral is what stands to the left of the FROM item being bound.
	lateral namespace
	clause  clause
	ctes    []*CTE
	// defines is set if this level is the body of a query of WITH RECURSIVE.
	defines *CTE
	// noRecursion names what this level is, if it may not read a work table.
	noRecursion string
	windows     windows
	// lifted are this level's aggregates that stand in its subqueries.
	lifted []expr.Assignment
	// outer collects the columns of enclosing levels that this one reads.
	outer      []*expr.Expr
	aggregated bool
	// untyped leaves strings and parameters among the targets without a type.
	untyped bool
}

// owner returns the relation of this level that holds a slot, or nil.
func (l *level) owner(slot expr.Slot) *Relation {
	for _, r := range l.relations {
		if r.Owns(slot) {
			return r
		}
	}
	return nil
}

func (l *level) isLocal(e *expr.Expr) bool { return e.Kind == expr.Column && l.owner(e.Slot) != nil }

func (l *level) isLifted(e *expr.Expr) bool {
	return e.Kind == expr.Column && slices.ContainsFunc(l.lifted, func(a expr.Assignment) bool { return a.Slot == e.Slot })
}

// reads records a column as read by this level and each that encloses it, up to
// the one that gives it its value.
func (l *level) reads(column *expr.Expr) {
	for ; l != nil && !l.isLocal(column) && !l.isLifted(column) && (l.defines == nil || l.defines.Step != column.Slot); l = l.parent {
		if !slices.ContainsFunc(l.outer, func(o *expr.Expr) bool { return o.Slot == column.Slot }) {
			l.outer = append(l.outer, column)
		}
	}
}

func (n namespace) relation(alias string) *Relation {
	for _, r := range n.relations {
		if r.Alias == alias {
			return r
		}
	}
	return nil
}

func columnsOf(r *Relation) []namedColumn {
	columns := make([]namedColumn, 0, len(r.Columns))
	for i, c := range r.Columns {
		if c.Name != "" { // or it was dropped
			columns = append(columns, namedColumn{c.Name, expr.NewColumn(r.Base+expr.Slot(i), c.Type, c.Name)})
		}
	}
	return columns
}

func namespaceOf(r *Relation) namespace {
	return namespace{relations: []*Relation{r}, columns: columnsOf(r)}
}

// matching returns the columns that have a name.
func matching(columns []namedColumn, name string) []namedColumn {
	var found []namedColumn
	for _, c := range columns {
		if c.name == name {
			found = append(found, c)
		}
	}
	return found
}

// use returns a reference to a column of home, and records that it is read.
func (b *binder) use(c namedColumn, home *level, location int32) *expr.Expr {
	e := *c.expr
	e.Location = location
	if e.Kind == expr.Column && (home != b.level || len(home.relations) > 1) {
		e.Name = home.owner(e.Slot).Alias + "." + e.Name
	}
	e.Walk(func(n *expr.Expr) {
		if n.Kind == expr.Column {
			b.stmt.Used[n.Slot] = true
			b.level.reads(n)
		}
	})
	return &e
}

func isStar(n *pg.ColumnRef) bool { return n != nil && n.Fields[len(n.Fields)-1].GetAStar() != nil }

func (b *binder) columnRef(n *pg.ColumnRef) (*expr.Expr, error) {
	if b.level.clause == inDefault {
		return nil, b.errorf(n.Location, sqlstate.FeatureNotSupported, "cannot use column reference in DEFAULT expression")
	}
	names := parser.Names(n.Fields)
	if isStar(n) {
		return b.wholeRow(names[:len(names)-1], n.Location)
	}
	name := names[len(names)-1]
	if len(names) > 1 {
		r, home, err := b.qualifier(names[:len(names)-1], n.Location)
		if err != nil {
			return nil, err
		}
		if found := matching(columnsOf(r), name); len(found) > 0 {
			return b.only(found, home, n.Location)
		}
		if name == tableOID && r.oid() != 0 {
			return b.tableOID(r, home, n.Location)
		}
		return nil, b.errorf(n.Location, sqlstate.UndefinedColumn, "column %s.%s does not exist", r.Alias, name)
	}
	for l := b.level; l != nil; l = l.parent {
		if found := matching(l.visible.columns, name); len(found) > 0 {
			return b.only(found, l, n.Location)
		}
	}
	if row, err := b.wholeRow(names, n.Location); err == nil {
		return row, nil
	}
	if name == tableOID {
		if e, err := b.bareTableOID(n.Location); e != nil || err != nil {
			return e, err
		}
	} else if IsSystemColumn(name) && len(b.level.visible.relations) > 0 {
		return nil, b.at(n.Location, sqlstate.Unsupported("system column %s", name))
	}
	return nil, b.errorf(n.Location, sqlstate.UndefinedColumn, `column "%s" does not exist`, name)
}

// IsSystemColumn reports whether PostgreSQL reserves a name for a hidden column.
func IsSystemColumn(name string) bool {
	return slices.Contains([]string{"ctid", "xmin", "xmax", "cmin", "cmax", tableOID}, name)
}

func (b *binder) only(found []namedColumn, home *level, location int32) (*expr.Expr, error) {
	if len(found) > 1 {
		return nil, b.errorf(location, sqlstate.AmbiguousColumn, `column reference "%s" is ambiguous`, found[0].name)
	}
	return b.use(found[0], home, location), nil
}

// qualifier finds the relation that [[database.]schema.]name refers to.
func (b *binder) qualifier(names []string, location int32) (*Relation, *level, error) {
	if len(names) > 3 {
		return nil, nil, b.errorf(location, sqlstate.SyntaxError, "improper qualified name (too many dotted names): %s", strings.Join(names, "."))
	}
	if len(names) == 3 && names[0] != b.txn.DB.Name {
		return nil, nil, b.at(location, errCrossDatabase(names...))
	}
	alias, hidden := names[len(names)-1], false
	for l := b.level; l != nil; l = l.parent {
		if r := l.visible.relation(alias); r != nil && (len(names) == 1 || r.Schema == names[len(names)-2]) {
			return r, l, nil
		}
		hidden = hidden || slices.ContainsFunc(l.relations, func(r *Relation) bool {
			return r.Alias == alias || r.Table != nil && r.Table.Name == alias
		})
	}
	if hidden {
		return nil, nil, b.errorf(location, sqlstate.UndefinedTable, `invalid reference to FROM-clause entry for table "%s"`, alias)
	}
	return nil, nil, b.errorf(location, sqlstate.UndefinedTable, `missing FROM-clause entry for table "%s"`, alias)
}

// star expands * or relation.*.
func (b *binder) star(n *pg.ColumnRef) ([]namedColumn, error) {
	columns, of, home := b.level.visible.columns, b.level.visible.relations, b.level
	if len(n.Fields) > 1 {
		r, l, err := b.qualifier(parser.Names(n.Fields[:len(n.Fields)-1]), n.Location)
		if err != nil {
			return nil, err
		}
		columns, of, home = columnsOf(r), []*Relation{r}, l
	} else if len(home.visible.relations) == 0 {
		return nil, b.errorf(n.Location, sqlstate.SyntaxError, "SELECT * with no tables specified is not valid")
	}
	b.pins.spellStar(n, of, columns, home)
	expanded := make([]namedColumn, len(columns))
	for i, c := range columns {
		expanded[i] = namedColumn{c.name, b.use(c, home, n.Location)}
	}
	return expanded, nil
}
