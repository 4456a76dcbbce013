package exec

import (
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// subquery is a compiled subquery, shared by every place where a plan uses it.
// One that is not correlated runs at most once in an execution.
type subquery struct {
	value evaluator // for Scalar and Exists
	set   *valueSet // for Any and All
}

func (r *Run) subquery(e *expr.Expr) *subquery {
	s := &r.subqueries[e.Index]
	if s.value != nil || s.set != nil {
		return s
	}
	switch rows := r.operator(r.program.plan.Subqueries[e.Index]); e.Kind {
	case expr.Exists:
		s.value = exists(rows)
	case expr.Scalar:
		s.value = scalar(rows, r.plain(e.Inner))
	default:
		column := r.plain(e.Inner)
		s.set = &valueSet{account: account{run: r}, constant: !e.Correlated()}
		s.set.fill = func() error { return drain(rows, func() error { return s.set.add(column) }) }
		return s
	}
	if !e.Correlated() {
		s.value = r.cached(s.value)
	}
	return s
}

func exists(rows operator) evaluator {
	return func() (types.Value, error) {
		if err := rows.open(); err != nil {
			return types.Null, err
		}
		found, err := rows.next()
		return types.NewBool(found), err
	}
}

func scalar(rows operator, column evaluator) evaluator {
	return func() (result types.Value, _ error) {
		found := false
		err := drain(rows, func() (err error) {
			if found {
				return sqlstate.Errorf(sqlstate.CardinalityViolation, "more than one row returned by a subquery used as an expression")
			}
			found = true
			result, err = column()
			return err
		})
		return result, err
	}
}
