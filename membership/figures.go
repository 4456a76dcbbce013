package membership

import (
	"maps"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
)

// Figures is what a coordinator knows without asking anyone.
type Figures struct {
	// Epoch is 0 until it has claimed storage.
	Epoch ident.Epoch
	// Nodes has those that have been members in this epoch, without their Usage.
	Nodes map[ident.Node]message.NodeStatus
	// LogBytes is how much the nodes have logged since the last checkpoint.
	LogBytes         uint64
	DirectoryEntries int
	// Unrecovered counts the nodes that have left, and whose transactions are not yet settled.
	Unrecovered int
	// Backups counts those that logs are being kept for.
	Backups int
}

// Figures describes the coordinator.
func (c *Coordinator) Figures() Figures {
	c.mu.Lock()
	defer c.mu.Unlock()
	f := Figures{
		Epoch: c.epoch, Nodes: maps.Clone(c.departed), DirectoryEntries: c.gcs.Len(),
		Unrecovered: len(c.unsettled), Backups: len(c.backups),
	}
	for _, m := range c.memberList() {
		f.Nodes[m.Node] = message.NodeStatus{Member: m.Member, Epoch: m.epoch, State: m.state}
		f.LogBytes += uint64(max(m.logEnd, m.logStart) - m.logStart)
	}
	return f
}
