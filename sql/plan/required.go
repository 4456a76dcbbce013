package plan

import "github.com/batondb/baton/sql/expr"

// required returns the relations for which some condition refuses a row of NULLs.
func (q *joiner) required(conditions ...*expr.Expr) (set relationSet) {
	for _, e := range conditions {
		switch {
		case e.Kind == expr.And:
			set |= q.required(e.Args...)
		case e.Kind == expr.Or:
			byAll := ^relationSet(0)
			for _, arm := range e.Args {
				byAll &= q.required(arm)
			}
			set |= byAll
		case e.Kind == expr.Not && e.Args[0].Kind == expr.IsNull:
			set |= q.nulling(e.Args[0].Args...)
		case (e.Kind == expr.Any || e.Kind == expr.AnyElement) && e.Func.Strict:
			set |= q.nulling(e.Args[0])
		case e.Kind == expr.AnyRow && expr.Equalities(e.Inner) != nil:
			set |= q.nulling(e.Args[:e.Width]...)
		case e.Kind == expr.RowOrder:
			set |= q.nulling(e.Args[1])
		default:
			set |= q.nulling(e)
		}
	}
	return set
}

// nulling returns the relations whose row of NULLs makes one of some expressions NULL.
func (q *joiner) nulling(list ...*expr.Expr) (set relationSet) {
	for _, e := range list {
		switch {
		case e.Kind == expr.Column:
			set |= q.relationsOf(e)
		case e.Kind == expr.In:
			set |= q.nulling(e.Args[0])
		case e.Strict():
			set |= q.nulling(e.Args...)
		}
	}
	return set
}
