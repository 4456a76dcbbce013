package bind

import (
	"slices"

	"github.com/batondb/baton/sql/expr"
)

// merge replaces a subquery or view in a query's FROM with the relations that it
// joins, so that the query locks only the rows that it returns. It reports false,
// and changes nothing, if the subquery does more than join, filter and sort.
func (s *Select) merge(r *Relation) bool {
	inner := r.Query
	if !inner.Repeatable() || inner.Limit != nil || inner.Offset != nil || len(r.Lateral) > 0 ||
		len(s.From.Relations())+len(inner.From.Relations()) > MaxRelations {
		return false
	}
	reads := func(e *expr.Expr) bool {
		return e.Find(func(n *expr.Expr) bool { return n.Kind == expr.Column && r.Owns(n.Slot) }) != nil
	}
	// These have plans of their own, which read the subquery's slots.
	apart := func(e *expr.Expr) bool { return e.IsSubquery() && slices.ContainsFunc(e.Args[e.Width:], reads) }
	places := append(s.From.conditions(), s.results()...)
	for i := range s.Where {
		places = append(places, &s.Where[i])
	}
	if slices.ContainsFunc(places, func(e **expr.Expr) bool { return (*e).Find(apart) != nil }) ||
		slices.ContainsFunc(s.From.Relations(), func(other *Relation) bool { return slices.ContainsFunc(other.Lateral, reads) }) {
		return false
	}
	for _, place := range places {
		*place = (*place).Replace(func(e *expr.Expr) *expr.Expr {
			if e.Kind == expr.Column && r.Owns(e.Slot) {
				return inner.Targets[e.Slot-r.Base].Expr
			}
			return nil
		})
	}
	if len(s.OrderBy) == 0 {
		s.OrderBy = inner.OrderBy
	}
	s.Where = slices.Concat(inner.Where, s.Where)
	*s.From.leaf(r) = *inner.From
	return true
}

// conditions returns the places of the conditions of all the joins.
func (f *From) conditions() (places []**expr.Expr) {
	if f.Relation != nil {
		return nil
	}
	for i := range f.On {
		places = append(places, &f.On[i])
	}
	return slices.Concat(places, f.Left.conditions(), f.Right.conditions())
}

// leaf returns the part of a join that is just r.
func (f *From) leaf(r *Relation) *From {
	switch {
	case f.Relation != nil:
		return f
	case slices.Contains(f.Left.Relations(), r):
		return f.Left.leaf(r)
	}
	return f.Right.leaf(r)
}
