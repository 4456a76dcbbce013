package stats

import "github.com/batondb/baton/mvcc"

// Table is what is known of a table that has rows. It is never changed.
type Table struct {
	Rows    float64
	Columns []Column
	// Runs gives, for each index and each prefix of its columns, the rows that
	// share one value of that prefix.
	Runs map[mvcc.ObjectID][]float64
}

// Column is what is known of one column.
type Column struct {
	// Distinct is the number of values other than NULL, and at least 1.
	Distinct  float64
	NullShare float64
}
