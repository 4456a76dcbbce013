package plan

import (
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// prefixRange returns the bounds within which LIKE finds its matches. They are
// worked out from the pattern as the scan starts, so one plan serves any pattern.
func (q *joiner) prefixRange(operand, pattern *expr.Expr) []comparison {
	column := q.keyColumn(operand)
	if column == nil || startsWithWildcard(pattern) {
		return nil
	}
	bound := func(op, suffix string) comparison {
		convert := func(pattern types.Value) (types.Value, error) {
			prefix := builtin.LikePrefix(pattern.Text())
			if column.Type.OID == types.Bpchar {
				prefix = types.TrimPadding(prefix) // the pattern may match padding, which keys lack
			}
			return types.NewText(prefix + suffix), nil
		}
		probe := Probe{Values: []*expr.Expr{pattern}, As: types.Text, Convert: convert}
		return comparison{column: column.Slot, op: op, probe: probe, needs: q.relationsOf(pattern), lossy: true}
	}
	// No byte of UTF-8 is as high as 0xFF.
	return []comparison{bound(">=", ""), bound("<=", "\xff")}
}

// startsWithWildcard reports whether a pattern is known to have no prefix.
func startsWithWildcard(e *expr.Expr) bool {
	for e.Kind == expr.Cast || e.Kind == expr.Call && (e.Func.Name == "||" || e.Func.Name == "concat" || e.Func.Name == "like_escape") {
		e = e.Args[0]
	}
	return (e.Kind == expr.Const || e.Kind == expr.Literal) && parser.StartsWithWildcard(e.Value.Text())
}
