package plan

import (
	"slices"

	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// relationSet has a bit for each relation of one query level.
type relationSet uint64

func (s relationSet) within(other relationSet) bool { return s&^other == 0 }

// conjunct is a condition that every row must meet.
type conjunct struct {
	expr      *expr.Expr
	relations relationSet
	// comparisons are the ways in which an index could serve it.
	comparisons []comparison
	// sides holds the relations of each operand, if a hash table could serve it.
	sides [2]relationSet
	// share is the estimate of the rows that meet it, or 0 until that is needed.
	share float64
}

// opNotNull is the op of a comparison that has no values.
const opNotNull = "not null"

// comparison is a condition of the form column op value, or column = any of
// several values. IS NULL counts as = with a probe for NULL.
type comparison struct {
	column expr.Slot
	op     string
	probe  Probe
	// needs holds the relations that the values read.
	needs relationSet
	// lossy says that the probe may find rows that do not meet the condition.
	lossy bool
	// paired says that its values match those of the condition's other comparisons
	// one for one. If all of width such comparisons are used together, none is lossy.
	paired bool
	width  int
	// more holds the other fields' comparisons, if this is a row's first.
	more []comparison
}

// commuted gives each operator that an index can serve, with its operands swapped.
var commuted = map[string]string{"=": "=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}

func (q *joiner) relationsOf(list ...*expr.Expr) (set relationSet) {
	for _, e := range list {
		e.Walk(func(n *expr.Expr) {
			if n.Kind != expr.Column {
				return
			}
			for i, r := range q.relations {
				if r.Owns(n.Slot) {
					set |= 1 << i
				}
			}
		})
	}
	return set
}

func (q *joiner) conjuncts(list []*expr.Expr) []*conjunct {
	result := make([]*conjunct, len(list))
	for i, e := range list {
		c := &conjunct{expr: e, relations: q.relationsOf(e)}
		if !e.Volatile() {
			c.comparisons = q.comparisons(e)
			if len(expr.Equalities(e)) == 1 {
				c.sides = [2]relationSet{q.relationsOf(e.Args[0]), q.relationsOf(e.Args[1])}
			}
		}
		result[i] = c
	}
	return result
}

func (q *joiner) comparisons(e *expr.Expr) []comparison {
	switch {
	case e.Kind == expr.Call && len(e.Args) == 2 && commuted[e.Func.Name] != "":
		op := e.Func.Name
		return append(q.compareValue(e.Args[0], op, e.Args[1]), q.compareValue(e.Args[1], commuted[op], e.Args[0])...)
	case e.Kind == expr.Call && e.Func.Name == "~~":
		return q.prefixRange(e.Args[0], e.Args[1])
	case e.Kind == expr.IsNull:
		if column := q.keyColumn(e.Args[0]); column != nil {
			return []comparison{{column: column.Slot, op: "=", probe: Probe{As: column.Type.OID, Null: true}}}
		}
	case e.Kind == expr.Column:
		return q.compare(e, "=", []*expr.Expr{expr.NewConst(types.Bool, types.NewBool(true))})
	case e.Kind == expr.Not && e.Args[0].Kind == expr.Column:
		return q.compare(e.Args[0], "=", []*expr.Expr{expr.NewConst(types.Bool, types.NewBool(false))})
	case e.Kind == expr.In:
		return q.compare(e.Args[0], "=", e.Args[1:])
	case e.Func != nil && e.Func.Name == "=" && (e.Kind == expr.AnyElement || e.Kind == expr.Any && !e.Correlated()):
		found := q.compare(e.Args[0], "=", []*expr.Expr{e.Inner})
		for i := range found {
			found[i].probe.Values, found[i].probe.Set, found[i].needs = nil, e, q.relationsOf(e.Args[1:]...)
		}
		return found
	case e.Kind == expr.AnyRow && !e.Unique && !e.Correlated():
		return q.rowMembership(e)
	case e.Kind == expr.RowOrder:
		return append(q.rowOrder(e.Args[1:], 0), q.rowOrder(e.Args[1:], 1)...)
	case e.Kind == expr.Or:
		return q.alternatives(e.Args)
	case e.Kind == expr.Not && e.Args[0].Kind == expr.IsNull:
		if column := q.keyColumn(e.Args[0].Args[0]); column != nil {
			return []comparison{{column: column.Slot, op: opNotNull}}
		}
	}
	return nil
}

// withoutFreeCasts takes off the casts that keep e's order and its key encoding.
func withoutFreeCasts(e *expr.Expr) *expr.Expr {
	for e.Kind == expr.Cast && e.Convert == nil && e.Type.Mod == types.NoMod && expr.SameKeys(e.Type.OID, e.Args[0].Type.OID) {
		e = e.Args[0]
	}
	return e
}

// compare returns the comparison of operand with values, if operand is a column
// whose keys can be searched for them.
func (q *joiner) compare(operand *expr.Expr, op string, values []*expr.Expr) []comparison {
	as := values[0].Type.OID
	if !expr.SameKeys(operand.Type.OID, as) {
		return nil
	}
	c := comparison{op: op, probe: Probe{Values: values, As: as}}
	column := q.keyColumn(operand)
	if column == nil && operand.Kind == expr.Cast && operand.Type.Mod == types.NoMod {
		if column = q.keyColumn(operand.Args[0]); column == nil {
			return nil
		}
		switch from := column.Type.OID; {
		case from == types.Bpchar && expr.SameKeys(as, types.Text):
			// The key of a char is that of its text without the padding.
		case roundsExactly(from, operand.Type.OID):
			c.probe.Convert, _ = builtin.FindCast(as, types.Int8, builtin.Explicit)
			c.probe.As, c.lossy = types.Int8, true
		default:
			return nil
		}
	}
	if column == nil || q.relationsOf(operand) == 0 {
		return nil
	}
	c.column, c.needs = column.Slot, q.relationsOf(values...)
	return []comparison{c}
}

// roundsExactly reports whether an integer survives a cast to a type and back.
func roundsExactly(from, to types.OID) bool {
	return expr.SameKeys(from, types.Int8) && (to == types.Numeric || to == types.Float8 && from != types.Int8)
}

func expressions(list []*conjunct) []*expr.Expr {
	var result []*expr.Expr
	for _, c := range list {
		result = append(result, c.expr)
	}
	return result
}

// partition splits a list into those that satisfy test and the rest.
func partition[T any](list []T, test func(T) bool) (yes, no []T) {
	for _, item := range list {
		if test(item) {
			yes = append(yes, item)
		} else {
			no = append(no, item)
		}
	}
	return yes, no
}

// without returns the conjuncts of list that are not among drop.
func without(list, drop []*conjunct) []*conjunct {
	_, rest := partition(list, func(c *conjunct) bool { return slices.Contains(drop, c) })
	return rest
}
