package workload

import (
	"reflect"
	"testing"
	"time"

	"github.com/batondb/baton/test/bench/report"
	"github.com/batondb/baton/test/bench/rig"
)

func TestReadingTheToolsOutput(t *testing.T) {
	for _, tc := range []struct {
		dialect dialect
		line    string
		want    second
		fails   bool
	}{
		{pgbenchDialect, "progress: 2.0 s, 2054.5 tps, lat 3.881 ms stddev 2.120, 0 failed", second{at: 2, tps: 2054.5}, false},
		{pgbenchDialect, "progress: 2.0 s, 2054.5 tps, lat 3.881 ms stddev 2.120, 10 failed", second{}, true},
		{pgbenchDialect, "pgbench: error: client 3 script 0 aborted in command 5 query 0: ERROR:  no", second{}, true},
		{pgbenchDialect, "pgbench (15.14)", second{}, false},
		{
			sysbenchDialect, "[ 12s ] thds: 8 tps: 1385.21 qps: 27704.20 (r/w/o: 19392.94/5540.84/2770.42) lat (ms,95%): 15.55 err/s: 18.00 reconn/s: 0.00",
			second{at: 12, tps: 1385.21, p95: 15.55, retries: 18}, false,
		},
		{sysbenchDialect, "FATAL: PQexecPrepared() failed: 7 ERROR:  no", second{}, true},
		{sysbenchDialect, "Threads started!", second{}, false},
	} {
		got, ok, err := tc.dialect.parse(tc.line)
		if got != tc.want || ok != (tc.want != second{}) || (err != nil) != tc.fails {
			t.Errorf("%s: %+v, %v, %v", tc.line, got, ok, err)
		}
	}
}

func TestTotalLeavesOutTheWarmUpAndWeighsLateLines(t *testing.T) {
	transactions, retries, p95 := total([]second{{1, 999, 99, 9}, {2, 100, 4, 1}, {4, 50, 6, 2}})
	if transactions != 200 || retries != 5 || p95 != 5 {
		t.Errorf("%v transactions, %v retries, p95 %v", transactions, retries, p95)
	}
}

func TestFigures(t *testing.T) {
	before := rig.Reading{
		At: time.Unix(10, 0), Busy: 50, Idle: 50, Faults: 10,
		CPU:   map[rig.Role]time.Duration{rig.Node: time.Second},
		Stats: map[string]int64{"storage_reads": 7, "remote_accesses_1": 100, "routing_entries": 5},
	}
	after := rig.Reading{
		At: time.Unix(12, 0), Busy: 350, Idle: 150, Faults: 260, Disk: 3 * mib,
		CPU:    map[rig.Role]time.Duration{rig.Node: 2 * time.Second, rig.Storage: time.Second / 2, rig.Driver: time.Second / 4},
		Stats:  map[string]int64{"storage_reads": 507, "remote_accesses_1": 150, "remote_accesses_2": 25, "remote_accesses_4": 25, "routing_entries": 9},
		Memory: map[rig.Role]int64{rig.Node: mib}, PeakMemory: map[rig.Role]int64{rig.Node: 2 * mib},
	}
	want := report.Run{
		report.Seconds: 2, report.PerSecond: 500, report.MachineBusy: 75, report.CapUsed: 50, report.PageFaults: 0.25,
		report.NodeCPU: 1000, report.StorageCPU: 500, report.DriverCPU: 250, report.ServerCPU: 1500, report.PageReads: 0.5,
		report.RemoteAccesses: 0.1, report.RoundTrips: 2, report.WithinTwoTrips: 75,
		report.RoutingEntries: 9, report.Disk: 3, report.NodeMemory: 1, report.PeakNodeMemory: 2,
	}
	if got := figures(rig.Spec{Nodes: 4, Cap: 0.25}, before, after, 1000); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
}

func TestWarm(t *testing.T) {
	last := report.Run{report.PageReads: 10, report.RemoteAccesses: 4}
	for _, tc := range []struct {
		reads, remote, faults float64
		want                  bool
	}{{0, 4, 0, true}, {9.5, 3.9, 1, true}, {5, 4, 0, false}, {0, 2, 0, false}, {0, 4, 20, false}} {
		now := report.Run{report.PageReads: tc.reads, report.RemoteAccesses: tc.remote, report.PageFaults: tc.faults, report.NodeCPU: 1000}
		if warm(last, now) != tc.want {
			t.Errorf("%+v", tc)
		}
	}
}
