package plan

import (
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// compareValue is compare for one value. If operand is a date or timestamp column
// cast to a wider type, it bounds the column in its own type.
func (q *joiner) compareValue(operand *expr.Expr, op string, value *expr.Expr) (found []comparison) {
	isCast := operand.Kind == expr.Cast && operand.Type.Mod == types.NoMod || operand.Kind == expr.Call && operand.Func.IsCast
	if !isCast || operand.Args[0].Kind != expr.Column || !builtin.WidensTime(operand.Args[0].Type.OID, operand.Type.OID) {
		return q.compare(operand, op, []*expr.Expr{value})
	}
	column := operand.Args[0]
	for _, side := range []string{">=", "<="} {
		if op == "=" || op[0] == side[0] {
			fn := builtin.TimeBound(column.Type.OID, operand.Type.OID, side == "<=")
			bound := &expr.Expr{Kind: expr.Call, Func: fn, Type: types.Of(fn.Result), Args: []*expr.Expr{value}, Location: -1}
			found = append(found, q.compare(column, side, []*expr.Expr{bound})...)
		}
	}
	for i := range found {
		found[i].lossy = true
	}
	return found
}
