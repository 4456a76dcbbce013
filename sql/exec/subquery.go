package exec

import (
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// subquery compiles an expression that runs a subquery. One that is not
// correlated runs at most once in an execution.
func (c compiler) subquery(e *expr.Expr) evaluator {
	if c.subqueries[e.Index] == nil {
		c.subqueries[e.Index] = c.operator(c.program.plan.Subqueries[e.Index])
	}
	rows := c.subqueries[e.Index]
	var eval evaluator
	switch e.Kind {
	case expr.Exists:
		eval = exists(rows)
	case expr.Scalar:
		eval = scalar(rows, c.plain(e.Inner))
	default:
		return c.quantified(e, rows)
	}
	if e.Correlated() {
		return eval
	}
	return c.cached(eval)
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

func (c compiler) quantified(e *expr.Expr, rows operator) evaluator {
	column, memory := c.plain(e.Inner), &account{run: c.Run}
	return c.membership(e, !e.Correlated(), func(set *valueSet) error {
		memory.release()
		return drain(rows, func() error {
			v, err := column()
			if err != nil {
				return err
			}
			set.add(v)
			return memory.grow(v.Size())
		})
	})
}
