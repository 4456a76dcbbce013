package exec

import (
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/spill"
	"github.com/batondb/baton/sql/types"
)

// rowList holds rows of one width by their numbers: in memory until its budget
// is full, and the later ones in a file.
type rowList struct {
	run    *Run
	budget *spill.Budget
	rows   int
	head   rowStore
	rest   *rowFile // nil while all are in head
}

func (r *Run) rowList(budget *spill.Budget, width int) rowList {
	return rowList{run: r, budget: budget, head: rowStore{width: width}}
}

// reset empties the list and its budget.
func (l *rowList) reset() {
	l.budget.Reset()
	if l.rows, l.head.rows = 0, 0; l.rest != nil {
		l.rest.file.Close()
		l.rest = nil
	}
}

// push adds a row, for the caller to fill and then to admit.
func (l *rowList) push() []types.Value {
	if l.rows++; l.rest == nil && (!l.budget.Full() || l.head.width == 0) {
		return l.head.push()
	}
	if l.rest == nil {
		l.rest = l.run.rowFile(l.head.width)
	}
	return l.rest.push()
}

func (l *rowList) admit(row []types.Value) error {
	if l.rest != nil {
		return l.rest.admit(row)
	}
	l.budget.Grow(rowSize(row))
	return nil
}

// add appends a copy of a row.
func (l *rowList) add(values ...types.Value) error {
	row := l.push()
	copy(row, values)
	return l.admit(row)
}

// row returns a row, which is valid until one is added. If it cannot be read, it
// is all NULL and the Run has a fault.
func (l *rowList) row(i int) []types.Value {
	if i < l.head.rows {
		return l.head.row(i)
	}
	return l.rest.row(i - l.head.rows)
}

// rowBuffer keeps the values of some slots for many rows.
type rowBuffer struct {
	rowList
	slots []expr.Slot
}

// rowBuffer returns a buffer with a budget of its own.
func (r *Run) rowBuffer(slots []expr.Slot) rowBuffer {
	return rowBuffer{r.rowList(r.scope.NewBudget(), len(slots)), slots}
}

// save appends the current row.
func (b *rowBuffer) save() error {
	row := b.push()
	for i, slot := range b.slots {
		row[i] = b.run.slots[slot]
	}
	return b.admit(row)
}

// restore makes the i'th row the current one.
func (b *rowBuffer) restore(i int) {
	for j, v := range b.row(i) {
		b.run.slots[b.slots[j]] = v
	}
}

// numberList is a rowList of integers that takes less memory.
type numberList struct {
	head []int
	rest rowList
}

func (r *Run) numberList(budget *spill.Budget) numberList {
	return numberList{rest: r.rowList(budget, 1)}
}

func (l *numberList) len() int { return len(l.head) + l.rest.rows }

func (l *numberList) reset() {
	l.head = l.head[:0]
	l.rest.reset()
}

func (l *numberList) add(n int) error {
	if l.rest.budget.Full() {
		return l.rest.add(types.NewInt(int64(n)))
	}
	const size = 8
	l.head = append(roomFor(l.head, 1), n)
	l.rest.budget.Grow(size)
	return nil
}

func (l *numberList) at(i int) int {
	if i < len(l.head) {
		return l.head[i]
	}
	return int(l.rest.row(i - len(l.head))[0].Int())
}

// KeptRows holds rows that outlast their Run, and spills as a step of one does.
type KeptRows struct{ list rowList }

// NewKeptRows returns an empty list, which the caller must close.
func NewKeptRows(session *spill.Session, width int) *KeptRows {
	r := &Run{scope: spill.Scope{Session: session}}
	return &KeptRows{r.rowList(r.scope.NewBudget(), width)}
}

// Len returns the number of rows.
func (k *KeptRows) Len() int { return k.list.rows }

// Add appends a copy of a row.
func (k *KeptRows) Add(row []types.Value) error { return k.list.add(row...) }

// Row returns the i'th row, which is valid until one is added.
func (k *KeptRows) Row(i int) ([]types.Value, error) {
	row := k.list.row(i)
	return row, k.list.run.fault
}

// Close frees the rows.
func (k *KeptRows) Close() { k.list.reset() }
