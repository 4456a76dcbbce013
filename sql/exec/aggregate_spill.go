package exec

import (
	"bytes"
	"encoding/binary"

	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/types"
)

// newGroupMark starts the id of a group that is not in memory. No number's key does.
const newGroupMark = 0xFF

// lateRows holds what an aggregate puts off once its budget is full: all the rows
// of new groups, and for the groups in memory what would make their states grow.
// They come back sorted by group, so that only one group grows at a time.
//
// A record's key is its group's id and its part. The id is the group's number, or
// else newGroupMark and its key. Part 0 is a row: its group's slots, and for each
// call that takes rows as they come, whether it counts and its arguments. Part i+1
// is the arguments of call i, which is ordered or DISTINCT, and its key goes on
// with what they are sorted by.
type lateRows struct {
	*aggregate
	records *deferredRows
	// more says that records is on one that has not been taken.
	more bool
	last lastKey

	id, recordKey []byte
	row           []types.Value
	// counts says, for each call, whether the current row does.
	counts []bool
}

// startLate makes late, with the arguments that ordered calls have kept so far.
func (a *aggregate) startLate() error {
	l := &lateRows{aggregate: a, records: a.run.deferredRows(nil), counts: make([]bool, len(a.calls))}
	a.late = l
	for i := range a.calls {
		o := a.calls[i].ordered
		for n := 0; o != nil && n < o.rows; n++ {
			row := o.row(n)
			l.setID(int(row[len(o.keys)].Int()))
			if err := l.addArguments(i, row, row[len(o.keys)+1:]); err != nil {
				return err
			}
		}
		if o != nil {
			o.free()
		}
	}
	return nil
}

func appendNumber(buf []byte, n int) []byte {
	return types.AppendKey(buf, types.Int8, types.NewInt(int64(n)), types.Order{})
}

func (l *lateRows) setID(group int) { l.id = appendNumber(l.id[:0], group) }

// add is aggregate.add for a full budget.
func (l *lateRows) add() (err error) {
	if err := l.key.compute(); err != nil {
		return err
	}
	for i := range l.calls {
		if l.counts[i], err = l.calls[i].evaluate(); err != nil {
			return err
		}
		if o := l.calls[i].ordered; o != nil && l.counts[i] {
			o.rows = 0
			if _, err := o.start(); err != nil {
				return err
			}
		}
	}
	l.assignKeys()
	for set := 0; err == nil && set < len(l.current); set++ {
		group := 0
		if l.node.Sets != nil {
			l.encodeInSet(set)
		}
		if l.keyed() {
			group = l.ids.find(l.key.bytes)
		}
		err = l.addToGroup(group)
	}
	return err
}

// addToGroup takes the current row for a group in memory, or with -1 for that of l.key.
func (l *lateRows) addToGroup(group int) (err error) {
	if l.setID(group); group < 0 {
		l.id = append(append(l.id[:0], newGroupMark), l.key.bytes...)
	}
	l.row = l.row[:0]
	for _, slot := range l.groups.slots {
		l.row = append(l.row, l.run.slots[slot])
	}
	needed := group < 0
	for i := range l.calls {
		c, deferred := &l.calls[i], false
		switch {
		case !l.counts[i]:
		case c.sorts():
			err = l.addSorted(i, group)
		case group >= 0 && !l.grows(c):
			err = l.statesOf(group)[i].Add(c.args.values)
		default:
			deferred, needed = true, true
		}
		if err != nil {
			return err
		}
		if !c.sorts() {
			l.row = append(append(l.row, types.NewBool(deferred)), c.args.values...)
		}
	}
	if !needed {
		return nil
	}
	l.recordKey = appendNumber(append(l.recordKey[:0], l.id...), 0)
	return l.addRecord(l.row)
}

func (l *lateRows) addSorted(call, group int) error {
	c := &l.calls[call]
	if c.Expr.Unique && group >= 0 && c.seen.find(c.distinctKey(group)) >= 0 {
		return nil
	}
	if c.ordered != nil {
		return l.addArguments(call, c.ordered.row(0), c.args.values)
	}
	return l.addArguments(call, nil, c.args.values)
}

func (l *lateRows) addArguments(call int, sortKeys, args []types.Value) error {
	c := &l.calls[call]
	l.recordKey = appendNumber(append(l.recordKey[:0], l.id...), call+1)
	if c.ordered != nil {
		l.recordKey = c.ordered.appendKeys(l.recordKey, sortKeys)
	}
	for i := 0; c.Expr.Unique && i < len(args); i++ {
		l.recordKey = types.AppendKey(l.recordKey, c.args.oids[i], args[i], types.Order{})
	}
	return l.addRecord(args)
}

func (l *lateRows) addRecord(values []types.Value) error {
	value, err := l.records.encodeRow(values)
	if err != nil {
		return err
	}
	return l.records.Add(l.recordKey, value)
}

func (l *lateRows) advance() (err error) {
	l.more, err = l.records.advance()
	return err
}

// next is aggregate.next for one that has late rows.
func (l *lateRows) next() (bool, error) {
	if l.cursor < l.groups.rows {
		states := l.statesOf(l.cursor)
		defer clear(states)
		l.setID(l.cursor)
		if err := l.feed(states); err != nil {
			return false, err
		}
		return l.nextInMemory()
	}
	if !l.more {
		return false, nil
	}
	// A new group starts with its first row.
	key := l.records.Key
	l.id = append(l.id[:0], key[:len(key)-len(appendNumber(l.id[:0], 0))]...)
	if err := l.run.decodeRow(l.row, l.records.Value); err != nil {
		return false, err
	}
	for i, slot := range l.groups.slots {
		l.run.slots[slot] = l.row[i]
	}
	l.states = l.states[:0]
	l.startStates()
	if err := l.feed(l.states); err != nil {
		return false, err
	}
	set := 0
	if l.node.Sets != nil {
		set = int(binary.BigEndian.Uint16(l.id[1:]))
	}
	return true, l.finish(set, l.states)
}

// feed gives a group's states the records that have l.id.
func (l *lateRows) feed(states []builtin.State) error {
	for l.more && bytes.HasPrefix(l.records.Key, l.id) {
		part, _, err := types.DecodeKey(l.records.Key[len(l.id):], types.Int8, types.Order{})
		switch call := int(part.Int()) - 1; {
		case err != nil:
		case call < 0:
			err = l.feedRow(states)
		case !l.calls[call].Expr.Unique || !l.last.repeats(l.records.Key):
			args := l.calls[call].args.values
			if err = l.run.decodeRow(args, l.records.Value); err == nil {
				err = states[call].Add(args)
			}
		}
		if err == nil {
			err = l.advance()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *lateRows) feedRow(states []builtin.State) error {
	err := l.run.decodeRow(l.row, l.records.Value)
	rest := l.row[len(l.groups.slots):]
	for i := 0; err == nil && i < len(l.calls); i++ {
		if c := &l.calls[i]; !c.sorts() {
			end := 1 + len(c.args.values)
			if rest[0].Bool() {
				err = states[i].Add(rest[1:end])
			}
			rest = rest[end:]
		}
	}
	return err
}
