package conn

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// maxCursorMemory bounds the rows that one cursor keeps, for SCROLL or WITH HOLD.
const maxCursorMemory = 1 << 30

// cursor is a portal's place among its rows.
type cursor struct {
	scroll, hold bool
	// held says that it has outlived its transaction, and no longer depends on any.
	held bool
	// position is 0 before the first row, n on the n'th, and one more after the last.
	position int64
	// read counts the rows that the statement has given, and exhausted says that those are all.
	read      int64
	exhausted bool
	// seen holds those rows, if the cursor scrolls.
	seen   [][]types.Value
	memory int
}

func (k *cursor) onRow() bool { return k.position > 0 && k.position <= k.read }

// keep appends a copy of a row to rows.
func (k *cursor) keep(rows [][]types.Value, row []types.Value) ([][]types.Value, error) {
	const overhead = 24
	k.memory += overhead
	for _, v := range row {
		k.memory += v.Size()
	}
	if k.memory > maxCursorMemory {
		err := sqlstate.Errorf(sqlstate.OutOfMemory, "out of memory")
		err.Detail = fmt.Sprintf("A cursor with SCROLL or WITH HOLD may keep %d MiB of rows.", maxCursorMemory>>20)
		return nil, err
	}
	return append(rows, slices.Clone(row)), nil
}

// forward moves a started portal to its next row.
func (p *Portal) forward(ctx context.Context) (row []types.Value, ok bool, err error) {
	if p.position < p.read {
		p.position++
		return p.seen[p.position-1], true, nil
	}
	if !p.exhausted {
		if row, ok, err = p.next(ctx); ok && p.scroll {
			p.seen, err = p.keep(p.seen, row)
		}
	}
	switch {
	case err != nil:
		p.state, p.run = portalFailed, nil
		return nil, false, err
	case ok:
		p.read++
		p.position++
	default:
		p.position, p.exhausted = p.read+1, true
	}
	return row, ok, nil
}

// backward moves a portal that scrolls to its previous row.
func (p *Portal) backward() (row []types.Value, ok bool) {
	if p.position = max(p.position-1, 0); p.position == 0 {
		return nil, false
	}
	return p.seen[p.position-1], true
}

// materialize reads the rest of a portal's rows, so that it needs no transaction.
func (p *Portal) materialize(ctx context.Context) error {
	if p.exhausted {
		p.release()
	}
	var rows [][]types.Value
	for p.run != nil {
		row, ok, err := p.run.Next(ctx)
		if ok {
			rows, err = p.keep(rows, row)
		}
		if err != nil {
			p.state, p.run = portalFailed, nil
			return err
		}
		if !ok {
			p.release()
			p.rows = rows
		}
	}
	return nil
}

// walk is a move of a cursor by some rows, which is backward if they are negative.
type walk struct {
	cursor *Portal
	rows   int64
}

// allRows is the count that the grammar gives for ALL.
const allRows = math.MaxInt64

func (w *walk) next(ctx context.Context) (row []types.Value, ok bool, err error) {
	switch p := w.cursor; {
	case w.rows == 0:
		return nil, false, nil
	case p.state == portalClosed || p.state == portalFailed:
		return nil, false, errCannotRun(p)
	case w.rows > 0:
		w.rows--
		return p.forward(ctx)
	case !p.scroll:
		err := sqlstate.Errorf(sqlstate.ObjectNotInPrerequisiteState, "cursor can only scan forward")
		err.Hint = "Declare it with SCROLL option to enable backward scan."
		return nil, false, err
	}
	w.rows++
	row, ok = w.cursor.backward()
	return row, ok, nil
}

// finish makes the move, and counts the rows that it comes to.
func (w walk) finish(ctx context.Context) (count int64, _ error) {
	for ; ; count++ {
		if _, ok, err := w.next(ctx); !ok {
			return count, err
		}
	}
}
