package bind

import (
	"context"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// Scope binds expressions over one row of a table, such as those that its
// definition stores.
type Scope struct {
	b   *binder
	row *Relation
}

// NewScope returns a scope in which the table's columns have the first slots.
func NewScope(ctx context.Context, txn *catalog.Txn, src Source, table *catalog.Table) *Scope {
	return (&binder{ctx: ctx, txn: txn, src: src, stmt: &Statement{}}).scope(table)
}

// scope returns one with new slots in the same statement.
func (b *binder) scope(table *catalog.Table) *Scope {
	s := &Scope{b: b.apart(), row: b.relationOfTable(table)}
	s.b.src = Source{SQL: b.src.SQL, Style: b.src.Style}
	s.b.level.relations, s.b.level.visible = []*Relation{s.row}, namespaceOf(s.row)
	return s
}

// apart returns a binder for stored text, which adds to the same statement but
// sees none of its names, literals or parameters.
func (b *binder) apart() *binder {
	return &binder{ctx: b.ctx, txn: b.txn, stmt: b.stmt, level: &level{}, views: b.views, owner: b.owner}
}

// Table returns the table whose row it is.
func (s *Scope) Table() *catalog.Table { return s.row.Table }

// Used says, for each slot, whether an expression bound so far reads it.
func (s *Scope) Used() []bool { return s.b.stmt.Used }

// Columns returns references to some of the table's columns.
func (s *Scope) Columns(positions ...int) []*expr.Expr {
	list := make([]*expr.Expr, len(positions))
	for i, position := range positions {
		slot, c := s.row.Base+expr.Slot(position), s.row.Columns[position]
		list[i], s.b.stmt.Used[slot] = expr.NewColumn(slot, c.Type, c.Name), true
	}
	return list
}

// Usage is what a stored expression is for.
type Usage struct {
	clause clause
	// name is the usage in the singular.
	name                 string
	condition, immutable bool
}

// The usages.
var (
	ForCheck          = Usage{clause: "check constraints", name: "check constraint", condition: true}
	ForIndexCondition = Usage{clause: "index predicates", name: "index predicate", condition: true, immutable: true}
	ForIndexKey       = Usage{clause: "index expressions", name: "index expression", immutable: true}
	ForGeneration     = Usage{clause: "column generation expressions", name: "column generation expression", immutable: true}
	forConversion     = Usage{clause: "transform expressions", name: "transform expression"}
	forArgument       = Usage{clause: "EXECUTE parameters", name: "EXECUTE parameter"}
)

func (s *Scope) bind(node *pg.Node, u Usage) (e *expr.Expr, err error) {
	if s.b.level.clause = u.clause; u.condition {
		e, err = s.b.argument(node, types.Bool, "CHECK")
	} else {
		e, err = s.b.expr(node)
	}
	if err != nil {
		return nil, err
	}
	if sub := e.Find((*expr.Expr).IsSubquery); sub != nil {
		return nil, s.b.errorf(sub.Location, sqlstate.FeatureNotSupported, "cannot use subquery in %s", u.name)
	}
	return e, nil
}

func (s *Scope) stored(text string, u Usage) (*expr.Expr, error) {
	node, err := parser.ParseExpr(text)
	if err != nil {
		return nil, err
	}
	defer func(sql string) { s.b.src.SQL = sql }(s.b.src.SQL)
	s.b.src.SQL = ""
	return s.bind(node, u)
}

// Condition binds the stored text of a CHECK constraint or of an index's condition.
func (s *Scope) Condition(text string) (*expr.Expr, error) { return s.stored(text, ForCheck) }

// IndexKey returns whether an index has an entry for the row, and then its key's values.
func (s *Scope) IndexKey(ix *catalog.Index) (list []*expr.Expr, err error) {
	list = []*expr.Expr{expr.NewConst(types.Bool, types.NewBool(true))}
	if ix.Where != "" {
		if list[0], err = s.Condition(ix.Where); err != nil {
			return nil, err
		}
	}
	for _, k := range ix.Columns {
		if k.Expr == "" {
			list = append(list, s.Columns(k.Column)...)
			continue
		}
		e, err := s.stored(k.Expr, ForIndexKey)
		if err != nil {
			return nil, err
		}
		list = append(list, e)
	}
	return list, nil
}

// Default binds what a column holds if no value is given.
func (s *Scope) Default(c *catalog.Column) (*expr.Expr, error) {
	if !c.Generated {
		return s.b.columnDefault(c)
	}
	e, err := s.stored(c.Default, ForGeneration)
	if err != nil {
		return nil, err
	}
	return s.b.assign(e, c, "default expression")
}

// Conversion binds a column's value as another type. using may be nil.
func (s *Scope) Conversion(position int, using *pg.Node, to types.Type) (e *expr.Expr, err error) {
	subject := "column"
	if using == nil {
		e = s.Columns(position)[0]
	} else if e, err = s.bind(using, forConversion); err != nil {
		return nil, err
	} else {
		subject = "result of USING clause for column"
	}
	e, ok, err := s.b.convert(e, to, builtin.Assignment)
	if err == nil && !ok {
		mismatch := sqlstate.Errorf(sqlstate.DatatypeMismatch,
			`%s "%s" cannot be cast automatically to type %s`, subject, s.row.Columns[position].Name, to.OID)
		mismatch.Hint = "You might need to add an explicit cast with USING."
		return nil, mismatch
	}
	return e, err
}

// Argument binds the i'th argument of EXECUTE.
func (s *Scope) Argument(i int, node *pg.Node, oid types.OID) (*expr.Expr, error) {
	e, err := s.bind(node, forArgument)
	if err != nil {
		return nil, err
	}
	cast, ok, err := s.b.convert(e, types.Of(oid), builtin.Assignment)
	if err == nil && !ok {
		err = s.b.errorf(e.Location, sqlstate.DatatypeMismatch,
			"parameter $%d of type %s cannot be coerced to the expected type %s", i+1, e.Type.OID, oid)
	}
	return cast, err
}
