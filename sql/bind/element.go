package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// setElement binds SET column[i] = value. Several of one column apply in turn.
func (b *binder) setElement(w *Write, n *pg.ResTarget) error {
	slot, err := b.targetColumn(w, pg.MakeResTargetNodeWithName(n.Name, n.Location))
	if err != nil {
		return err
	}
	column, index := w.Column(slot), n.Indirection[0].GetAIndices()
	switch oid := column.Type.OID; {
	case oid.Elem() == 0 && oid != types.JSONB:
		return b.errorf(n.Location, sqlstate.DatatypeMismatch, "cannot subscript type %s because it does not support subscripting", oid)
	case oid == types.JSONB || len(n.Indirection) > 1 || index == nil || index.IsSlice || n.Val.GetMultiAssignRef() != nil:
		return b.at(n.Location, sqlstate.Unsupported("assignment to a part of a column other than one element of an array"))
	case n.Val.GetSetToDefault() != nil:
		return b.errorf(n.Location, sqlstate.FeatureNotSupported, "cannot set an array element to DEFAULT")
	case isAlways(column):
		return sqlstate.Errorf(sqlstate.GeneratedAlways, `column "%s" can only be updated to DEFAULT`, column.Name)
	}
	subscript, err := b.bound(index.Uidx, 0)
	if err != nil {
		return err
	}
	value, err := b.expr(n.Val)
	if err != nil {
		return err
	}
	element := &catalog.Column{Name: column.Name, Type: types.Type{OID: column.Type.OID.Elem(), Mod: column.Type.Mod}}
	if value, err = b.assign(value, element, "expression"); err != nil {
		return err
	}
	fn := builtin.SetElement(column.Type.OID)
	i := slices.IndexFunc(w.Set, func(a expr.Assignment) bool { return a.Slot == slot })
	if i < 0 {
		i, w.Set = len(w.Set), append(w.Set, expr.Assignment{Slot: slot, Expr: expr.NewColumn(slot, column.Type, column.Name)})
		b.stmt.Used[slot] = true
	} else if earlier := w.Set[i].Expr.Func; earlier == nil || earlier.Name != fn.Name {
		return errAssignedTwice(column.Name)
	}
	w.Set[i].Expr = &expr.Expr{Kind: expr.Call, Func: fn, Type: column.Type, Args: []*expr.Expr{w.Set[i].Expr, subscript, value}, Location: n.Location}
	return nil
}
