package fault_test

import (
	"time"

	"github.com/batondb/baton/internal/enginetest"
)

const (
	// tenure is that of the seeds with two coordinators.
	tenure = 40 * time.Millisecond
	// splitTime lets nodes find the new leader, and work beside those that have not.
	splitTime = 100 * time.Millisecond
)

// takeOver replaces the leader without its knowledge. Some of its nodes join the
// successor, and the clients of the others go on.
func (n *nemesis) takeOver() {
	old := n.cluster.Election.Elected()
	if old < 0 {
		return
	}
	n.say("depose %d", old)
	fromOld := func(c enginetest.Call) bool { return c.From == old }
	election, disk := n.cluster.Election.HoldIf(fromOld), n.cluster.Disk.HoldIf(fromOld)
	first := n.node()
	for id := 1; id <= n.nodes; id++ {
		if id == first || n.plan.oneIn(3) {
			n.cluster.Network.Sever(old, id)
		}
	}
	n.cluster.Election.Expire()
	for n.cluster.Candidate(enginetest.Standby-old).Leader() == nil {
		time.Sleep(time.Millisecond)
	}
	time.Sleep(splitTime)
	n.waitOut(disk)
	n.waitOut(election)
	n.cluster.Network.Heal()
}
