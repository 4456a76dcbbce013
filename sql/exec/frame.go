package exec

import (
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/types"
)

// frame finds the rows of a partition that are in each row's window.
type frame struct {
	*partition
	run    *Run
	window *bind.Window
	ends   [2]frameEnd
	// keys holds each row's sort key, if a RANGE has an offset.
	keys rowList
	// The frame of the current row is from start up to end, but for exclusions.
	start, end int
}

type frameEnd struct {
	bind.FrameBound
	eval   evaluator
	offset types.Value
	shift  func(key, offset types.Value) (types.Value, error)
	// found is the result of its last search in this partition.
	found int
}

func (r *Run) frame(w *bind.Window, p *partition) *frame {
	f := &frame{partition: p, run: r, window: w, keys: r.rowList(p.rows.budget, 1)}
	for i, bound := range [...]bind.FrameBound{w.Frame.Start, w.Frame.End} {
		if f.ends[i].FrameBound = bound; bound.Offset != nil {
			f.ends[i].eval = r.plain(bound.Offset)
		}
		if bound.Shift != nil {
			f.ends[i].shift = r.twoArguments(bound.Shift)
		}
	}
	return f
}

// open evaluates the offsets.
func (f *frame) open() (err error) {
	for i, name := range [...]string{"starting", "ending"} {
		e := &f.ends[i]
		if e.eval == nil {
			continue
		}
		if e.offset, err = e.eval(); err != nil {
			return err
		}
		if e.offset.IsNull() {
			return sqlstate.Errorf(sqlstate.NullValueNotAllowed, "frame %s offset must not be null", name)
		}
		oid := e.Offset.Type.OID
		zero, err := types.ParseString(oid, "0")
		switch {
		case err != nil:
			return err
		case types.Compare(oid, e.offset, zero) >= 0:
		case e.shift != nil:
			return sqlstate.Errorf(sqlstate.InvalidFrameOffset, "invalid preceding or following size in window function")
		default:
			return sqlstate.Errorf(sqlstate.InvalidFrameOffset, "frame %s offset must not be negative", name)
		}
	}
	return nil
}

func (f *frame) reset() {
	f.keys.reset()
	f.ends[0].found, f.ends[1].found = 0, 0
}

// add takes the sort keys of the partition's next row.
func (f *frame) add(keys []types.Value) error {
	if f.ends[0].shift != nil || f.ends[1].shift != nil {
		return f.keys.add(keys[0])
	}
	return nil
}

// move makes a row the current one.
func (f *frame) move(row int) (err error) {
	if f.start, err = f.locate(row, 0); err != nil {
		return err
	}
	f.end, err = f.locate(row, 1)
	f.end = max(f.start, f.end)
	return err
}

// locate returns the frame's first row if side is 0, and the row after its last if 1.
func (f *frame) locate(row, side int) (int, error) {
	e := &f.ends[side]
	if e.Unbounded {
		return side * f.size(), nil
	}
	if e.shift != nil {
		if key := f.keys.row(row)[0]; !key.IsNull() {
			return f.search(e, key, side)
		}
	}
	steps := 0
	if e.Offset != nil && e.shift == nil {
		if steps = int(min(e.offset.Int(), int64(f.size()))); e.Preceding {
			steps = -steps
		}
	}
	if f.window.Frame.Unit == bind.Rows {
		return min(max(row+steps+side, 0), f.size()), nil
	}
	return f.starts.at(min(max(f.groups.at(row)+steps+side, 0), f.starts.len()-1)), nil
}

// search locates one side of a RANGE that lies at an offset from a key. That is near
// where it was for the row before.
func (f *frame) search(e *frameEnd, key types.Value, side int) (int, error) {
	order := f.window.Order[0]
	limit, err := e.shift(key, e.offset)
	beyond := sqlstate.Is(err, sqlstate.NumericValueOutOfRange) || sqlstate.Is(err, sqlstate.DatetimeFieldOverflow)
	if err != nil && !beyond {
		return 0, err
	}
	past := func(i int) bool {
		switch other := f.keys.row(i)[0]; {
		case other.IsNull():
			return !order.Order.NullsFirst
		case beyond:
			return e.Preceding
		case order.Order.Desc:
			return types.Compare(order.Expr.Type.OID, limit, other) >= side
		default:
			return types.Compare(order.Expr.Type.OID, other, limit) >= side
		}
	}
	for e.found > 0 && past(e.found-1) {
		e.found--
	}
	for e.found < f.size() && !past(e.found) {
		e.found++
	}
	return e.found, nil
}

func (f *frame) hasExclusions() bool { return f.window.Frame.ExcludeRow || f.window.Frame.ExcludeTies }

// excludes reports whether the frame of the current row leaves out another.
func (f *frame) excludes(current, other int) bool {
	if current == other {
		return f.window.Frame.ExcludeRow
	}
	return f.window.Frame.ExcludeTies && f.groups.at(current) == f.groups.at(other)
}

// nth returns the frame's n'th row, from 0, counting by step from one end. It
// returns -1 if there is none.
func (f *frame) nth(current, from, step, n int) int {
	if !f.hasExclusions() {
		from, n = from+n*step, 0
	}
	for i := from; f.start <= i && i < f.end; i += step {
		if !f.excludes(current, i) {
			if n--; n < 0 {
				return i
			}
		}
	}
	return -1
}
