package metrics

import (
	"maps"
	"slices"
	"strconv"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/policy"
	"github.com/batondb/baton/sql/activity"
)

// maxDatabases bounds the databases that have metrics of their own: so many of all, and so
// many of those with a latency target. They are the oldest, so that making another ends no series.
const maxDatabases = 100

// Node is what a node's metrics are read from.
type Node struct {
	// Report is about counters.
	Report    *message.Report
	Census    activity.Census
	Databases map[page.DatabaseID]string
}

// Describe is a Source.
func (n Node) Describe(s *Scrape) {
	s.gauge("node_info", "The node's id, as a label.", 1, "node", nodeLabel(n.Report.Node))
	n.work(s)
	n.sessions(s)
	n.traffic(s)
	n.databases(s)
	for _, c := range n.Report.Usage.Counters {
		if m, ok := stats[c.Name]; ok {
			m.give(s, m.name, m.help, float64(c.Value))
		}
	}
}

func nodeLabel(n ident.Node) string { return strconv.Itoa(int(n)) }

func (n Node) work(s *Scrape) {
	w := n.Report.Total
	var bounds []float64
	for _, bound := range message.LatencyBounds {
		bounds = append(bounds, bound.Seconds())
	}
	s.histogram("statement_duration_seconds", "Time that statements took, with their commits.", bounds, w.Latency[:], w.Busy.Seconds())
	s.counter("statements_total", "Statements that have ended, well or not.", float64(w.Statements))
	s.counter("statement_errors_total", "Statements that failed.", float64(w.Errors))
	s.counter("deadlocks_total", "Statements that were failed to break a deadlock.", float64(w.Deadlocks))
	s.counter("commits_total", "Transactions committed, read-only ones included.", float64(w.Commits))
	s.counter("rollbacks_total", "Transactions rolled back.", float64(w.Rollbacks))
	s.counter("connections_opened_total", "SQL connections opened, by either protocol.", float64(w.Sessions))
}

func (n Node) sessions(s *Scrape) {
	for _, state := range []message.SessionState{message.Running, message.Idle, message.IdleInBlock, message.IdleInFailure} {
		s.gauge("connections", "Open SQL connections, by their state in pg_stat_activity.", float64(n.Census.ByState[state]), "state", string(state))
	}
	s.gauge("longest_transaction_seconds", "Age of the oldest open transaction.", n.Census.LongestTransaction.Seconds())
	s.gauge("longest_lock_wait_seconds", "Age of the oldest wait for a lock.", n.Census.LongestLockWait.Seconds())
}

func (n Node) traffic(s *Scrape) {
	t := n.Report.Traffic
	for _, peer := range t.Peers {
		const help = "Pages received from another node, as their master or as replicas."
		from := nodeLabel(peer.From)
		s.counter("peer_received_pages_total", help, float64(peer.Transfers), "peer", from, "kind", "transfer")
		s.counter("peer_received_pages_total", help, float64(peer.Replicas), "peer", from, "kind", "replica")
		s.counter("peer_received_bytes_total", "Size of the pages received from another node.", float64(peer.Bytes), "peer", from)
	}
	var bounds []float64
	for trips := 1; trips < len(t.RoundTrips); trips++ {
		bounds = append(bounds, float64(trips))
	}
	var sum uint64
	for _, c := range n.Report.Usage.Counters {
		if c.Name == "route_round_trips" {
			sum = c.Value
		}
	}
	s.histogram("page_round_trips", "Round trips that it took to get a page from another node.", bounds, t.RoundTrips, float64(sum))
}

var targetStates = []policy.State{policy.Met, policy.Warming, policy.Degraded, policy.Unreachable, policy.Idle}

// labelled returns the databases that have metrics of their own.
func (n Node) labelled() []page.DatabaseID {
	var targeted []page.DatabaseID
	for _, c := range n.Report.Usage.Caches { // which are in order
		if c.Target > 0 && n.Databases[c.DB] != "" && len(targeted) < maxDatabases {
			targeted = append(targeted, c.DB)
		}
	}
	all := slices.Sorted(maps.Keys(n.Databases))
	return append(targeted, all[:min(len(all), maxDatabases)]...)
}

func (n Node) databases(s *Scrape) {
	ids := n.labelled()
	for _, db := range n.Report.Databases {
		if w, label := db.Work, []string{"database", n.Databases[db.DB]}; slices.Contains(ids, db.DB) {
			s.counter("database_statements_total", "Statements that have ended in a database.", float64(w.Statements), label...)
			s.counter("database_statement_errors_total", "Statements that failed in a database.", float64(w.Errors), label...)
			s.counter("database_statement_seconds_total", "Time that a database's statements took.", w.Busy.Seconds(), label...)
		}
	}
	for _, c := range n.Report.Usage.Caches {
		if label := []string{"database", n.Databases[c.DB]}; slices.Contains(ids, c.DB) {
			s.gauge("database_pool_bytes", "A database's part of the buffer pool.", float64(c.Bytes), label...)
			s.counter("database_pool_hits_total", "Accesses to a database's pages that the pool served.", float64(c.Hits), label...)
			s.counter("database_pool_misses_total", "Accesses to a database's pages that had to wait.", float64(c.Misses), label...)
			if c.Target > 0 {
				s.gauge("database_latency_target_seconds", "A database's baton.latency_target.", c.Target.Seconds(), label...)
				for _, state := range targetStates {
					s.flag("database_latency_target_state", "Whether a database's latency target is in a state.",
						c.State == string(state), append(label, "state", string(state))...)
				}
				s.gauge("database_protected_bytes", "The part of the pool that is kept for a database's target.", float64(c.Protected), label...)
			}
		}
	}
}
