package sysbench

import (
	"context"
	"errors"
	"math/rand/v2"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/internal/rpctest"
)

func TestWorkloadsKeepEveryRow(t *testing.T) {
	cluster := rpctest.Start(t, rpctest.Config{Nodes: 2})
	targets, err := load.ParseTargets([]string{cluster.Addrs[0], cluster.URLs[1]}, "", nil)
	if err != nil {
		t.Fatal(err)
	}
	job := load.Job{Targets: targets, Database: "postgres", Steps: load.Steps{Load: true, Run: true, Check: true}, Clients: 4, Duration: time.Second}
	for _, tc := range []struct {
		workload Workload
		shared   int
		level    load.Isolation
	}{{WriteOnly, Uniform, load.ReadCommitted}, {ReadWrite, 40, load.RepeatableRead}} {
		// The tables are small enough for transactions to collide.
		job.Benchmark, job.Isolation = &Benchmark{Config{Workload: tc.workload, Shared: tc.shared, Tables: 2, TableSize: 500}}, tc.level
		if _, err := job.Do(t.Context()); err != nil {
			t.Fatalf("%+v: %v", tc, err)
		}
	}
	rpctest.Exec(t, cluster.Connect(t, 0), "UPDATE sbtest2 SET id = 501 WHERE id = 9")
	job.Steps = load.Steps{Check: true}
	if _, err := job.Do(t.Context()); !errors.Is(err, load.ErrInconsistent) {
		t.Errorf("with a row gone astray: %v", err)
	}
}

// tripCounter counts round trips.
type tripCounter struct {
	load.Conn
	trips int
}

func (c *tripCounter) Run(context.Context, ...load.Call) error {
	c.trips++
	return nil
}

func TestStatementCountsAreSysbenchs(t *testing.T) {
	for workload, want := range map[Workload]int{PointSelect: 1, ReadOnly: 16, WriteOnly: 6, ReadWrite: 20} {
		b := &Benchmark{Config{Workload: workload, Shared: Uniform, Tables: 1, TableSize: 10}}
		clients, err := b.Clients(t.Context(), nil, load.Plan{Clients: 1, Nodes: 1, Rand: rand.New(rand.NewPCG(1, 2))})
		if err != nil {
			t.Fatal(err)
		}
		var conn tripCounter
		if err := clients[0].Next().Run(t.Context(), &conn); err != nil || conn.trips != want {
			t.Errorf("%s: %d round trips, %v; want %d", workload, conn.trips, err, want)
		}
	}
}

func TestSharingRate(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	// With three nodes, the quarters are theirs in turn and then the shared one.
	for shared, want := range map[int][4]int{0: {0, 100, 0, 0}, 40: {0, 60, 0, 40}, 100: {0, 0, 0, 100}, Uniform: {25, 25, 25, 25}} {
		keys := (&Benchmark{Config{Shared: shared, Hot: 75, TableSize: 1000}}).keysOf(1, 3)
		var hits [4]int
		for range 100_000 {
			hits[(keys.id(r)-1)/250]++
			if first, last := keys.span(r, rangeSize); last-first != rangeSize-1 || shared != Uniform && (first-1)/250 != (last-1)/250 {
				t.Fatalf("shared %d: the span from %d to %d", shared, first, last)
			}
		}
		for i := range hits {
			if (hits[i]+500)/1000 != want[i] || want[i] == 0 && hits[i] > 0 {
				t.Errorf("shared %d: hits %v, want the percentages %v", shared, hits, want)
			}
		}
	}
}

func TestHotRangesAreTheSameIdsForAnyNumberOfNodes(t *testing.T) {
	b := &Benchmark{Config{TableSize: 1000}}
	for nodes, want := range map[int][]keyRange{1: {{1, 500}, {501, 500}}, 3: {{1, 166}, {167, 167}, {334, 167}, {501, 500}}} {
		if got := b.ranges(nodes); !slices.Equal(got, want) {
			t.Errorf("%d nodes: %v, want %v", nodes, got, want)
		}
	}
	for _, cfg := range []Config{{Hot: -1}, {Hot: 101}, {Hot: 100, Shared: 1}} {
		cfg.Workload = ReadOnly
		if _, err := New(cfg); err == nil {
			t.Errorf("%+v was accepted", cfg)
		}
	}
}

func TestInputs(t *testing.T) {
	if pad := digits(rand.New(rand.NewPCG(1, 2)), padGroups); !regexp.MustCompile(`^(\d{11}-){4}\d{11}$`).MatchString(pad) {
		t.Errorf("pad is %q", pad)
	}
	for text, want := range map[string]int{"0": 0, "40%": 40, "uniform": Uniform} {
		if got, err := ParseShared(text); got != want || err != nil {
			t.Errorf("ParseShared(%q) = %d, %v", text, got, err)
		}
	}
	for _, text := range []string{"-1", "101", "0.4", ""} {
		if _, err := ParseShared(text); err == nil {
			t.Errorf("ParseShared(%q) succeeded", text)
		}
	}
}
