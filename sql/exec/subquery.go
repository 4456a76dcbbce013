package exec

import (
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// subquery is a compiled subquery, shared by every place where a plan uses it.
// One that is not correlated runs at most once in an execution.
type subquery struct {
	value evaluator // for Scalar, Exists and Collect
	set   *valueSet // for Any and All
	rows  *rowSet   // for AnyRow
}

func (r *Run) subquery(e *expr.Expr) *subquery {
	s := &r.subqueries[e.Index]
	if s.value != nil || s.set != nil || s.rows != nil {
		return s
	}
	switch rows := r.operator(r.program.plan.Subqueries[e.Index]); e.Kind {
	case expr.Exists:
		s.value = exists(rows)
	case expr.Scalar:
		s.value = scalar(rows, r.plain(e.Inner))
	case expr.Collect:
		s.value = collect(rows, r.plain(e.Inner))
	case expr.AnyRow:
		s.rows = r.rowSet(e, rows)
		return s
	default:
		column := r.plain(e.Inner)
		s.set = r.valueSet(!e.Correlated())
		s.set.spills = true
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
				return errManyRows()
			}
			found = true
			result, err = column()
			return err
		})
		return result, err
	}
}

func collect(rows operator, column evaluator) evaluator {
	return func() (types.Value, error) {
		var elements builtin.ValueList
		err := drain(rows, func() error {
			v, err := column()
			if err != nil {
				return err
			}
			return elements.Append(v)
		})
		if err != nil {
			return types.Null, err
		}
		return elements.Array()
	}
}
