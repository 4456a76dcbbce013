package conn

import (
	"context"
	"math"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/exec"
	"github.com/batondb/baton/sql/types"
)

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
	// kept holds those rows if the cursor scrolls, and otherwise any that were read ahead.
	kept *exec.KeptRows
}

func (k *cursor) onRow() bool { return k.position > 0 && k.position <= k.read }

// current returns the row that the cursor is on, which has been kept.
func (k *cursor) current() (row []types.Value, ok bool, err error) {
	row, err = k.kept.Row(k.kept.Len() - 1 - int(k.read-k.position))
	return row, err == nil, err
}

func (k *cursor) forget() {
	if k.kept != nil {
		k.kept.Close()
		k.kept = nil
	}
}

// forward moves a started portal to its next row.
func (p *Portal) forward(ctx context.Context) (row []types.Value, ok bool, err error) {
	if p.position < p.read {
		p.position++
		return p.current()
	}
	if !p.exhausted {
		if row, ok, err = p.next(ctx); ok && p.scroll {
			err = p.kept.Add(row)
		}
	}
	switch {
	case err != nil:
		p.fail()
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
func (p *Portal) backward() (row []types.Value, ok bool, err error) {
	if p.position = max(p.position-1, 0); p.position == 0 {
		return nil, false, nil
	}
	return p.current()
}

// materialize reads the rest of a cursor's rows, so that it needs no transaction.
func (p *Portal) materialize(ctx context.Context) error {
	for p.run != nil && !p.exhausted {
		row, ok, err := p.run.Next(ctx)
		if ok {
			p.read, err = p.read+1, p.kept.Add(row)
		}
		if err != nil {
			p.fail()
			return err
		}
		p.exhausted = !ok
	}
	if p.exhausted {
		p.release()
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
	case ctx.Err() != nil:
		return nil, false, ctx.Err()
	case w.rows > 0:
		w.rows--
		return p.forward(ctx)
	case !p.scroll:
		err := sqlstate.Errorf(sqlstate.ObjectNotInPrerequisiteState, "cursor can only scan forward")
		err.Hint = "Declare it with SCROLL option to enable backward scan."
		return nil, false, err
	}
	w.rows++
	return w.cursor.backward()
}

// finish makes the move, and counts the rows that it comes to.
func (w walk) finish(ctx context.Context) (count int64, _ error) {
	for ; ; count++ {
		if _, ok, err := w.next(ctx); !ok {
			return count, err
		}
	}
}
