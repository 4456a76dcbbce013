package integrity

import (
	"slices"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

// maxQueued bounds the memory of a Queue.
const maxQueued = 1 << 30

type event uint8

const (
	childAdded event = iota
	parentDeleted
	parentUpdated
)

// change is a key that has come or gone.
type change struct {
	child, constraint mvcc.ObjectID
	event             event
	// values is a stored row: the key, and then for parentUpdated the new key.
	values string
}

func (c change) size() int {
	const overhead = 32
	return overhead + len(c.values)
}

// Queue holds a transaction's changes until they are checked. A copy of it, made
// between statements, can be put back to undo all that came after.
type Queue struct {
	pending, deferred []change
	size              int
	timing            *timing
}

// timing is a SET CONSTRAINTS, and those before it.
type timing struct {
	constraints []mvcc.ObjectID // nil for all
	deferred    bool
	earlier     *timing
}

// Pending reports whether Enforce has work for the end of a statement.
func (q *Queue) Pending() bool { return len(q.pending) > 0 }

// Deferred reports whether any check waits for the end of the transaction.
func (q *Queue) Deferred() bool { return len(q.deferred) > 0 }

// SetTiming defers the checks of some deferrable constraints, or of all if there
// are none, or else makes them immediate and pending.
func (q *Queue) SetTiming(constraints []mvcc.ObjectID, deferred bool) {
	if constraints == nil {
		q.timing = nil
	}
	q.timing = &timing{constraints, deferred, q.timing}
	if !deferred {
		q.pending, q.deferred = slices.Concat(q.deferred, q.pending), nil
	}
}

func (q *Queue) defers(fk *catalog.ForeignKey) bool {
	for t := q.timing; t != nil && fk.Deferrable; t = t.earlier {
		if t.constraints == nil || slices.Contains(t.constraints, fk.ID) {
			return t.deferred
		}
	}
	return fk.Deferred
}

// Add queues what the change of a row means for foreign keys. Either row may be nil.
func (q *Queue) Add(table *catalog.Table, oldRow, newRow []types.Value) error {
	before := q.size
	for _, ref := range table.ReferencedBy {
		switch {
		case oldRow == nil || nulls(oldRow, ref.Columns) > 0:
		case newRow == nil:
			q.push(change{ref.Child, ref.Constraint, parentDeleted, pack(ref.Columns, oldRow)})
		case differ(oldRow, newRow, ref.Columns):
			q.push(change{ref.Child, ref.Constraint, parentUpdated, pack(ref.Columns, oldRow, newRow)})
		}
	}
	for i := 0; newRow != nil && i < len(table.ForeignKeys); i++ {
		fk := &table.ForeignKeys[i]
		if !exempt(fk, nulls(newRow, fk.Columns)) && (oldRow == nil || differ(oldRow, newRow, fk.Columns)) {
			q.push(change{table.ID, fk.ID, childAdded, pack(fk.Columns, newRow)})
		}
	}
	if q.size > maxQueued {
		err := sqlstate.Errorf(sqlstate.OutOfMemory, "out of memory")
		err.Detail = "Too many foreign keys are waiting to be checked."
		return err
	}
	if before/memory.Large != q.size/memory.Large {
		return memory.Check(q.size) // the list may soon be copied
	}
	return nil
}

func (q *Queue) push(c change) {
	// Loads tend to repeat a few keys.
	const recent = 8
	if c.event != childAdded || !slices.Contains(q.pending[max(len(q.pending)-recent, 0):], c) {
		q.pending, q.size = append(q.pending, c), q.size+c.size()
	}
}

// exempt reports whether a child row with so many NULLs in its key needs no parent.
func exempt(fk *catalog.ForeignKey, nulls int) bool {
	return nulls == len(fk.Columns) || nulls > 0 && !fk.MatchFull
}

func nulls(row []types.Value, columns []int) (n int) {
	for _, column := range columns {
		if row[column].IsNull() {
			n++
		}
	}
	return n
}

func differ(a, b []types.Value, columns []int) bool {
	return slices.ContainsFunc(columns, func(column int) bool { return a[column] != b[column] })
}

func pack(columns []int, rows ...[]types.Value) string {
	values := make([]types.Value, 0, len(rows)*len(columns))
	for _, row := range rows {
		for _, column := range columns {
			values = append(values, row[column])
		}
	}
	return string(types.AppendRow(nil, values))
}
