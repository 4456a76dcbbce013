package stats

import (
	"bytes"
	"context"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

// The leaves that are read of a table's own tree, of another index, and to see
// whether the table's size has changed.
const (
	tableLeaves = 32
	indexLeaves = 16
	checkLeaves = 3
)

// walk visits the entries of up to n leaves, evenly spread over a tree, and
// estimates the entries of the whole. Leaves are numbered from 1.
func walk(ctx context.Context, stmt *mvcc.Stmt, tree mvcc.Tree, n int, visit func(leaf int, key, value []byte) error) (float64, error) {
	var cursor mvcc.Cursor
	var previous []byte
	var leaf int
	var inLeaf, seen, covered, estimate float64
	for i := range n {
		keys, share, err := stmt.Leaf(ctx, tree, (float64(i)+0.5)/float64(n))
		if err != nil {
			return 0, err
		}
		if i == 0 || !bytes.Equal(keys.Start, previous) {
			leaf, previous = leaf+1, keys.Start
			stmt.Scan(&cursor, tree, keys)
			if inLeaf, err = drain(ctx, &cursor, func() error { return visit(leaf, cursor.Key(), cursor.Value()) }); err != nil {
				return 0, err
			}
			if seen, covered = seen+inLeaf, covered+share; covered > 0.999 {
				return seen, nil
			}
		}
		estimate += inLeaf / share / float64(n)
	}
	return max(estimate, seen), nil
}

func drain(ctx context.Context, cursor *mvcc.Cursor, visit func() error) (count float64, _ error) {
	for ; ; count++ {
		if ok, err := cursor.Next(ctx); err != nil || !ok {
			return count, err
		}
		if err := visit(); err != nil {
			return 0, err
		}
	}
}

// size roughly estimates a table's rows, the same way each time.
func size(ctx context.Context, stmt *mvcc.Stmt, table *catalog.Table) (float64, error) {
	return walk(ctx, stmt, table.Primary.Tree, checkLeaves, func(int, []byte, []byte) error { return nil })
}

// sample returns a table's statistics, or nil if it finds no rows.
func sample(ctx context.Context, stmt *mvcc.Stmt, table *catalog.Table) (_ *Table, err error) {
	t := &Table{Runs: map[mvcc.ObjectID][]float64{}}
	columns, row := make([]valueCounter, len(table.Columns)), make([]types.Value, len(table.Columns))
	primary := newRunCounter(table, &table.Primary)
	t.Rows, err = walk(ctx, stmt, table.Primary.Tree, tableLeaves, func(leaf int, key, value []byte) error {
		if err := table.DecodeRow(row, value, nil, new([]byte)); err != nil {
			return err
		}
		for i, v := range row {
			columns[i].add(leaf, v)
		}
		return primary.add(leaf, key, nil)
	})
	if err != nil || t.Rows == 0 {
		return nil, err
	}
	for i := range columns {
		t.Columns = append(t.Columns, columns[i].estimate(t.Rows))
	}
	t.addRuns(primary)
	for _, ix := range table.AllIndexes()[1:] {
		if ix.Unreadable || ix.Computed() {
			continue
		}
		counter := newRunCounter(table, ix)
		if _, err := walk(ctx, stmt, ix.Tree, indexLeaves, counter.add); err != nil {
			return nil, err
		}
		t.addRuns(counter)
	}
	return t, nil
}

// addRuns adds what an index showed, which is also the best guide to its first column.
func (t *Table) addRuns(c *runCounter) {
	runs := c.estimate(t.Rows)
	if t.Runs[c.index.ID] = runs; len(runs) > 0 {
		t.Columns[c.index.Columns[0].Column].Distinct = t.Rows / runs[0]
	}
}
