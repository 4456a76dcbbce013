package workload

import (
	"context"
	"fmt"

	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/sysbench"
	"github.com/batondb/baton/tpcc"
)

// TPCC is Baton's TPC-C driver, which routes by warehouse.
type TPCC struct {
	tpcc.Config
	Isolation load.Isolation
}

func (w TPCC) String() string {
	return fmt.Sprintf("TPC-C at %s on %d warehouses, with %d items and %d customers a district", w.Isolation, w.Warehouses, w.Items, w.Customers)
}

// Data is read by each warehouse's own node.
func (w TPCC) Data() Data {
	return Data{
		Name: fmt.Sprintf("tpcc-%d-%d-%d", w.Warehouses, w.Items, w.Customers), Load: loader(tpcc.New(w.Config)),
		scans: func(node, nodes int) []string {
			scans := []string{"SELECT sum(i_price) FROM item"}
			for id := node + 1; id <= w.Warehouses; id += nodes {
				scans = append(scans, fmt.Sprintf(`SELECT sum(s_ytd) FROM stock WHERE s_w_id = %d;
					SELECT sum(c_balance) FROM customer WHERE c_w_id = %[1]d;
					SELECT sum(o_ol_cnt) FROM orders WHERE o_w_id = %[1]d;
					SELECT sum(ol_quantity) FROM order_line WHERE ol_w_id = %[1]d`, id))
			}
			return scans
		},
	}
}

// Run runs the standard mix.
func (w TPCC) Run(ctx context.Context, t Trial) (Outcome, error) {
	return t.drive(ctx, tpcc.New(w.Config), w.Isolation, t.Server.Targets)
}

// Sysbench is Baton's sysbench driver, which has the paper's sharing rate, at
// REPEATABLE READ.
type Sysbench struct{ sysbench.Config }

func (w Sysbench) benchmark() *sysbench.Benchmark { return &sysbench.Benchmark{Config: w.Config} }

func (w Sysbench) String() string {
	return fmt.Sprintf("sysbench %s, at %s on %d tables of %d rows", w.benchmark().Mix().Summary, load.RepeatableRead, w.Tables, w.TableSize)
}

// Data is read whole by every node.
func (w Sysbench) Data() Data {
	return Data{Name: fmt.Sprintf("sysbench-%d-%d", w.Tables, w.TableSize), Load: loader(w.benchmark()), scans: sysbenchScans(w.Tables, w.TableSize)}
}

// sysbenchScans reads each table, and its index on k in pieces so small that no
// planner would rather scan the table.
func sysbenchScans(tables, size int) func(int, int) []string {
	const pieces = 50
	return func(int, int) (scans []string) {
		for i := 1; i <= tables; i++ {
			script := fmt.Sprintf("SELECT max(pad) FROM sbtest%d", i)
			for piece := range pieces {
				script += fmt.Sprintf("; SELECT count(*) FROM sbtest%d WHERE k BETWEEN %d AND %d", i, size*piece/pieces, size*(piece+1)/pieces)
			}
			scans = append(scans, script)
		}
		return scans
	}
}

// Run runs the workload.
func (w Sysbench) Run(ctx context.Context, t Trial) (Outcome, error) {
	return t.drive(ctx, w.benchmark(), load.RepeatableRead, t.Server.Targets)
}
