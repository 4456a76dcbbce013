package metrics

// stat is the metric for a row of baton.stats.
type stat struct {
	give       func(s *Scrape, name, help string, value float64, labels ...string)
	name, help string
}

var counter, gauge = (*Scrape).counter, (*Scrape).gauge

// stats is by the row's name. The rows about round trips make a histogram instead.
var stats = map[string]stat{
	"transfers_in":              {counter, "page_transfers_total", "Masterships received from other nodes."},
	"replica_fetches":           {counter, "replica_fetches_total", "Replicas fetched for a reader."},
	"replica_refreshes":         {counter, "replica_refreshes_total", "Invalidated replicas fetched again in the background."},
	"replica_refreshes_used":    {counter, "replica_refreshes_used_total", "Refreshed replicas that were then read."},
	"replica_refreshes_skipped": {counter, "replica_refreshes_skipped_total", "Invalidated replicas that were not worth a refresh."},
	"protected_reloads":         {counter, "protected_reloads_total", "Pages loaded again for a database with a latency target."},
	"snapshots_reused":          {counter, "snapshots_reused_total", "Reads that took a recent snapshot under baton.max_staleness."},
	"snapshots_retained":        {gauge, "snapshots_retained", "Snapshots kept for reuse."},
	"deferred_reads":            {counter, "deferred_reads_total", "Reads served by an invalidated replica."},
	"invalidations_applied":     {counter, "invalidations_total", "Replicas invalidated."},
	"gcs_shortcuts":             {counter, "gcs_shortcuts_total", "Requests that left a long chain to ask the GCS."},
	"storage_reads":             {counter, "pages_read_total", "Pages read from storage."},
	"storage_writes":            {counter, "pages_written_total", "Pages written to storage."},
	"pages_freed":               {counter, "pages_freed_total", "Pages removed for good."},
	"evictions":                 {counter, "pool_evictions_total", "Pages dropped from the pool to make room."},
	"log_appends":               {counter, "log_appends_total", "Appends to the node's log since it last joined."},
	"log_bytes":                 {counter, "log_written_bytes_total", "Size of the node's log appends since it last joined."},
	"log_retained_bytes":        {gauge, "log_retained_bytes", "Log written since the last checkpoint began."},
	"pool_bytes":                {gauge, "pool_bytes", "Memory that the buffer pool holds."},
	"pool_capacity":             {gauge, "pool_capacity_bytes", "Memory that the buffer pool may hold."},
	"routing_entries":           {gauge, "routing_entries", "Pages in the routing table."},
	"csn_log_entries":           {gauge, "csn_log_entries", "Transaction outcomes held in memory."},
	"open_transactions":         {gauge, "open_transactions", "Transactions that are open."},
	"lock_waiters":              {gauge, "lock_waiters", "Transactions that wait for a lock."},
	"max_connections":           {gauge, "max_connections", "SQL connections that the node takes at once."},
	"connections_refused":       {counter, "connections_refused_total", "Connections refused because the node had too many."},
	"temp_files":                {counter, "temp_files_total", "Files that statements have spilled to."},
	"temp_bytes":                {counter, "temp_written_bytes_total", "What statements have spilled to files."},
	"temp_bytes_in_use":         {gauge, "temp_bytes", "Size of the files that statements are spilling to."},
	"memory_bytes":              {gauge, "memory_bytes", "Memory that the process uses, garbage included."},
	"memory_limit":              {gauge, "memory_limit_bytes", "Memory that the process may use, or 0 if there is no limit."},
	"memory_refusals":           {counter, "memory_refusals_total", "Requests for memory that failed with 53200."},
}
