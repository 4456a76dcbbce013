package main

import (
	"fmt"
	"slices"

	"github.com/batondb/baton/internal/bytesize"
	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/sysbench"
	"github.com/batondb/baton/test/bench/report"
	"github.com/batondb/baton/test/bench/rig"
	"github.com/batondb/baton/test/bench/workload"
	"github.com/batondb/baton/tpcc"
)

const (
	// roomyPool holds any of the data.
	roomyPool bytesize.Size = 1 << 30
	// sysbenchRowBytes is what a row and its index entry take in pages.
	sysbenchRowBytes = 320
	sysbenchTables   = 4

	postgres, baton = "PostgreSQL", "Baton"
)

var throughputAndCost = []report.Metric{report.PerSecond, report.ServerCPU}

// catalogue returns every experiment. Those that use the same servers are
// neighbours, so that the servers stay up and warm.
func catalogue(o options) []experiment {
	return slices.Concat(o.againstPostgres(), o.scalingOut(), o.protocols(), o.stayingFast(), o.caching(), o.onCeph(), o.longRuns())
}

func (o options) pace() pace { return pace{runs: o.runs, duration: o.duration} }

func (o options) capped(n int) rig.Spec {
	return rig.Spec{Kind: rig.Cluster, Build: o.first, Nodes: n, Pool: roomyPool, Cap: o.cap}
}

func nodes(n int) string {
	if n == 1 {
		return "1 node"
	}
	return fmt.Sprint(n, " nodes")
}

// onNodes returns a side for each size of capped cluster.
func (o options) onNodes(work workload.Workload, counts ...int) (sides []side) {
	for _, n := range counts {
		sides = append(sides, on(nodes(n), o.capped(n), work))
	}
	return sides
}

func (o options) sysbench(mix sysbench.Workload, shared int) workload.Sysbench {
	return workload.Sysbench{Config: sysbench.Config{Workload: mix, Shared: shared, Tables: sysbenchTables, TableSize: 25_000 / o.shrink}}
}

// poolFor returns a pool that a workload's data is so many times the size of.
func poolFor(w workload.Sysbench, times int) bytesize.Size {
	const grain = 64 << 10
	return bytesize.Size(max(w.Tables*w.TableSize*sysbenchRowBytes/times/grain, 1) * grain)
}

func (o options) againstPostgres() []experiment {
	duel := func(name, title string, work workload.Workload, goal goal) experiment {
		return experiment{name, title, o.pace(), []side{
			on(postgres, rig.Spec{Kind: rig.Postgres, Nodes: 1, Pool: roomyPool}, work),
			on(baton, rig.Spec{Kind: rig.Dev, Build: o.first, Nodes: 1, Pool: roomyPool}, work),
		}, throughputAndCost, goals(goal)}
	}
	scale := max(10/o.shrink, 1)
	pgbench := func(script, protocol string) workload.Workload {
		return workload.Pgbench{Script: script, Protocol: protocol, Scale: scale}
	}
	stock := func(script string) workload.Workload {
		return workload.StockSysbench{Script: script, Tables: sysbenchTables, TableSize: 50_000 / o.shrink}
	}
	orders := workload.TPCC{Config: tpcc.Config{Warehouses: 4, Items: 100_000 / o.shrink, Customers: 3000 / o.shrink}, Isolation: load.ReadCommitted}
	faster, asFast := speedup(baton, postgres).atLeast(1.3), speedup(baton, postgres).atLeast(1)

	loading := duel("load", "Loading with pgbench -i", workload.PgbenchInit{Scale: scale},
		ratio("Baton's time over PostgreSQL's", report.Seconds, baton, postgres).atMost(1.5))
	loading.charted = []report.Metric{report.Seconds}
	return []experiment{
		duel("pgbench-simple", "Stock pgbench tpcb-like, simple protocol", pgbench("tpcb-like", "simple"), faster),
		duel("pgbench-prepared", "Stock pgbench tpcb-like, prepared", pgbench("tpcb-like", "prepared"), faster),
		duel("pgbench-select", "Stock pgbench select-only, prepared", pgbench("select-only", "prepared"), asFast),
		duel("sysbench-select", "Stock sysbench point selects", stock("oltp_point_select"), asFast),
		duel("sysbench-read-write", "Stock sysbench read-write", stock("oltp_read_write"), faster.paper("about 0.87x")),
		duel("sysbench-write-only", "Stock sysbench write-only", stock("oltp_write_only"), faster.paper("about 0.87x")),
		duel("tpcc", "TPC-C on one node", orders, faster),
		loading,
	}
}

func goals(all ...goal) []goal { return all }

func (o options) scalingOut() []experiment {
	// A warehouse for each client of four nodes, so that clients conflict no more
	// on four nodes than on one. Each is a tenth of the standard size.
	orders := workload.TPCC{
		Config:    tpcc.Config{Warehouses: 4 * o.clients, Items: 10_000 / o.shrink, Customers: max(300/o.shrink, 10)},
		Isolation: load.RepeatableRead,
	}
	cappedPostgres := on(postgres, rig.Spec{Kind: rig.Postgres, Nodes: 1, Pool: roomyPool, Cap: o.cap}, orders)
	scaling := func(name, title string, work workload.Workload, counts []int, goals ...goal) experiment {
		return experiment{name, title, o.pace(), o.onNodes(work, counts...), throughputAndCost, goals}
	}
	four, six := speedup(nodes(4), nodes(1)), speedup(nodes(6), nodes(1))
	return []experiment{
		{
			"scale-tpcc", "TPC-C routed by warehouse, on capped nodes", o.pace(), append([]side{cappedPostgres}, o.onNodes(orders, 1, 4)...),
			throughputAndCost, goals(four.atLeast(3), speedup(nodes(4), postgres).atLeast(2.5).paper("1.9x")),
		},
		scaling("scale-read-only", "sysbench read-only, uniform access", o.sysbench(sysbench.ReadOnly, sysbench.Uniform),
			[]int{1, 6}, six.atLeast(5).paper("linear")),
		scaling("scale-unshared", "sysbench read-write, nothing shared", o.sysbench(sysbench.ReadWrite, 0),
			[]int{1, 6}, six.atLeast(5).paper("near linear")),
		scaling("scale-uniform", "sysbench read-write, uniform access", o.sysbench(sysbench.ReadWrite, sysbench.Uniform),
			[]int{1, 4}, four.atLeast(1.5).paper("1.5x")),
		scaling("scale-40-read-write", "sysbench read-write, 40% shared", o.sysbench(sysbench.ReadWrite, 40),
			[]int{1, 4, 6}, four.atLeast(2.8), six.paper("2.80x")),
		scaling("scale-40-write-only", "sysbench write-only, 40% shared", o.sysbench(sysbench.WriteOnly, 40),
			[]int{1, 4, 6}, four.atLeast(2.3), six.paper("2.28x")),
	}
}

func (o options) protocols() []experiment {
	work := o.sysbench(sysbench.ReadWrite, 60)
	mode := func(label, routing, invalidation string) side {
		server := o.capped(6)
		server.Routing, server.Invalidation = routing, invalidation
		return on(label, server, work)
	}
	latency := func(side, base string) goal {
		return ratio("mean latency, "+side+" over "+base, report.MeanLatency, side, base)
	}
	throughputAndLatency := []report.Metric{report.PerSecond, report.MeanLatency}

	partitioned := o.sysbench(sysbench.ReadWrite, 0)
	partitioned.Hot = 100
	pools := o.onNodes(partitioned, 1, 2, 4)
	for i := range pools {
		pools[i].server.Pool = poolFor(partitioned, 4)
	}
	fewerReads := func(more, fewer int) goal {
		return ratio("page reads, "+nodes(more)+" over "+nodes(fewer), report.PageReads, nodes(more), nodes(fewer)).atMost(0.9)
	}
	return []experiment{{
		"round-trips", "Round trips per remote access: sysbench read-write, 60% shared", o.pace(), o.onNodes(work, 4, 6),
		[]report.Metric{report.RoundTrips, report.WithinTwoTrips}, goals(
			level(report.RoundTrips, nodes(4)).atMost(1.31).paper("1.31"), level(report.RoundTrips, nodes(6)).atMost(1.45).paper("1.45"),
			level(report.WithinTwoTrips, nodes(4)).atLeast(92), level(report.WithinTwoTrips, nodes(6)).atLeast(92).paper("92")),
	}, {
		"routing", "Chained against central routing: 6 nodes, 60% shared", o.pace(), []side{mode("chained", "", ""), mode("central", "central", "")},
		throughputAndLatency, goals(speedup("chained", "central").paper("1.15x"), latency("chained", "central").paper("0.83x")),
	}, {
		"invalidation", "Deferred against async and sync invalidation: 6 nodes, 60% shared", o.pace(),
		[]side{mode("deferred", "", ""), mode("async", "", "async"), mode("sync", "", "sync")}, throughputAndLatency, goals(
			speedup("deferred", "async"), latency("deferred", "async"), speedup("deferred", "sync").paper("about 2x"), latency("deferred", "sync")),
	}, {
		"pools", "Partitioned data four times one node's pool", o.pace(), pools,
		[]report.Metric{report.PageReads, report.PerSecond}, goals(fewerReads(2, 1), fewerReads(4, 2)),
	}}
}
