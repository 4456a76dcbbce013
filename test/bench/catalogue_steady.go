package main

import (
	"math"
	"slices"
	"time"

	"github.com/batondb/baton/internal/bytesize"
	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/sysbench"
	"github.com/batondb/baton/test/bench/report"
	"github.com/batondb/baton/test/bench/rig"
	"github.com/batondb/baton/test/bench/workload"
)

// The sides of the experiment on growth.
const (
	smallData   = "base"
	largeData   = "10x data"
	halfCached  = "10x data, 2x pool"
	tenthCached = "10x data, 10x pool"
)

const (
	// costAllowance is how far a cost may exceed what explains it: larger data
	// also misses the processor's caches, and has deeper trees.
	costAllowance = 1.25
	// levelAllowance is how far a level may rise and count as having levelled off.
	levelAllowance = 1.15
	seriesPoints   = 60
)

func (o options) stayingFast() []experiment {
	small := o.sysbench(sysbench.ReadWrite, sysbench.Uniform)
	large := small
	large.TableSize *= 10
	pooled := func(pool bytesize.Size) rig.Spec {
		return rig.Spec{Kind: rig.Cluster, Build: o.first, Nodes: 1, Pool: pool}
	}
	half, tenth := poolFor(large, 2), poolFor(large, 10)
	memory := func(side string, pool bytesize.Size) goal {
		return level(report.PeakNodeMemory, side).atMost(math.Floor(1.5*float64(pool)/(1<<20) + 200))
	}
	growth := []side{
		on(smallData, pooled(roomyPool), small), on(largeData, pooled(roomyPool), large),
		on(halfCached, pooled(half), large), on(tenthCached, pooled(tenth), large),
	}

	const committed, repeatable = "read committed", "repeatable read"
	const halfOfFairShare = 100.0 / 4 / 2
	return []experiment{{
		"growth", "Ten times the data, and data ten times the pool: sysbench read-write on one node", o.pace(), growth,
		[]report.Metric{report.ServerCPU, report.PageReads, report.PerSecond, report.PeakNodeMemory}, goals(
			ratio("CPU time, 10x data over base", report.ServerCPU, largeData, smallData).atMost(costAllowance),
			goal{report.Finding{What: "CPU time at 10x pool, over what its misses explain", Unit: "x"}, unexplainedCost}.atMost(costAllowance),
			memory(halfCached, half), memory(tenthCached, tenth)),
	}, {
		"serial-keys", "Inserts with serial keys", o.pace(), o.onNodes(workload.SerialInserts{}, 1, 4),
		[]report.Metric{report.PerSecond, report.RemoteAccesses},
		goals(speedup(nodes(4), nodes(1)).atLeast(3), level(report.RemoteAccesses, nodes(4)).atMost(0.1)),
	}, {
		"hot-row", "Four nodes on one row", o.pace(), []side{
			on(committed, o.capped(4), workload.HotRow{Isolation: load.ReadCommitted}),
			on(repeatable, o.capped(4), workload.HotRow{Isolation: load.RepeatableRead}),
		},
		[]report.Metric{report.PerSecond, report.LeastShare},
		goals(level(report.LeastShare, committed).atLeast(halfOfFairShare), level(report.LeastShare, repeatable).atLeast(halfOfFairShare)),
	}}
}

// unexplainedCost prices a miss with half of the data cached, and compares the
// cost that this predicts for a tenth with the one measured.
func unexplainedCost(e report.Experiment) float64 {
	cost := func(side string) float64 { return e.Side(side).Median(report.ServerCPU) }
	misses := func(side string) float64 {
		return e.Side(side).Median(report.PageReads) - e.Side(largeData).Median(report.PageReads)
	}
	perMiss := (cost(halfCached) - cost(largeData)) / misses(halfCached)
	return cost(tenthCached) / (cost(largeData) + perMiss*misses(tenthCached))
}

func (o options) longRuns() []experiment {
	label := nodes(2)
	overTime := func(name, title string, work workload.Workload, duration time.Duration) experiment {
		levels := []report.Metric{
			report.Disk, report.LogRetained, report.RoutingEntries, report.DirectoryEntries,
			report.NodeMemory, report.CoordinatorMemory, report.StorageMemory,
		}
		// The pool fills early, so that only a leak makes memory grow.
		server := o.capped(2)
		server.Pool = 64 << 20
		e := experiment{
			name: longPrefix + name, title: title, pace: pace{runs: 1, duration: duration, points: seriesPoints},
			sides: []side{on(label, server, work)}, charted: slices.Concat([]report.Metric{report.PerSecond, report.DriverCPU}, levels, []report.Metric{report.PagesFreed}),
		}
		trend := func(what string, m report.Metric, of func([]float64) float64) goal {
			return goal{report.Finding{What: what, Unit: "x"}, func(e report.Experiment) float64 { return of(report.Values(e.Side(label).Series, m)) }}
		}
		e.goals = goals(trend("throughput, worst tenth over first", report.PerSecond, worstTenth).atLeast(0.85),
			goal{report.Finding{What: "the same, at the machine's speed as the driver's cost shows it", Unit: "x"},
				func(e report.Experiment) float64 { return worstTenth(atEvenSpeed(e.Side(label).Series)) }})
		for _, m := range levels {
			e.goals = append(e.goals, trend(m.Title()+": last third's peak over the peak before", m, lateRise).atMost(levelAllowance))
		}
		return e
	}
	const idle, held = "no snapshot", "snapshot held"
	return []experiment{
		overTime("updates", "Updates over time: sysbench write-only, 40% shared", o.sysbench(sysbench.WriteOnly, 40), o.longDuration),
		overTime("queue", "Queue-like inserts and deletes over time", workload.Queue{Clients: 2 * o.clients}, o.longDuration),
		overTime("drops", "Dropped tables over time", workload.Drops{}, o.longDuration/2),
		{
			longPrefix + "snapshot", "Hot-row updates on one node, with a snapshot held on another",
			pace{runs: o.runs, duration: min(time.Minute, o.longDuration), points: 20},
			[]side{on(idle, o.capped(2), workload.HotRowBeside{}), on(held, o.capped(2), workload.HotRowBeside{Snapshot: true})},
			[]report.Metric{report.PerSecond, report.NodeMemory}, goals(speedup(held, idle).atLeast(0.8)),
		},
	}
}

// atEvenSpeed scales each sample's throughput by the driver's CPU time for a
// transaction. The driver's work does not change, so that follows the machine's speed.
func atEvenSpeed(series []report.Run) (scaled []float64) {
	for _, sample := range series {
		scaled = append(scaled, sample[report.PerSecond]*sample[report.DriverCPU])
	}
	return scaled
}

// worstTenth returns the least mean of a series' tenths, over that of the first.
func worstTenth(series []float64) float64 {
	const parts = 10
	if len(series) < parts {
		return math.NaN()
	}
	var means [parts]float64
	for i := range means {
		part := series[len(series)*i/parts : len(series)*(i+1)/parts]
		for _, v := range part {
			means[i] += v / float64(len(part))
		}
	}
	return slices.Min(means[1:]) / means[0]
}

// lateRise returns the peak of a series' last third over the peak before it.
// Peaks, since checkpoints and compactions make levels rise and fall.
func lateRise(series []float64) float64 {
	if len(series) < 3 {
		return math.NaN()
	}
	late := len(series) * 2 / 3
	return slices.Max(series[late:]) / slices.Max(series[:late])
}
