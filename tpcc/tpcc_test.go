package tpcc

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/internal/rpctest"
)

var small = Config{Warehouses: 2, Items: 200, Customers: 30}

func newJob(t *testing.T, specs []string, steps load.Steps) *load.Job {
	t.Helper()
	targets, err := load.ParseTargets(specs, "", nil)
	if err != nil {
		t.Fatal(err)
	}
	return &load.Job{Benchmark: New(small), Targets: targets, Database: "postgres", Steps: steps, Clients: 6, Duration: time.Second}
}

func runAtBothLevels(t *testing.T, specs []string) {
	for seed, level := range []load.Isolation{load.ReadCommitted, load.RepeatableRead} {
		job := newJob(t, specs, load.Steps{Load: true, Run: true, Check: true})
		job.Isolation, job.Seed = level, uint64(seed)
		if report, err := job.Do(t.Context()); err != nil || report.Run.TpmC == 0 {
			t.Fatalf("%s: %v; failed checks: %q", level, err, failed(report))
		}
	}
}

func failed(report *load.Report) []string {
	var names []string
	if report != nil {
		for _, c := range report.Checks {
			if c.Violations > 0 {
				names = append(names, strings.TrimPrefix(c.Name, "condition "))
			}
		}
	}
	return names
}

func TestRunStaysConsistent(t *testing.T) {
	cluster := rpctest.Start(t, rpctest.Config{Nodes: 2})
	runAtBothLevels(t, []string{cluster.Addrs[0], cluster.URLs[1]})
}

func TestEveryCheckCanFail(t *testing.T) {
	cluster := rpctest.Start(t, rpctest.Config{})
	vandal := cluster.Connect(t, 0)
	const order = "o_w_id = 2 AND o_d_id = 3 AND o_id"
	for damage, want := range map[string]string{
		"SELECT 1": "",
		"UPDATE warehouse SET w_ytd = w_ytd + 0.01 WHERE w_id = 2":                           "1 8",
		"UPDATE district SET d_ytd = d_ytd + 0.01 WHERE d_w_id = 1 AND d_id = 10":            "1 9",
		"UPDATE district SET d_next_o_id = 32 WHERE d_w_id = 1 AND d_id = 1":                 "2",
		"DELETE FROM new_order WHERE no_w_id = 1 AND no_d_id = 2 AND no_o_id = 25":           "3 5 11",
		"DELETE FROM new_order WHERE no_w_id = 1 AND no_d_id = 2 AND no_o_id = 30":           "2 5 11",
		"UPDATE orders SET o_ol_cnt = o_ol_cnt + 1 WHERE " + order + " = 4":                  "4 6",
		"DELETE FROM orders WHERE " + order + " = 25":                                        "4 5 11",
		"UPDATE orders SET o_carrier_id = NULL WHERE " + order + " = 4":                      "5 7",
		"UPDATE order_line SET ol_delivery_d = NULL WHERE ol_o_id = 1 AND ol_number = 1":     "7",
		"UPDATE order_line SET ol_amount = 1 WHERE ol_o_id = 1 AND ol_number = 1":            "10 12",
		"DELETE FROM history WHERE h_c_w_id = 1 AND h_c_d_id = 1 AND h_c_id = 1":             "8 9 10",
		"UPDATE customer SET c_delivery_cnt = 1 WHERE c_id = 5":                              "11",
		"UPDATE customer SET c_ytd_payment = 0 WHERE c_w_id = 2 AND c_d_id = 1 AND c_id = 5": "12",
		"DELETE FROM item WHERE i_id = 7":                                                    "population",
		"UPDATE stock SET s_ytd = 1 WHERE s_w_id = 1 AND s_i_id = 1":                         "stock",
	} {
		job := newJob(t, cluster.Addrs, load.Steps{Load: true})
		job.Drop, job.Benchmark = true, New(Config{Warehouses: 2, Items: 10, Customers: 30})
		if _, err := job.Do(t.Context()); err != nil {
			t.Fatal(err)
		}
		rpctest.Exec(t, vandal, damage)
		job.Drop, job.Steps = false, load.Steps{Check: true}
		report, err := job.Do(t.Context())
		if got := strings.Join(failed(report), " "); got != want || errors.Is(err, load.ErrInconsistent) != (want != "") {
			t.Errorf("%s: failed %q with %v, want %q", damage, got, err, want)
		}
	}
}

func TestLostCommitFailsTheCheck(t *testing.T) {
	job := newJob(t, rpctest.Start(t, rpctest.Config{}).Addrs, load.Steps{Load: true, Check: true})
	b := New(small)
	b.ordersBefore = int64(small.Warehouses * districts * small.Customers)
	b.acknowledged.Store(1)
	job.Benchmark = b
	if report, err := job.Do(t.Context()); !slices.Equal(failed(report), []string{"durability"}) {
		t.Errorf("failed %q with %v", failed(report), err)
	}
}

func TestStockIsReplenishedAsSpecified(t *testing.T) {
	cluster := rpctest.Start(t, rpctest.Config{})
	if _, err := newJob(t, cluster.Addrs, load.Steps{Load: true}).Do(t.Context()); err != nil {
		t.Fatal(err)
	}
	conn := cluster.Connect(t, 0)
	for _, tc := range [][3]int{{100, 1, 99}, {20, 10, 10}, {19, 10, 100}, {10, 10, 91}} {
		rpctest.Exec(t, conn, "UPDATE stock SET s_quantity = $1 WHERE s_i_id = 1", tc[0])
		var left int
		if err := conn.QueryRow(t.Context(), takeStock[1], 1, 1, tc[1], 0).Scan(nil, &left, nil); err != nil || left != tc[2] {
			t.Errorf("%d less %d left %d, %v; want %d", tc[0], tc[1], left, err, tc[2])
		}
	}
}
