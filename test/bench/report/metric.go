package report

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
)

// Metric names a figure.
type Metric string

// The metrics of a run. CPU time, retries and storage operations are per transaction.
const (
	PerSecond   Metric = "per_second"
	Seconds     Metric = "seconds"
	MeanLatency Metric = "latency_mean_ms"
	P95Latency  Metric = "latency_p95_ms"
	Retries     Metric = "retries"

	NodeCPU        Metric = "cpu_node_us"
	CoordinatorCPU Metric = "cpu_coordinator_us"
	StorageCPU     Metric = "cpu_storage_us"
	DriverCPU      Metric = "cpu_driver_us"
	ServerCPU      Metric = "cpu_server_us" // all but the driver
	PageFaults     Metric = "node_page_faults"
	CapUsed        Metric = "cap_used_percent"
	MachineBusy    Metric = "machine_busy_percent"

	StorageCalls Metric = "storage_calls"
	PageReads    Metric = "storage_reads"
	PageWrites   Metric = "storage_writes"
	LogAppends   Metric = "log_appends"
	LogBytes     Metric = "log_bytes"

	RemoteAccesses Metric = "remote_accesses"
	RoundTrips     Metric = "round_trips_mean"
	WithinTwoTrips Metric = "round_trips_within_two_percent"
	LeastShare     Metric = "least_share_percent"
)

// The metrics of the experiments on the cache.
const (
	ReadsMissing     Metric = "reads_missing_percent"
	PagesMissing     Metric = "pages_missing_percent"
	LoudPagesMissing Metric = "loud_pages_missing_percent"
	Protected        Metric = "protected_mib"
	FetchRate        Metric = "remote_fetches_per_second"
	FetchesPerRead   Metric = "remote_fetches_per_1000_reads"
	OldestRead       Metric = "oldest_read_ms"
	Checked          Metric = "statements_checked"
)

// The metrics that are levels at the end of a run, or at a point of a series.
const (
	Elapsed           Metric = "elapsed_s"
	Disk              Metric = "disk_mib"
	LogRetained       Metric = "log_retained_mib"
	RoutingEntries    Metric = "routing_entries"
	DirectoryEntries  Metric = "directory_entries"
	PagesFreed        Metric = "pages_freed"
	PoolUsed          Metric = "pool_used_mib"
	NodeMemory        Metric = "memory_node_mib"
	PeakNodeMemory    Metric = "memory_node_peak_mib"
	CoordinatorMemory Metric = "memory_coordinator_mib"
	StorageMemory     Metric = "memory_storage_mib"
)

// Share is the metric of the percentage of transactions that a node, from 1, ran.
func Share(node int) Metric { return Metric(fmt.Sprintf("share_node_%d_percent", node)) }

var titles = map[Metric]string{
	PerSecond: "transactions a second", Seconds: "seconds", MeanLatency: "mean latency, ms", P95Latency: "p95 latency, ms",
	Retries: "retries / txn", NodeCPU: "node or PostgreSQL CPU, µs / txn", CoordinatorCPU: "coordinator CPU, µs / txn",
	StorageCPU: "storage CPU, µs / txn", DriverCPU: "driver CPU, µs / txn", ServerCPU: "server CPU, µs / txn",
	PageFaults: "node page faults / txn", CapUsed: "cap used, %", MachineBusy: "machine busy, %",
	StorageCalls: "storage calls / txn", PageReads: "page reads / txn", PageWrites: "page writes / txn",
	LogAppends: "log appends / txn", LogBytes: "log bytes / txn",
	RemoteAccesses: "remote accesses / txn", RoundTrips: "round trips / remote access", WithinTwoTrips: "within two round trips, %",
	LeastShare: "least node's share, %", Disk: "disk, MiB", LogRetained: "log kept, MiB",
	RoutingEntries: "routing entries", DirectoryEntries: "directory entries", PagesFreed: "pages freed", PoolUsed: "pools in use, MiB",
	NodeMemory: "node memory, MiB", PeakNodeMemory: "peak node memory, MiB",
	CoordinatorMemory: "coordinator memory, MiB", StorageMemory: "storage memory, MiB",
	ReadsMissing: "quiet reads that miss, %", PagesMissing: "quiet page accesses that miss, %", LoudPagesMissing: "loud page accesses that miss, %",
	Protected: "protected, MiB", FetchRate: "remote fetches a second", FetchesPerRead: "remote fetches / 1,000 reads",
	OldestRead: "stalest read, ms", Checked: "statements in the checked history",
}

// Title names the metric for a reader.
func (m Metric) Title() string { return cmp.Or(titles[m], string(m)) }

// number prints three significant digits, or all of a larger whole number.
func number(v float64) string {
	switch size := math.Abs(v); {
	case math.IsNaN(v):
		return ""
	case size < 0.0005:
		return "0"
	case size < 1:
		return strconv.FormatFloat(v, 'f', 3, 64)
	case size < 10:
		return strconv.FormatFloat(v, 'f', 2, 64)
	case size < 100:
		return strconv.FormatFloat(v, 'f', 1, 64)
	}
	text := strconv.FormatFloat(v, 'f', 0, 64)
	for i := len(text) - 3; i > 0 && text[i-1] != '-'; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}
