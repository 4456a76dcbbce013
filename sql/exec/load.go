package exec

import (
	"cmp"
	"errors"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

// singleRows is how many rows a statement inserts one by one before it turns to batches.
const singleRows = 64

// loader runs COPY, and an INSERT with no ON CONFLICT. It may hold rows back until
// the statement ends, since the statement does not see them. It fails as it would
// have row by row: with the first fault of the first row that has one.
type loader struct {
	*inserter
	// inserted counts the rows of this execution.
	inserted int
	// trees is nil until there are batches. The first holds the rows.
	trees []pendingEntries
	// lines holds the line of a COPY's data that each pending row came from.
	lines []int
	size  int
}

// pendingEntries are those that the pending rows have in one index.
type pendingEntries struct {
	Batch
	index *catalog.Index
	// rows numbers the row of each entry, until they are sorted.
	rows []int
}

func (r *Run) loader(n *plan.Write) *loader { return &loader{inserter: r.inserter(n)} }

func (l *loader) load() (bool, error) {
	if l.inserted++; l.inserted <= singleRows {
		return l.insert()
	}
	if l.trees == nil {
		for _, ix := range l.table.AllIndexes() {
			l.trees = append(l.trees, pendingEntries{index: ix})
		}
	}
	if err := l.prepare(); err != nil {
		return false, err
	}
	line := 0
	if feed := l.run.in.Feed; feed != nil {
		line = feed.Line()
	}
	l.lines = append(l.lines, line)
	l.hold(&l.trees[0], l.key, l.value)
	for i := 1; i < len(l.trees); i++ {
		key, value, err := l.entry(l.newEntry, l.trees[i].index, l.row, l.key)
		if err != nil {
			return false, err
		}
		if l.newEntry = key; len(key) > 0 {
			l.hold(&l.trees[i], key, value)
		}
	}
	if err := l.written(nil, l.row); err != nil || l.size < BatchBytes*len(l.trees) {
		return true, err
	}
	return true, l.flush()
}

func (l *loader) hold(p *pendingEntries, key, value []byte) {
	l.size -= p.Size()
	p.Add(key, value)
	l.size, p.rows = l.size+p.Size(), append(p.rows, len(l.lines)-1)
}

// finish ends an execution, which has failed if cause is set.
func (l *loader) finish(cause error) error {
	var err error
	if l.size > 0 && (cause == nil || isRowFault(cause)) {
		err = l.flush()
	}
	l.inserted, l.trees, l.lines = 0, nil, nil
	return cmp.Or(err, cause)
}

// flush inserts the pending rows.
func (l *loader) flush() (first error) {
	defer l.reset()
	limit := len(l.lines) // the first row that is known to fail
	for i := range l.trees {
		p := &l.trees[i]
		keep, _ := slices.BinarySearch(p.rows, limit)
		p.entries = p.entries[:keep]
		// Only an entry that cannot fail may go out of turn.
		if !p.index.Unique && i > 0 && !slices.ContainsFunc(p.entries, tooLong) {
			p.Sort()
		}
		done, err := p.Insert(l.run.ctx, l.run.in.Stmt, p.index.Tree)
		if err == nil {
			continue
		}
		if !isRowFault(err) {
			return err
		}
		limit = p.rows[done]
		first = l.explain(err, p.index, limit)
	}
	return first
}

func (l *loader) reset() {
	for i := range l.trees {
		l.trees[i].Reset()
		l.trees[i].rows = l.trees[i].rows[:0]
	}
	l.lines, l.size = l.lines[:0], 0
}

// isRowFault reports whether an error is about the data, and not the transaction or the connection.
func isRowFault(err error) bool {
	class := sqlstate.From(err).Code[:2]
	return errors.Is(err, mvcc.ErrDuplicate) || class == "22" || class == "23" || class == "54"
}

func tooLong(e batchEntry) bool { return e.split-e.start > mvcc.MaxKeySize }

// explain says which row's entry in an index failed.
func (l *loader) explain(err error, ix *catalog.Index, n int) error {
	if errors.Is(err, mvcc.ErrDuplicate) {
		key, value := l.trees[0].Entry(n)
		row := make([]types.Value, len(l.row))
		if err = types.DecodeRow(row, value, nil); err == nil {
			_, _, err = l.entry(nil, ix, row, key)
		}
		err = cmp.Or(err, l.errDuplicate(ix, row))
	}
	if feed := l.run.in.Feed; feed != nil {
		return feed.AtLine(err, l.lines[n])
	}
	return err
}
