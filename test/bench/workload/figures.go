package workload

import (
	"strconv"
	"strings"
	"time"

	"github.com/batondb/baton/test/bench/report"
	"github.com/batondb/baton/test/bench/rig"
)

const mib = 1 << 20

var (
	cpuMetrics = map[rig.Role]report.Metric{
		rig.Node: report.NodeCPU, rig.Coordinator: report.CoordinatorCPU, rig.Storage: report.StorageCPU, rig.Driver: report.DriverCPU,
	}
	memoryMetrics = map[rig.Role]report.Metric{
		rig.Node: report.NodeMemory, rig.Coordinator: report.CoordinatorMemory, rig.Storage: report.StorageMemory,
	}
	// These are named as in baton.stats.
	counters = []report.Metric{report.StorageCalls, report.PageReads, report.PageWrites, report.LogAppends, report.LogBytes}
	gauges   = []report.Metric{report.RoutingEntries, report.DirectoryEntries, report.PagesFreed}
	// These are in bytes there.
	sizes = map[string]report.Metric{"pool_bytes": report.PoolUsed, "log_retained_bytes": report.LogRetained}
)

// figures returns what the transactions between two readings cost, and the levels
// at the second.
func figures(spec rig.Spec, before, after rig.Reading, transactions int64) report.Run {
	seconds, n := after.At.Sub(before.At).Seconds(), float64(transactions)
	run := levels(after)
	run[report.Seconds], run[report.PerSecond] = seconds, n/seconds
	if busy, idle := after.Busy-before.Busy, after.Idle-before.Idle; busy+idle > 0 {
		run[report.MachineBusy] = 100 * float64(busy) / float64(busy+idle)
	}
	if spec.Cap > 0 {
		run[report.CapUsed] = 100 * (after.CPU[rig.Node] - before.CPU[rig.Node]).Seconds() / (seconds * spec.Cap * float64(spec.Nodes))
	}
	if transactions == 0 {
		return run
	}
	run[report.PageFaults] = float64(after.Faults-before.Faults) / n
	for role, used := range after.CPU {
		each := float64(used-before.CPU[role]) / float64(time.Microsecond) / n
		run[cpuMetrics[role]] = each
		if role != rig.Driver {
			run[report.ServerCPU] += each
		}
	}
	for _, m := range counters {
		if count, ok := after.Stats[string(m)]; ok {
			run[m] = float64(count-before.Stats[string(m)]) / n
		}
	}
	var accesses, trips, withinTwo float64
	for name, count := range after.Stats {
		suffix, ok := strings.CutPrefix(name, "remote_accesses_")
		if length, err := strconv.Atoi(suffix); ok && err == nil {
			made := float64(count - before.Stats[name])
			accesses, trips = accesses+made, trips+made*float64(length)
			if length <= 2 {
				withinTwo += made
			}
		}
	}
	if accesses > 0 {
		run[report.RemoteAccesses], run[report.RoundTrips], run[report.WithinTwoTrips] = accesses/n, trips/accesses, 100*withinTwo/accesses
	}
	return run
}

func levels(r rig.Reading) report.Run {
	run := report.Run{}
	for _, m := range gauges {
		if level, ok := r.Stats[string(m)]; ok {
			run[m] = float64(level)
		}
	}
	for name, m := range sizes {
		if size, ok := r.Stats[name]; ok {
			run[m] = float64(size) / mib
		}
	}
	for role, size := range r.Memory {
		run[memoryMetrics[role]] = float64(size) / mib
	}
	if size, ok := r.PeakMemory[rig.Node]; ok {
		run[report.PeakNodeMemory], run[report.Disk] = float64(size)/mib, float64(r.Disk)/mib
	}
	return run
}
