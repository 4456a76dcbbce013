// Package load is what the benchmark drivers share: connections to Baton or to
// any PostgreSQL server, bulk loading, the clients' loop, progress and the report.
// A driver is a [Benchmark], and a [Job] takes it through loading, running and
// checking.
//
// Invariants:
//   - Both kinds of connection get the same SQL, prepared, in the same round trips.
//   - A table is dropped only on request, and only where the marker table that
//     was created in the same transaction shows it to be the driver's own.
//   - A transaction's latency includes its retries.
//
// Each client has a goroutine, a connection and histograms of its own; only the
// counters behind the progress line are shared, and they are atomic.
package load
