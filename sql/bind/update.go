package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// change binds what UPDATE and DELETE have in common.
func (b *binder) change(kind WriteKind, table *pg.RangeVar, others []*pg.Node, where *pg.Node, returning []*pg.Node) (*Write, error) {
	w, err := b.target(kind, table)
	if err != nil {
		return nil, err
	}
	if w.From, err = b.from(others); err != nil {
		return nil, err
	}
	b.level.visible = namespaceOf(w.Target).plus(b.level.visible)
	b.stmt.Used[w.Target.KeySlot()] = true
	if w.Where, err = b.condition(where, inWhere); err != nil {
		return nil, err
	}
	return w, b.returning(w, returning)
}

func (b *binder) delete(n *pg.DeleteStmt) (*Write, error) {
	if err := parser.Only(n, "relation", "using_clause", "where_clause", "returning_list"); err != nil {
		return nil, err
	}
	return b.change(Delete, n.Relation, n.UsingClause, n.WhereClause, n.ReturningList)
}

func (b *binder) update(n *pg.UpdateStmt) (*Write, error) {
	if err := parser.Only(n, "relation", "target_list", "from_clause", "where_clause", "returning_list"); err != nil {
		return nil, err
	}
	w, err := b.change(Update, n.Relation, n.FromClause, n.WhereClause, n.ReturningList)
	if err != nil {
		return nil, err
	}
	return w, b.assignments(w, n.TargetList)
}

func errAssignedTwice(column string) error {
	return sqlstate.Errorf(sqlstate.SyntaxError, `multiple assignments to same column "%s"`, column)
}

// assignments binds SET.
func (b *binder) assignments(w *Write, list []*pg.Node) error {
	b.level.clause = inUpdate
	var fields []*expr.Expr // of the subquery that a list of columns is being set to
	for _, node := range list {
		if n := node.GetResTarget(); n.Indirection != nil {
			if err := b.setElement(w, n); err != nil {
				return err
			}
			continue
		}
		slot, err := b.targetColumn(w, node)
		if err != nil {
			return err
		}
		column, value := w.Column(slot), node.GetResTarget().Val
		if slices.ContainsFunc(w.Set, func(a expr.Assignment) bool { return a.Slot == slot }) {
			return errAssignedTwice(column.Name)
		}
		multi := value.GetMultiAssignRef()
		if multi.GetColno() == 1 {
			if fields, err = b.sourceRow(w, multi); err != nil {
				return err
			}
		}
		if row := multi.GetSource().GetRowExpr(); row != nil {
			value = row.Args[multi.Colno-1]
		}
		var e *expr.Expr
		switch {
		case value.GetSetToDefault() == nil && isAlways(column):
			err = sqlstate.Errorf(sqlstate.GeneratedAlways, `column "%s" can only be updated to DEFAULT`, column.Name)
		case value.GetMultiAssignRef() != nil:
			e, err = b.assign(fields[multi.Colno-1], column, "expression")
		default:
			e, err = b.value(w, slot, value)
		}
		if err != nil {
			return err
		}
		w.Set = append(w.Set, expr.Assignment{Slot: slot, Expr: e})
	}
	return nil
}

// sourceRow checks the source of SET (a, b) = .... If it is a subquery, it has w
// run it once for each row, and returns its fields.
func (b *binder) sourceRow(w *Write, n *pg.MultiAssignRef) (fields []*expr.Expr, _ error) {
	location, link := parser.Location(n.Source), n.Source.GetSubLink()
	errWidth := b.errorf(location, sqlstate.SyntaxError, "number of columns does not match number of values")
	if row := n.Source.GetRowExpr(); row != nil {
		if slices.ContainsFunc(row.Args, func(arg *pg.Node) bool { return isStar(arg.GetColumnRef()) }) {
			return nil, b.at(location, sqlstate.Unsupported("* in the source of SET (...)"))
		}
		if len(row.Args) != int(n.Ncolumns) {
			return nil, errWidth
		}
		return nil, nil
	}
	if link.GetSubLinkType() != pg.SubLinkType_EXPR_SUBLINK {
		return nil, b.errorf(location, sqlstate.FeatureNotSupported,
			"source for a multiple-column UPDATE item must be a sub-SELECT or ROW() expression")
	}
	inner := &level{parent: b.level}
	query, err := b.query(link.Subselect.GetSelectStmt(), inner)
	if err != nil {
		return nil, err
	}
	if len(query.Targets) != int(n.Ncolumns) {
		return nil, errWidth
	}
	packed, slot := &expr.Expr{Kind: expr.Call, Func: packRow, Type: types.Of(types.Bytea), Location: -1}, b.newSlots(1)
	row := expr.NewColumn(slot, packed.Type, "row")
	for i, t := range query.Targets {
		b.stmt.Used[t.Slot], packed.Args = true, append(packed.Args, t.Column())
		fields = append(fields, &expr.Expr{Kind: expr.Call, Func: unpackField(i), Type: t.Expr.Type, Args: []*expr.Expr{row}, Location: t.Expr.Location})
	}
	scalar := &expr.Expr{Kind: expr.Scalar, Index: len(b.stmt.Subqueries), Type: packed.Type, Args: inner.outer, Inner: packed, Location: location}
	b.stmt.Subqueries, w.Let = append(b.stmt.Subqueries, query), append(w.Let, expr.Assignment{Slot: slot, Expr: scalar})
	return fields, nil
}

// packRow makes one value of its arguments, for unpackField to take apart.
var packRow = &builtin.Func{Name: "row", Call: func(_ *builtin.Env, args []types.Value) (types.Value, error) {
	return types.NewText(string(types.AppendRow(nil, args))), nil
}}

func unpackField(i int) *builtin.Func {
	return &builtin.Func{Name: "field", Strict: true, Unary: func(row types.Value) (types.Value, error) {
		fields := make([]types.Value, i+1)
		err := types.DecodeRow(fields, []byte(row.Text()), nil)
		return fields[i], err
	}}
}
