package metrics

import (
	"github.com/batondb/baton/membership"
	"github.com/batondb/baton/message"
)

// Coordinator describes a coordinator's process. leader returns nil on a standby.
func Coordinator(leader func() *membership.Coordinator) Source {
	return func(s *Scrape) {
		var f membership.Figures
		if c := leader(); c != nil {
			f = c.Figures()
		}
		if s.flag("coordinator_leader", "Whether this coordinator is in charge of the cluster.", f.Epoch != 0); f.Epoch == 0 {
			return
		}
		s.gauge("coordinator_epoch", "The coordinator's epoch, which rises whenever one takes over.", float64(f.Epoch))
		s.gauge("coordinator_log_bytes", "What the nodes have logged since the last checkpoint.", float64(f.LogBytes))
		s.gauge("coordinator_directory_entries", "Pages in the GCS's directory.", float64(f.DirectoryEntries))
		s.gauge("coordinator_unrecovered_nodes", "Nodes that have left, and whose transactions are not yet settled.", float64(f.Unrecovered))
		s.gauge("coordinator_backups", "Backups that are copying the cluster.", float64(f.Backups))
		for id, n := range f.Nodes {
			s.flag("coordinator_node_up", "Whether a node is in the cluster.", n.State != message.Down, "node", nodeLabel(id))
			s.gauge("coordinator_node_epoch", "A node's epoch, which rises each time it joins.", float64(n.Epoch), "node", nodeLabel(id))
		}
	}
}
