package exec

import (
	"bytes"
	"cmp"

	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

// windowAgg reads one partition at a time, and yields its rows with the results
// of some calls.
type windowAgg struct {
	run   *Run
	input operator
	// partitionKey and orderKey are computed for each row that is read.
	partitionKey, orderKey *hashKey
	lastPartition          []byte
	lastOrder              []byte
	// ahead holds the first row of the next partition, if that has been read.
	ahead rowBuffer
	more  bool

	partition
	frame  *frame
	calls  []*windowCall
	cursor int
}

// partition holds rows in the order of a window.
type partition struct {
	rows rowBuffer
	// Rows that sort alike form a group. starts holds where each does, and then the end.
	groups numberList // by row
	starts numberList
}

func (p *partition) size() int { return p.rows.rows }

// peers returns the rows that sort as one does.
func (p *partition) peers(row int) (start, end int) {
	group := p.groups.at(row)
	return p.starts.at(group), p.starts.at(group + 1)
}

func (r *Run) windowAgg(n *plan.WindowAgg) operator {
	var order []*expr.Expr
	for _, key := range n.Order {
		order = append(order, key.Expr)
	}
	w := &windowAgg{
		run: r, input: r.operator(n.Input), partitionKey: r.hashKey(n.Partition), orderKey: r.hashKey(order),
		ahead: r.rowBuffer(n.Carried), partition: partition{rows: r.rowBuffer(n.Carried)},
	}
	w.groups, w.starts = r.numberList(w.rows.budget), r.numberList(w.rows.budget)
	w.frame = r.frame(n.Window, &w.partition)
	for _, call := range n.Calls {
		w.calls = append(w.calls, r.windowCall(call, w.frame))
	}
	return w
}

func (w *windowAgg) open() error {
	w.rows.reset()
	w.ahead.reset()
	w.cursor, w.more = 0, true
	if err := w.frame.open(); err != nil {
		return err
	}
	return w.input.open()
}

func (w *windowAgg) next() (_ bool, err error) {
	if w.cursor == w.size() {
		if !w.more {
			return false, nil
		}
		if err := w.read(); err != nil || w.size() == 0 {
			return false, err
		}
	}
	if err := w.frame.move(w.cursor); err != nil {
		return false, err
	}
	for _, c := range w.calls {
		if *c.into, err = c.compute(c, w.cursor); err != nil {
			return false, err
		}
	}
	w.rows.restore(w.cursor)
	w.cursor++
	return true, w.run.tick()
}

// read reads the next partition.
func (w *windowAgg) read() (err error) {
	w.rows.reset()
	w.frame.reset()
	w.groups.reset()
	w.starts.reset()
	w.cursor = 0
	for _, c := range w.calls {
		c.reset()
	}
	if w.ahead.rows > 0 {
		w.ahead.restore(0)
		w.ahead.reset()
		err = w.add()
	}
	for err == nil && w.ahead.rows == 0 {
		if w.more, err = w.input.next(); err != nil || !w.more {
			break
		}
		if err = w.partitionKey.compute(); err != nil {
			break
		}
		if w.size() == 0 || bytes.Equal(w.partitionKey.bytes, w.lastPartition) {
			err = w.add()
		} else {
			err = w.ahead.save()
		}
		w.lastPartition = append(w.lastPartition[:0], w.partitionKey.bytes...)
	}
	if err != nil {
		return err
	}
	return w.starts.add(w.size())
}

// add adds the current row to the partition.
func (w *windowAgg) add() error {
	if err := w.orderKey.compute(); err != nil {
		return err
	}
	if w.size() == 0 || !bytes.Equal(w.orderKey.bytes, w.lastOrder) {
		w.lastOrder = append(w.lastOrder[:0], w.orderKey.bytes...)
		if err := w.starts.add(w.size()); err != nil {
			return err
		}
	}
	if err := cmp.Or(w.groups.add(w.starts.len()-1), w.frame.add(w.orderKey.values)); err != nil {
		return err
	}
	for _, c := range w.calls {
		if len(c.args) == 0 {
			continue
		}
		values := c.values.push()
		if err := c.evaluate(values); err != nil {
			return err
		}
		if err := c.values.admit(values); err != nil {
			return err
		}
	}
	return w.rows.save()
}

// evaluate computes a call's arguments and its FILTER, which comes last. A row
// that fails that gets NULLs.
func (c *windowCall) evaluate(into []types.Value) (err error) {
	n := len(c.args)
	if c.filtered {
		n--
		clear(into)
		if into[n], err = c.args[n](); err != nil || !into[n].Bool() {
			return err
		}
	}
	return evaluate(c.args[:n], into)
}
