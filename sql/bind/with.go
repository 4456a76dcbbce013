package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// CTE is a query that WITH names. One of Query and Write is set.
type CTE struct {
	Name    string
	Query   *Select
	Write   *Write
	Columns []catalog.Field
	// Outer holds the columns of enclosing queries that it reads.
	Outer []*expr.Expr
	// Step is a slot that changes with each step of a recursion. Whatever reads
	// the work table counts as reading it.
	Step expr.Slot

	node       *pg.CommonTableExpr
	home       *level
	state      cteState
	mayRecurse bool
	recursive  bool
	references int
	height     int
}

type cteState uint8

const (
	unbound cteState = iota
	binding
	recursing // the second branch of its UNION is being bound
	bound
)

// Inline reports whether the query may be planned where it is named, as if it
// were written there.
func (c *CTE) Inline() bool {
	return c.references == 1 && c.Query != nil && c.Query.Repeatable() && c.node.Ctematerialized != pg.CTEMaterialize_CTEMaterializeAlways
}

// with binds a WITH clause, which may be absent, for the current level.
func (b *binder) with(n *pg.WithClause) error {
	l := b.level
	for _, node := range n.GetCtes() {
		c := &CTE{node: node.GetCommonTableExpr(), home: l, mayRecurse: n.Recursive}
		c.Name = c.node.Ctename
		if err := parser.Only(c.node, "ctename", "aliascolnames", "ctematerialized", "ctequery"); err != nil {
			return b.at(c.node.Location, err)
		}
		if l.cte(c.Name) != nil {
			return b.errorf(c.node.Location, sqlstate.DuplicateAlias, `WITH query name "%s" specified more than once`, c.Name)
		}
		if !n.Recursive {
			if err := b.define(c); err != nil {
				return err
			}
		}
		l.ctes = append(l.ctes, c)
	}
	// With RECURSIVE, each query sees all the others.
	for _, c := range l.ctes {
		if err := b.define(c); err != nil {
			return err
		}
	}
	return nil
}

func (l *level) cte(name string) *CTE {
	if i := slices.IndexFunc(l.ctes, func(c *CTE) bool { return c.Name == name }); i >= 0 {
		return l.ctes[i]
	}
	return nil
}

// define binds the body of a query of WITH, unless that has been done.
func (b *binder) define(c *CTE) (err error) {
	if c.state != unbound {
		return nil
	}
	c.state, c.Step = binding, b.newSlots(1)
	body := &level{parent: c.home}
	if c.height, err = b.stmt.extent.measure(func() error { return b.defineBody(c, body) }); err != nil {
		return err
	}
	if given := len(c.node.Aliascolnames); given > len(c.Columns) {
		return b.errorf(c.node.Location, sqlstate.InvalidColumnReference,
			`WITH query "%s" has %d columns available but %d columns specified`, c.Name, len(c.Columns), given)
	}
	c.rename()
	c.state, c.Outer = bound, body.outer
	return nil
}

func (b *binder) defineBody(c *CTE, body *level) (err error) {
	n := c.node.Ctequery.GetSelectStmt()
	if n == nil {
		return b.defineWrite(c, body)
	}
	if c.mayRecurse && n.Op == pg.SetOperation_SETOP_UNION {
		body.defines = c
	}
	if c.Query, err = b.query(n, body); err == nil {
		c.Columns = slices.Clone(c.Query.Columns)
	}
	return err
}

// defineWrite binds an INSERT, UPDATE or DELETE as a query of WITH.
func (b *binder) defineWrite(c *CTE, body *level) error {
	if c.home.parent != nil {
		return b.errorf(c.node.Location, sqlstate.FeatureNotSupported, "WITH clause containing a data-modifying statement must be at the top level")
	}
	s, enclosing := b.stmt, b.level
	command := s.Command
	b.level = body
	err := b.statement(c.node.Ctequery)
	c.Write, c.Columns = s.Write, s.Columns
	b.level, s.Command, s.Write, s.Columns, s.Effects = enclosing, command, nil, nil, append(s.Effects, c)
	return err
}

func (c *CTE) rename() {
	for i, name := range parser.Names(c.node.Aliascolnames) {
		if i < len(c.Columns) {
			c.Columns[i].Name = name
		}
	}
}

// startRecursion gives the work table the columns of the first branch.
func (c *CTE) startRecursion(first *Select) {
	c.state, c.Columns = recursing, slices.Clone(first.Columns)
	for i := range c.Columns {
		if c.Columns[i].Type.OID == types.Unknown {
			c.Columns[i].Type = types.Of(types.Text)
		}
	}
	c.rename()
}

func (b *binder) checkRecursive(c *CTE, n *pg.SelectStmt, overall []catalog.Field) error {
	if n.SortClause != nil || n.LimitCount != nil || n.LimitOffset != nil {
		return sqlstate.Errorf(sqlstate.FeatureNotSupported, "ORDER BY, LIMIT or OFFSET in a recursive query is not implemented")
	}
	for i, column := range overall {
		if first := c.Columns[i].Type; first != column.Type {
			err := sqlstate.Errorf(sqlstate.DatatypeMismatch,
				`recursive query "%s" column %d has type %s in non-recursive term but type %s overall`, c.Name, i+1, first, column.Type)
			err.Hint = "Cast the output of the non-recursive term to the correct type."
			return err
		}
	}
	return nil
}

// withQuery binds a name in FROM if it is that of a query of WITH, or returns nil.
func (b *binder) withQuery(n *pg.RangeVar) (*Relation, error) {
	var c *CTE
	for l := b.level; l != nil && c == nil && n.Schemaname == ""; l = l.parent {
		c = l.cte(n.Relname)
	}
	if c == nil {
		return nil, nil
	}
	if err := b.define(c); err != nil {
		return nil, err
	}
	if err := b.stmt.extent.reach(c.height); err != nil {
		return nil, err
	}
	r := &Relation{Alias: c.Name, Columns: slices.Clone(c.Columns), Base: b.newSlots(len(c.Columns))}
	switch {
	case c.state != bound:
		if err := b.checkSelfReference(c); err != nil {
			return nil, b.at(n.Location, err)
		}
		r.WorkTable, c.recursive = c, true
		r.Lateral = []*expr.Expr{expr.NewColumn(c.Step, types.Of(types.Int8), c.Name)}
	case c.Write != nil && c.Write.Returning == nil:
		return nil, b.errorf(n.Location, sqlstate.FeatureNotSupported, `WITH query "%s" does not have a RETURNING clause`, c.Name)
	default:
		r.CTE, r.Lateral = c, c.Outer
		c.references++
		for i := 0; c.Query != nil && i < len(c.Columns); i++ {
			b.noteRecord(r.Base+expr.Slot(i), expr.NewColumn(c.Query.Targets[i].Slot, c.Columns[i].Type, ""))
		}
	}
	for _, column := range r.Lateral {
		b.level.reads(column)
	}
	return r, b.add(r, n.Alias)
}

// checkSelfReference checks that the current level may read c's work table.
func (b *binder) checkSelfReference(c *CTE) error {
	refuse := func(how string) error {
		return sqlstate.Errorf(sqlstate.InvalidRecursion, `recursive reference to query "%s" must not appear %s`, c.Name, how)
	}
	l := b.level
	for ; l.parent != c.home; l = l.parent {
		if l.parent == nil {
			return sqlstate.Errorf(sqlstate.FeatureNotSupported, "mutual recursion between WITH items is not implemented")
		}
		if l.noRecursion != "" && c.state == recursing {
			return refuse("within " + l.noRecursion)
		}
	}
	switch {
	case l.defines != c && slices.ContainsFunc(c.home.ctes, func(other *CTE) bool { return other != c && other.state != unbound && other.state != bound }):
		return sqlstate.Errorf(sqlstate.FeatureNotSupported, "mutual recursion between WITH items is not implemented")
	case l.defines != c:
		return b.errorf(c.node.Location, sqlstate.InvalidRecursion,
			`recursive query "%s" does not have the form non-recursive-term UNION [ALL] recursive-term`, c.Name)
	case c.state != recursing:
		return refuse("within its non-recursive term")
	case c.recursive:
		return refuse("more than once")
	}
	return nil
}

func (f *From) readsWorkTable() bool {
	return slices.ContainsFunc(f.Relations(), func(r *Relation) bool { return r.WorkTable != nil })
}
