package exec

import (
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/spill"
)

// lookup yields the rows of its input whose key matches the current outer row, in
// order of arrival. It reads the input when it is first opened. If the rows fill
// their budget, they all move to a table in a file.
type lookup struct {
	run                *Run
	input              operator
	buildKey, probeKey *hashKey
	// epoch is the Run's if the input has been read.
	epoch uint64
	// keepAll keeps even the rows whose key, having a NULL, matches nothing.
	keepAll bool
	// current numbers the row that was last yielded.
	current int

	keys keyTable
	rows rowBuffer
	// The rows of each key form a chain in order of arrival, ended by -1.
	first, last []int32 // by key
	following   []int32 // by row
	cursor      int32

	table *spill.Table
	codec rowCodec
	// searches counts those of table.
	searches int
}

func (r *Run) lookup(input plan.Node, h *plan.Hash, slots []expr.Slot) *lookup {
	l := &lookup{run: r, input: r.operator(input), buildKey: r.hashKey(h.InnerKeys), probeKey: r.hashKey(h.OuterKeys), rows: r.rowBuffer(slots)}
	l.keys.budget = l.rows.budget
	return l
}

func (l *lookup) size() int {
	if l.table != nil {
		return l.table.Len()
	}
	return l.rows.rows
}

func (l *lookup) build() error {
	l.keys.reset()
	l.rows.reset()
	l.first, l.last, l.following, l.epoch = l.first[:0], l.last[:0], l.following[:0], l.run.epoch
	if l.table != nil {
		l.table.Close()
		l.table = nil
	}
	if err := drain(l.input, l.add); err != nil || l.table == nil {
		return err
	}
	return l.table.Build()
}

func (l *lookup) add() error {
	if err := l.buildKey.compute(); err != nil || l.buildKey.hasNull && !l.keepAll {
		return err
	}
	if l.table == nil && l.rows.budget.Full() {
		if err := l.spill(); err != nil {
			return err
		}
	}
	if l.table != nil {
		value, err := l.codec.encode()
		if err != nil {
			return err
		}
		return l.table.Add(l.buildKey.bytes, value)
	}
	row := int32(l.rows.rows)
	if err := l.rows.save(); err != nil {
		return err
	}
	l.following = append(roomFor(l.following, 1), -1)
	if id, added := l.keys.add(l.buildKey.bytes); added {
		l.first, l.last = append(roomFor(l.first, 1), row), append(roomFor(l.last, 1), row)
	} else {
		l.following[l.last[id]] = row
		l.last[id] = row
	}
	return nil
}

// spill moves the rows in memory to a new table.
func (l *lookup) spill() error {
	l.table, l.codec = l.run.scope.NewTable(), l.run.rowCodec(l.rows.slots)
	for id, row := range l.first {
		for ; row >= 0; row = l.following[row] {
			value, err := l.codec.encodeRow(l.rows.row(int(row)))
			if err == nil {
				err = l.table.Add(l.keys.key(id), value)
			}
			if err != nil {
				return err
			}
		}
	}
	l.keys.free()
	l.rows.head.free()
	l.first, l.last, l.following = nil, nil, nil
	return nil
}

func (l *lookup) open() error {
	if l.epoch != l.run.epoch {
		if err := l.build(); err != nil {
			return err
		}
	}
	if err := l.probeKey.compute(); err != nil {
		return err
	}
	switch l.cursor = -1; {
	case l.probeKey.hasNull:
	case l.table != nil:
		l.searches++
		l.table.Seek(l.probeKey.bytes)
	default:
		if id := l.keys.find(l.probeKey.bytes); id >= 0 {
			l.cursor = l.first[id]
		}
	}
	return nil
}

func (l *lookup) next() (bool, error) {
	if l.cursor >= 0 {
		l.current, l.cursor = int(l.cursor), l.following[l.cursor]
		l.rows.restore(l.current)
		return true, l.run.tick()
	}
	if l.table == nil || l.probeKey.hasNull {
		return false, nil
	}
	if ok, err := l.table.Next(); err != nil || !ok {
		return false, err
	}
	l.current = l.table.Number()
	return true, l.codec.decode(l.table.Value())
}

// walk makes the i'th of all the rows the current one. It must follow that for i-1.
func (l *lookup) walk(i int) error {
	if l.table == nil {
		l.rows.restore(i)
		return l.run.tick()
	}
	if i == 0 {
		l.table.Rewind()
	}
	if _, err := l.table.Next(); err != nil {
		return err
	}
	return l.codec.decode(l.table.Value())
}
