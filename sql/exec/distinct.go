package exec

import (
	"encoding/binary"

	"github.com/batondb/baton/sql/plan"
)

// arrivalSize is the size of the number that says when a deferred row came.
const arrivalSize = 8

// distinct passes the first row of each key, in order of arrival. Once its table is
// full, it defers the rows of new keys, sorts them by key to drop the repeats, and
// sorts the rest back.
type distinct struct {
	run   *Run
	node  *plan.Distinct
	input operator
	key   *hashKey
	seen  keyTable
	// rest is set once the input has ended with a full table.
	rest *deferredRows
}

func (r *Run) distinct(n *plan.Distinct) operator {
	return &distinct{run: r, node: n, input: r.operator(n.Input), key: r.hashKey(n.Keys), seen: keyTable{budget: r.scope.NewBudget()}}
}

func (d *distinct) open() error {
	d.seen.reset()
	d.rest = d.rest.discard()
	return d.input.open()
}

func (d *distinct) next() (bool, error) {
	for d.rest == nil && !d.seen.budget.Full() {
		if ok, err := d.read(); err != nil || !ok {
			return false, err
		}
		if _, added := d.seen.add(d.key.bytes); added {
			return true, nil
		}
	}
	if d.rest == nil {
		if err := d.deferRest(); err != nil {
			return false, err
		}
	}
	return d.rest.next()
}

func (d *distinct) read() (bool, error) {
	if ok, err := d.input.next(); err != nil || !ok {
		return false, err
	}
	return true, d.key.compute()
}

// deferRest reads the rest of the input, and sets rest.
func (d *distinct) deferRest() error {
	byKey := d.run.deferredRows(d.node.Carried)
	for arrival := uint64(0); ; arrival++ {
		ok, err := d.read()
		if err == nil && ok && d.seen.find(d.key.bytes) < 0 {
			d.key.bytes = binary.BigEndian.AppendUint64(d.key.bytes, arrival)
			err = byKey.save(d.key.bytes)
		}
		if err != nil {
			return err
		}
		if !ok {
			break
		}
	}
	d.seen.free()
	d.rest = d.run.deferredRows(d.node.Carried)
	for last := (lastKey{}); ; {
		if ok, err := byKey.advance(); err != nil || !ok {
			return err
		}
		if n := len(byKey.Key) - arrivalSize; !last.repeats(byKey.Key[:n]) {
			if err := d.rest.Add(byKey.Key[n:], byKey.Value); err != nil {
				return err
			}
		}
	}
}
