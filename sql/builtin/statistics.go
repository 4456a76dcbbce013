package builtin

import (
	"math"

	"github.com/batondb/baton/sql/types"
)

// spread says which of the variances and standard deviations an aggregate is.
type spread struct{ sample, root bool }

func statisticalAggregates() (table []*Func) {
	const f8 = types.Float8
	for name, s := range map[string]spread{
		"variance": {true, false}, "var_samp": {true, false}, "var_pop": {false, false},
		"stddev": {true, true}, "stddev_samp": {true, true}, "stddev_pop": {false, true},
	} {
		for _, t := range []types.OID{types.Int2, types.Int4, types.Int8, types.Numeric} {
			table = append(table, aggregate(name, types.Numeric, func() State {
				return &exactSpread{spread: s, convert: explicitCast(t, types.Numeric), sum: whole(0), squares: whole(0)}
			}, t))
		}
		for _, t := range floatTypes {
			table = append(table, aggregate(name, f8, moments(s.ofFloats), t.oid))
		}
	}
	for name, result := range map[string]func(m *comoments) (float64, bool){
		"covar_pop":      func(m *comoments) (float64, bool) { return m.xy / m.n, true },
		"covar_samp":     func(m *comoments) (float64, bool) { return m.xy / (m.n - 1), m.n > 1 },
		"corr":           func(m *comoments) (float64, bool) { return m.xy / math.Sqrt(m.xx*m.yy), m.xx != 0 && m.yy != 0 },
		"regr_slope":     func(m *comoments) (float64, bool) { return m.xy / m.xx, m.xx != 0 },
		"regr_intercept": func(m *comoments) (float64, bool) { return (m.y - m.x*m.xy/m.xx) / m.n, m.xx != 0 },
		"regr_avgx":      func(m *comoments) (float64, bool) { return m.x / m.n, true },
		"regr_avgy":      func(m *comoments) (float64, bool) { return m.y / m.n, true },
		"regr_sxx":       func(m *comoments) (float64, bool) { return m.xx, true },
		"regr_syy":       func(m *comoments) (float64, bool) { return m.yy, true },
		"regr_sxy":       func(m *comoments) (float64, bool) { return m.xy, true },
		"regr_r2":        (*comoments).determination,
	} {
		table = append(table, aggregate(name, f8, moments(result), f8, f8))
	}
	return append(table, aggregate("regr_count", types.Int8, newCount, f8, f8))
}

// divisor is the count of values, less one for a sample.
func (s spread) divisor(n int64) int64 {
	if s.sample {
		return n - 1
	}
	return n
}

func (s spread) ofFloats(m *comoments) (float64, bool) {
	divisor := s.divisor(int64(m.n))
	if s.root {
		return math.Sqrt(m.xx / float64(divisor)), divisor > 0
	}
	return m.xx / float64(divisor), divisor > 0
}

// comoments has the sums of y and x, and of the products of their deviations, by
// the method of Youngs and Cramer. With one argument, x is y.
type comoments struct {
	n, x, y, xx, yy, xy float64
	result              func(*comoments) (f float64, defined bool)
}

func moments(result func(*comoments) (float64, bool)) func() State {
	return func() State { return &comoments{result: result} }
}

func (m *comoments) Add(args []types.Value) error {
	if args[len(args)-1].IsNull() {
		return nil
	}
	y, x := args[0].Float(), args[len(args)-1].Float()
	finite := isFinite(x) && isFinite(y) && isFinite(m.x) && isFinite(m.y)
	m.n, m.x, m.y = m.n+1, m.x+x, m.y+y
	dx, dy := float64(x*m.n)-m.x, float64(y*m.n)-m.y
	if divisor := max(1, m.n*(m.n-1)); len(args) == 1 {
		m.xx += dx * dx / divisor
	} else {
		scale := 1 / divisor
		m.xx, m.yy, m.xy = m.xx+float64(dx*dx*scale), m.yy+float64(dy*dy*scale), m.xy+float64(dx*dy*scale)
	}
	_, err := float8Type.result(max(math.Abs(m.x), math.Abs(m.y), m.xx, m.yy), !finite, true)
	return err
}

func (m *comoments) determination() (float64, bool) {
	if m.yy == 0 {
		return 1, m.xx != 0
	}
	return m.xy * m.xy / (m.xx * m.yy), m.xx != 0
}

func (m *comoments) Result() (types.Value, error) {
	if f, defined := m.result(m); defined && m.n > 0 {
		return types.NewFloat(f), nil
	}
	return types.Null, nil
}

// calculator does numeric arithmetic, and keeps the first error.
type calculator struct{ err error }

func (c *calculator) do(op binaryFunc, a, b types.Value) (v types.Value) {
	if c.err == nil {
		v, c.err = op(a, b)
	}
	return v
}

type exactSpread struct {
	spread
	convert      CastFunc
	n            int64
	sum, squares types.Value
}

func (s *exactSpread) Add(args []types.Value) error {
	v, err := s.convert(args[0])
	c := calculator{err}
	s.n, s.sum = s.n+1, c.do(types.AddNumeric, s.sum, v)
	s.squares = c.do(types.AddNumeric, s.squares, c.do(types.MultiplyNumeric, v, v))
	return c.err
}

func (s *exactSpread) Result() (types.Value, error) {
	switch {
	case s.divisor(s.n) <= 0:
		return types.Null, nil
	case !s.sum.IsFinite():
		return types.NaN, nil
	}
	var c calculator
	deviations := c.do(types.SubtractNumeric, c.do(types.MultiplyNumeric, whole(s.n), s.squares), c.do(types.MultiplyNumeric, s.sum, s.sum))
	if deviations.Sign() <= 0 {
		return whole(0), c.err
	}
	variance := c.do(types.DivideNumeric, deviations, c.do(types.MultiplyNumeric, whole(s.n), whole(s.divisor(s.n))))
	if !s.root || c.err != nil {
		return variance, c.err
	}
	return types.SqrtNumericAt(variance, variance.Scale())
}
