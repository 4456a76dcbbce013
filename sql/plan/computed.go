package plan

import (
	"slices"

	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/expr"
)

// keyColumn returns the column that e is, or the stand-in for an expression that an index stores, or nil.
func (q *joiner) keyColumn(e *expr.Expr) *expr.Expr {
	if e = withoutFreeCasts(e); e.Kind == expr.Column {
		return e
	}
	for _, r := range q.relations {
		for _, stored := range r.Expressions {
			if q.statement.Matches(e, withoutFreeCasts(stored.Expr)) {
				return stored.Column()
			}
		}
	}
	return nil
}

// owns reports whether a slot stands for a column of the table, or for an expression that it has indexed.
func (a *access) owns(slot expr.Slot) bool {
	return a.relation.Owns(slot) || slices.Contains(slotsOf(a.relation.Expressions), slot)
}

// usable reports whether an index has an entry for every row that the scan must yield.
func (a *access) usable(ix *catalog.Index) bool {
	computed, bound := a.relation.Computed[ix]
	return !ix.Unreadable && bound == ix.Computed() && a.impliesAll(computed.Where)
}

func (a *access) impliesAll(list []*expr.Expr) bool {
	return !slices.ContainsFunc(list, func(e *expr.Expr) bool { return !a.implies(e) })
}

// implies reports whether the scan's conditions are seen to imply that of an index.
func (a *access) implies(want *expr.Expr) bool {
	switch {
	case slices.ContainsFunc(a.conditions, func(c *conjunct) bool { return a.entails(plainTest(c.expr), plainTest(want)) }):
		return true
	case want.Kind == expr.And:
		return a.impliesAll(want.Args)
	case want.Kind == expr.Or:
		return slices.ContainsFunc(want.Args, a.implies)
	}
	return false
}

func (a *access) entails(have, want *expr.Expr) bool {
	matches := a.statement.Matches
	switch {
	case matches(have, want):
		return true
	case want.Kind == expr.Not && want.Args[0].Kind == expr.IsNull:
		return a.nullWith(have, want.Args[0].Args[0])
	case want.Kind == expr.In && (have.Kind == expr.In || isEquality(have)) && matches(have.Args[0], want.Args[0]):
		return !slices.ContainsFunc(have.Args[1:], func(value *expr.Expr) bool {
			return !slices.ContainsFunc(want.Args[1:], func(item *expr.Expr) bool { return matches(value, item) })
		})
	}
	return false
}

// nullWith reports whether e is NULL whenever a stored expression is.
func (a *access) nullWith(e, stored *expr.Expr) bool {
	follows := func(arg *expr.Expr) bool { return a.nullWith(arg, stored) }
	return a.statement.Matches(e, stored) || e.Strict() && slices.ContainsFunc(e.Args, follows) || e.Kind == expr.In && follows(e.Args[0])
}

func isEquality(e *expr.Expr) bool { return e.Kind == expr.Call && e.Func.Name == "=" }

// plainTest spells x = true as x, and x = false as NOT x.
func plainTest(e *expr.Expr) *expr.Expr {
	switch {
	case !isEquality(e) || e.Args[1].Kind != expr.Const || e.Args[1].Type != e.Type || e.Args[1].Value.IsNull():
		return e
	case e.Args[1].Value.Bool():
		return e.Args[0]
	}
	return expr.NewBool(expr.Not, e.Args[0])
}
