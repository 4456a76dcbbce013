package exec

import (
	"bytes"
	"math"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

type filter struct {
	operator
	test condition
}

func (f *filter) next() (bool, error) {
	for {
		if ok, err := f.operator.next(); err != nil || !ok {
			return false, err
		}
		if ok, err := f.test.holds(); err != nil || ok {
			return ok, err
		}
	}
}

type project struct {
	operator
	set assignments
}

func (p *project) next() (bool, error) {
	if ok, err := p.operator.next(); err != nil || !ok {
		return false, err
	}
	return true, p.set.apply()
}

type concatenation struct {
	inputs  []operator
	current int
}

func (r *Run) concatenation(n *plan.Append) operator {
	c := &concatenation{}
	for _, input := range n.Inputs {
		c.inputs = append(c.inputs, r.operator(input))
	}
	return c
}

func (c *concatenation) open() error {
	c.current = 0
	return c.inputs[0].open()
}

func (c *concatenation) next() (bool, error) {
	for {
		if ok, err := c.inputs[c.current].next(); err != nil || ok {
			return ok, err
		}
		if c.current++; c.current == len(c.inputs) {
			return false, nil
		}
		if err := c.inputs[c.current].open(); err != nil {
			return false, err
		}
	}
}

// window is a compiled plan.Window.
type window struct{ count, offset evaluator }

func (r *Run) window(w plan.Window) (compiled window) {
	if w.Count != nil {
		compiled.count = r.plain(w.Count)
	}
	if w.Offset != nil {
		compiled.offset = r.plain(w.Offset)
	}
	return compiled
}

// evaluate returns the rows to skip, and the rows to pass after them.
func (w window) evaluate() (offset, count int64, err error) {
	if offset, err = rowCount(w.offset, 0, "OFFSET", sqlstate.InvalidRowCountInOffset); err != nil {
		return 0, 0, err
	}
	count, err = rowCount(w.count, math.MaxInt64, "LIMIT", sqlstate.InvalidRowCountInLimit)
	return offset, count, err
}

func rowCount(eval evaluator, absent int64, clause string, negative sqlstate.Code) (_ int64, err error) {
	v := types.Null
	if eval != nil {
		v, err = eval()
	}
	switch {
	case err != nil || v.IsNull():
		return absent, err
	case v.Int() < 0:
		return 0, sqlstate.Errorf(negative, "%s must not be negative", clause)
	}
	return v.Int(), nil
}

type limit struct {
	input      operator
	window     window
	skip, left int64
	// ties is set for WITH TIES, and last is then the key of the last row passed.
	ties *hashKey
	last []byte
}

func (r *Run) ties(keys []*expr.Expr) *hashKey {
	if len(keys) == 0 {
		return nil
	}
	return r.hashKey(keys)
}

func (l *limit) open() (err error) {
	l.last = l.last[:0]
	if l.skip, l.left, err = l.window.evaluate(); err != nil || l.left == 0 {
		return err
	}
	return l.input.open()
}

func (l *limit) next() (bool, error) {
	if l.left == 0 && len(l.last) == 0 {
		return false, nil
	}
	for ; l.skip > 0; l.skip-- {
		if ok, err := l.input.next(); err != nil || !ok {
			return false, err
		}
	}
	if ok, err := l.input.next(); err != nil || !ok {
		return false, err
	}
	if l.ties != nil {
		if err := l.ties.compute(); err != nil || l.left == 0 {
			return err == nil && bytes.Equal(l.ties.bytes, l.last), err
		}
		l.last = append(l.last[:0], l.ties.bytes...)
	}
	l.left--
	return true, nil
}
