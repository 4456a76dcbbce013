package exec

import (
	"cmp"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// windowCall is one call over a window, with its arguments for a partition.
type windowCall struct {
	*frame
	run      *Run
	fn       *builtin.Func
	compute  windowFunc
	into     *types.Value
	args     []evaluator
	filtered bool
	values   rowList

	// An aggregate's state holds the rows from first up to last, and gives result.
	state       builtin.State
	first, last int
	result      types.Value
}

// windowFunc computes a call for one row, whose frame is current.
type windowFunc func(c *windowCall, row int) (types.Value, error)

// windowFunctions holds the bodies of the functions that the binder lists.
var windowFunctions = map[string]windowFunc{
	"row_number": func(_ *windowCall, row int) (types.Value, error) { return types.NewInt(int64(row + 1)), nil },
	"dense_rank": func(c *windowCall, row int) (types.Value, error) {
		return types.NewInt(int64(c.groups.at(row) + 1)), nil
	},
	"rank": func(c *windowCall, row int) (types.Value, error) {
		start, _ := c.peers(row)
		return types.NewInt(int64(start + 1)), nil
	},
	"percent_rank": func(c *windowCall, row int) (types.Value, error) {
		start, _ := c.peers(row)
		return types.NewFloat(float64(start) / float64(max(c.size()-1, 1))), nil
	},
	"cume_dist": func(c *windowCall, row int) (types.Value, error) {
		_, end := c.peers(row)
		return types.NewFloat(float64(end) / float64(c.size())), nil
	},
	"ntile":       (*windowCall).tile,
	"lag":         func(c *windowCall, row int) (types.Value, error) { return c.neighbour(row, -1), nil },
	"lead":        func(c *windowCall, row int) (types.Value, error) { return c.neighbour(row, 1), nil },
	"first_value": func(c *windowCall, row int) (types.Value, error) { return c.value(c.nth(row, c.start, 1, 0)), nil },
	"last_value":  func(c *windowCall, row int) (types.Value, error) { return c.value(c.nth(row, c.end-1, -1, 0)), nil },
	"nth_value":   (*windowCall).nthValue,
}

func (r *Run) windowCall(call expr.Assignment, f *frame) *windowCall {
	e := call.Expr
	c := &windowCall{run: r, frame: f, fn: e.Func, into: &r.slots[call.Slot], args: compiler{Run: r}.all(e.Args), filtered: e.Filtered}
	c.values = r.rowList(f.rows.budget, len(c.args))
	if c.compute = windowFunctions[e.Func.Name]; e.Func.NewState != nil {
		c.compute = (*windowCall).aggregate
	}
	return c
}

func (c *windowCall) reset() {
	c.values.reset()
	c.state = nil
}

func (c *windowCall) arguments(row int) []types.Value {
	if len(c.args) == 0 {
		return nil
	}
	return c.values.row(row)
}

// value returns a row's first argument, or NULL for row -1.
func (c *windowCall) value(row int) types.Value {
	if row < 0 {
		return types.Null
	}
	return c.arguments(row)[0]
}

func (c *windowCall) tile(row int) (types.Value, error) {
	v := c.value(0)
	if v.IsNull() {
		return v, nil
	}
	tiles := int(v.Int())
	if tiles <= 0 {
		return types.Null, sqlstate.Errorf(sqlstate.InvalidArgumentForNtile, "argument of ntile must be greater than zero")
	}
	// The first tiles have one row more than the rest.
	small, large := c.size()/tiles, c.size()%tiles
	if row < large*(small+1) {
		return types.NewInt(int64(row/(small+1) + 1)), nil
	}
	return types.NewInt(int64((row-large)/small + 1)), nil
}

func (c *windowCall) neighbour(row, direction int) types.Value {
	args, distance := c.arguments(row), 1
	if len(args) > 1 {
		if args[1].IsNull() {
			return types.Null
		}
		distance = int(args[1].Int())
	}
	switch other := row + direction*distance; {
	case other >= 0 && other < c.size():
		return c.value(other)
	case len(args) > 2:
		return args[2]
	}
	return types.Null
}

func (c *windowCall) nthValue(row int) (types.Value, error) {
	switch n := c.arguments(row)[1]; {
	case n.IsNull():
		return n, nil
	case n.Int() <= 0:
		return types.Null, sqlstate.Errorf(sqlstate.InvalidArgumentForNthValue, "argument of nth_value must be greater than zero")
	default:
		return c.value(c.nth(row, c.start, 1, int(n.Int()-1))), nil
	}
}

// aggregate goes on from the previous row's state, if it can give up the rows that have left the frame.
func (c *windowCall) aggregate(row int) (_ types.Value, err error) {
	usable := c.state != nil && c.first <= c.start && c.start <= c.last && c.last <= c.end && !c.hasExclusions()
	if usable && c.first == c.start && c.last == c.end {
		return c.result, nil
	}
	if !usable || !c.shed(row) {
		c.state, c.first, c.last = c.fn.Start(c.run.in.Env), c.start, c.start
	}
	for ; err == nil && c.last < c.end; c.last++ {
		if args, ok := c.counted(row, c.last); ok {
			err = c.state.Add(args)
		}
		err = cmp.Or(err, c.run.tick())
	}
	if err == nil {
		c.result, err = c.state.Result()
	}
	return c.result, err
}

// shed takes the rows before the frame out of the state, and reports whether it could.
func (c *windowCall) shed(row int) bool {
	state, reversible := c.state.(builtin.Reversible)
	for ; c.first < c.start; c.first++ {
		if args, ok := c.counted(row, c.first); ok && (!reversible || !state.Remove(args)) {
			return false
		}
	}
	return true
}

// counted returns a row's arguments, and whether the current row's aggregate takes them.
func (c *windowCall) counted(current, row int) ([]types.Value, bool) {
	all := c.arguments(row)
	args := all[:len(c.fn.Args)]
	return args, !c.excludes(current, row) && (!c.filtered || all[len(args)].Bool()) && (!c.fn.Strict || !slices.ContainsFunc(args, types.Value.IsNull))
}
