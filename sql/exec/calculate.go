package exec

import (
	"context"

	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// Calculator evaluates expressions outside any plan. They have no subquery,
// parameter or lifted literal.
type Calculator struct {
	run    *Run
	evals  []evaluator
	values []types.Value
}

// NewCalculator compiles expressions that read the first n slots.
func NewCalculator(env *builtin.Env, n int, list []*expr.Expr) *Calculator {
	r := &Run{in: Input{Env: env}, slots: make([]types.Value, n), epoch: 1}
	r.scope.Session = env.Spill
	return &Calculator{run: r, evals: compiler{Run: r}.all(list), values: make([]types.Value, len(list))}
}

// Row returns the slots, for the caller to fill.
func (c *Calculator) Row() []types.Value { return c.run.slots }

// Values evaluates the expressions. The result is valid until the next call.
func (c *Calculator) Values(ctx context.Context) ([]types.Value, error) {
	r := c.run
	r.ctx, r.in.Env.Context = ctx, ctx
	err := evaluate(c.evals, c.values)
	r.ctx, r.in.Env.Context = nil, nil
	return c.values, err
}
