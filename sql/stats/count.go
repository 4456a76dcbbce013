package stats

import (
	"bytes"
	"hash/maphash"

	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

var seed = maphash.MakeSeed()

// valueCounter estimates a column's distinct values. Neighbouring rows are often
// alike, so it counts a value once for each leaf that holds it.
type valueCounter struct {
	values                 map[uint64]sightings
	rows, nulls, sightings float64
}

type sightings struct{ lastLeaf, leaves int }

func (c *valueCounter) add(leaf int, v types.Value) {
	if c.rows++; v.IsNull() {
		c.nulls++
		return
	}
	if c.values == nil {
		c.values = map[uint64]sightings{}
	}
	hash := maphash.Comparable(seed, v)
	if s := c.values[hash]; s.lastLeaf != leaf {
		c.values[hash] = sightings{leaf, s.leaves + 1}
		c.sightings++
	}
}

// estimate uses the estimator of Haas and Stokes, as PostgreSQL does.
func (c *valueCounter) estimate(tableRows float64) Column {
	column := Column{Distinct: 1, NullShare: c.nulls / c.rows}
	var once float64
	for _, s := range c.values {
		if s.leaves == 1 {
			once++
		}
	}
	if n := c.sightings; n > 0 {
		column.Distinct = n * float64(len(c.values)) / (n - once + once*c.rows/tableRows)
	}
	return column
}

// runCounter estimates how many entries of an index share each prefix of its
// columns, from how often neighbours differ in it.
type runCounter struct {
	table *catalog.Table
	index *catalog.Index

	leaf     int
	previous []byte
	// pairs counts the neighbours within a leaf.
	pairs float64
	// within and across count, for each prefix, the changes within and between leaves.
	within, across []float64
}

func newRunCounter(table *catalog.Table, ix *catalog.Index) *runCounter {
	return &runCounter{table: table, index: ix, within: make([]float64, len(ix.Columns)), across: make([]float64, len(ix.Columns))}
}

func (c *runCounter) add(leaf int, key, _ []byte) (err error) {
	changes := c.across
	if leaf == c.leaf {
		changes = c.within
		c.pairs++
	}
	rest := key
	for i, k := range c.index.Columns {
		if rest, err = types.SkipKey(rest, c.table.Columns[k.Column].Type.OID, k.Order); err != nil {
			return err
		}
		if !bytes.HasPrefix(c.previous, key[:len(key)-len(rest)]) {
			changes[i]++
		}
	}
	c.leaf, c.previous = leaf, append(c.previous[:0], key...)
	return nil
}

func (c *runCounter) estimate(tableRows float64) (runs []float64) {
	// enough changes show a rate. With fewer, only the values that were seen count.
	const enough = 4
	for i, changes := range c.within {
		run := tableRows / max(changes+c.across[i], 1)
		if changes >= enough {
			run = min(run, c.pairs/changes)
		}
		runs = append(runs, max(run, 1))
	}
	return runs
}
