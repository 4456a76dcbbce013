package builtin

import "github.com/batondb/baton/sql/types"

// intSum adds integers into a numeric, which cannot overflow. An int64 holds as much of the sum as it can.
type intSum struct {
	small, count int64
	large        types.Value
}

func newIntSum() State { return &intSum{large: types.NewNumeric(0, 0)} }

func (s *intSum) Add(args []types.Value) (err error) {
	n := args[0].Int()
	if s.count++; (s.small+n > s.small) == (n > 0) {
		s.small += n
		return nil
	}
	s.large, err = types.AddNumeric(s.large, types.NewNumeric(n, 0))
	return err
}

func (s *intSum) Remove(args []types.Value) bool {
	n, before := args[0].Int(), s.small
	s.small, s.count = before-n, s.count-1
	return (s.small < before) == (n > 0)
}

func (s *intSum) Result() (types.Value, error) {
	if s.count == 0 {
		return types.Null, nil
	}
	return types.AddNumeric(s.large, types.NewNumeric(s.small, 0))
}

// narrowSum adds int2 or int4 into an int8.
type narrowSum struct{ sum, count int64 }

func newNarrowSum() State { return &narrowSum{} }

func (s *narrowSum) Add(args []types.Value) error {
	sum, err := int8Type.add(types.NewInt(s.sum), args[0])
	s.sum, s.count = sum.Int(), s.count+1
	return err
}

func (s *narrowSum) Remove(args []types.Value) bool {
	s.sum, s.count = s.sum-args[0].Int(), s.count-1
	return true
}

func (s *narrowSum) Result() (types.Value, error) {
	if s.count == 0 {
		return types.Null, nil
	}
	return types.NewInt(s.sum), nil
}

// numericSum has the greatest scale of its terms, and counts those that have it.
type numericSum struct {
	sum     types.Value
	atScale int64
}

func newNumericSum() State { return &numericSum{} }

func (s *numericSum) Add(args []types.Value) (err error) {
	v := args[0]
	if v.Scale() > s.sum.Scale() {
		s.atScale = 1
	} else if v.Scale() == s.sum.Scale() {
		s.atScale++
	}
	if s.sum.IsNull() {
		s.sum = v
		return nil
	}
	s.sum, err = types.AddNumeric(s.sum, v)
	return err
}

func (s *numericSum) Remove(args []types.Value) bool {
	if args[0].Scale() == s.sum.Scale() {
		s.atScale--
	}
	var err error
	s.sum, err = types.SubtractNumeric(s.sum, args[0])
	return err == nil && s.atScale > 0 && s.sum.IsFinite()
}

func (s *numericSum) Result() (types.Value, error) { return s.sum, nil }

type averager struct {
	sum    State
	count  int64
	divide func(sum types.Value, count int64) (types.Value, error)
}

func average(newSum func() State, divide func(types.Value, int64) (types.Value, error)) func() State {
	return func() State { return &averager{sum: newSum(), divide: divide} }
}

func (a *averager) Add(args []types.Value) error {
	a.count++
	return a.sum.Add(args)
}

func (a *averager) Remove(args []types.Value) bool {
	a.count--
	sum, ok := a.sum.(Reversible)
	return ok && sum.Remove(args)
}

func (a *averager) Result() (types.Value, error) {
	sum, err := a.sum.Result()
	if err != nil || a.count == 0 {
		return types.Null, err
	}
	return a.divide(sum, a.count)
}

func divideNumericBy(sum types.Value, count int64) (types.Value, error) {
	return types.DivideNumeric(sum, types.NewNumeric(count, 0))
}

func divideFloatBy(sum types.Value, count int64) (types.Value, error) {
	return types.NewFloat((0 + sum.Float()) / float64(count)), nil // PostgreSQL's sum starts at 0, so it is never -0
}

func divideIntervalBy(sum types.Value, count int64) (types.Value, error) {
	return divideInterval(sum, types.NewFloat(float64(count)))
}
