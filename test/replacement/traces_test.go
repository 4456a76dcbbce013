package replacement_test

import (
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/internal/rpctest"
	"github.com/batondb/baton/lcs"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/policy"
	"github.com/batondb/baton/tpcc"
)

// The trees of the made-up traces. The engine has neither.
const zipfTree, scannedTree page.Number = 1 << 40, 2 << 40

// zipfTrace has 30 point reads for each page, by Zipf's law. With scans, a table of
// as many pages is read whole 15 times meanwhile, and each leaf is latched
// three times running, as a cursor does.
func zipfTrace(pages int, scans bool) (trace []lcs.Use) {
	zipf := rand.NewZipf(rand.New(rand.NewPCG(1, 1)), 1.01, 10, uint64(pages-1))
	var scan policy.Visit
	for i := range 30 * pages {
		visit := policy.Visit(2*i + 1)
		trace = append(trace, lcs.Use{Page: page.ID{No: zipfTree + page.Number(zipf.Uint64())}, Tree: zipfTree, Visit: visit})
		// A scan passes ten leaves for each point read beside it.
		at := i % (2 * pages) * 10
		if at == 0 {
			scan = visit + 1
		}
		for leaf := at; scans && leaf < min(at+10, pages); leaf++ {
			u := lcs.Use{Page: page.ID{No: scannedTree + page.Number(leaf)}, Tree: scannedTree, Visit: scan}
			trace = append(trace, u, u, u)
		}
	}
	return trace
}

// recordTPCC runs TPC-C on one warehouse, and returns its first uses of pages.
func recordTPCC(b *testing.B) []lcs.Use {
	const length = 3_000_000
	cluster := rpctest.Start(b, rpctest.Config{})
	targets, err := load.ParseTargets(cluster.URLs, "", nil)
	if err != nil {
		b.Fatal(err)
	}
	run := func(steps load.Steps) {
		job := load.Job{
			Benchmark: tpcc.New(tpcc.Config{Warehouses: 1}), Targets: targets, Database: "postgres",
			Steps: steps, Clients: 4, Duration: 5 * time.Second, Isolation: load.ReadCommitted, Seed: rand.Uint64(),
		}
		if _, err := job.Do(b.Context()); err != nil {
			b.Fatal(err)
		}
	}
	run(load.Steps{Load: true})

	var (
		mu    sync.Mutex
		trace = make([]lcs.Use, 0, length)
	)
	cluster.Engines.Node(1).Pool().Observe(func(u lcs.Use) {
		mu.Lock()
		defer mu.Unlock()
		if len(trace) < length {
			trace = append(trace, u)
		}
	})
	for full := false; !full; {
		run(load.Steps{Run: true})
		mu.Lock()
		full = len(trace) == length
		mu.Unlock()
	}
	return trace
}
