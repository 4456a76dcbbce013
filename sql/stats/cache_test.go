package stats_test

import (
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/stats"
	"github.com/batondb/baton/sql/types"
)

// fixture is a table whose key is (group, id), with ten rows to a group. Its third
// column has 7 values or is NULL, and its fourth is unique.
type fixture struct {
	*testing.T
	txn   *mvcc.Txn
	table *catalog.Table
	cache stats.Cache
	rows  int64
	now   time.Time
}

func newFixture(t *testing.T) *fixture {
	txn, err := enginetest.Start(t, enginetest.Config{Nodes: 1}).Node(1).Begin(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(txn.Abort)
	tree, err := txn.CreateTree(t.Context(), 1)
	if err != nil {
		t.Fatal(err)
	}
	column := catalog.Column{Name: "c", Type: types.Of(types.Int8)}
	return &fixture{T: t, txn: txn, now: time.Now(), table: &catalog.Table{
		Columns: []catalog.Column{column, column, column, column},
		Primary: catalog.Index{ID: 1, Tree: tree, Columns: []catalog.KeyColumn{{Column: 0}, {Column: 1}}},
	}}
}

func (f *fixture) growTo(rows int64) {
	stmt := f.txn.Latest()
	defer stmt.Close()
	for ; f.rows < rows; f.rows++ {
		row := []types.Value{types.NewInt(f.rows / 10), types.NewInt(f.rows), types.NewInt(f.rows % 7), types.NewInt(-f.rows)}
		if f.rows%4 == 0 {
			row[2] = types.Null
		}
		if err := stmt.Insert(f.Context(), f.table.Primary.Tree, f.table.AppendKey(nil, &f.table.Primary, row), types.AppendRow(nil, row)); err != nil {
			f.Fatal(err)
		}
	}
}

func (f *fixture) after(d time.Duration) *stats.Table {
	f.now = f.now.Add(d)
	got, err := f.cache.Get(f.Context(), f.txn, f.table, f.now)
	if err != nil {
		f.Fatal(err)
	}
	return got
}

func TestEstimates(t *testing.T) {
	for rows, slack := range map[int64]float64{40: 1.1, 30000: 1.5} {
		f := newFixture(t)
		f.growTo(rows)
		got := f.after(0)
		for what, pair := range map[string][2]float64{
			"rows":            {got.Rows, float64(rows)},
			"rows in a group": {got.Runs[1][0], 10},
			"rows with a key": {got.Runs[1][1], 1},
			"groups":          {got.Columns[0].Distinct, float64(rows) / 10},
			"few values":      {got.Columns[2].Distinct, 7},
			"NULLs":           {got.Columns[2].NullShare, 0.25},
			"unique values":   {got.Columns[3].Distinct, float64(rows)},
		} {
			if ratio := pair[0] / pair[1]; ratio > slack || ratio < 1/slack {
				t.Errorf("%s of %d rows: got %g, want about %g", what, rows, pair[0], pair[1])
			}
		}
	}
}

func TestStatisticsLastUntilTheSizeChangesMuch(t *testing.T) {
	f := newFixture(t)
	if got := f.after(0); got != nil {
		t.Errorf("an empty table has statistics: %v", got)
	}
	f.growTo(20)
	first := f.after(time.Second)
	if first == nil || first.Rows != 20 {
		t.Fatalf("after the first rows: got %v", first)
	}
	if f.growTo(25); f.after(time.Second) != first {
		t.Error("a small change renewed the statistics")
	}
	if f.growTo(2000); f.after(time.Millisecond) != first {
		t.Error("the size was checked twice in a row")
	}
	grown := f.after(time.Second)
	if grown.Rows < 1000 {
		t.Errorf("after growing to 2000 rows: got %g", grown.Rows)
	}
	if f.after(time.Hour) == grown {
		t.Error("old statistics were kept")
	}
}
