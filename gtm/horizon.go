package gtm

import (
	"cmp"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
)

// horizonEvery is the least number of CSNs between two horizons in a busy
// stream. A horizon with more snapshots than that is sent less often, so that
// its cost for each commit stays the same.
const horizonEvery = 8

// member is what the GTM knows of a node's snapshots. It counts each as live
// from when it grants it, so an idle node has nothing to report.
type member struct {
	// reported are those in the node's last Progress, and granted those since.
	reported, granted []ident.CSN
	// grants counts the snapshots granted, and lastLease is that count at the
	// last one that came with a lease.
	grants, lastLease uint64
	// floor, if not 0, is the least of the snapshots that the node may have
	// taken under a lease and not reported.
	floor ident.CSN
}

func (c *Core) grantSnapshot(to ident.Node) {
	m, leased := c.members[to], c.leases.grant(to)
	m.granted = append(m.granted, c.csn)
	if m.grants++; leased {
		m.lastLease, m.floor = m.grants, cmp.Or(m.floor, c.csn)
	}
	c.out.Send(to, &message.Snapshot{Lease: leased})
}

func (c *Core) progress(from ident.Node, p *message.Progress) {
	m := c.members[from]
	m.reported = p.Snapshots
	m.granted = slices.Delete(m.granted, 0, len(m.granted)-int(m.grants-p.Grants))
	switch {
	case p.Floor != 0:
		m.floor = p.Floor
	case p.Grants >= m.lastLease:
		m.floor, c.leases.of[from] = 0, lease{}
		c.leases.release(c.apply)
	}
}

// horizon merges the members' snapshots.
func (c *Core) horizon() *message.Horizon {
	all := &message.Horizon{Floor: c.csn}
	for _, m := range c.members {
		if m != nil {
			all.Floor = min(all.Floor, cmp.Or(m.floor, c.csn))
			all.Snapshots = append(append(all.Snapshots, m.reported...), m.granted...)
		}
	}
	slices.Sort(all.Snapshots)
	below, _ := slices.BinarySearch(all.Snapshots, all.Floor)
	all.Snapshots = slices.Compact(all.Snapshots[:below])
	return all
}

// postHorizon puts the horizon on a busy stream, if it is time to.
func (c *Core) postHorizon() {
	if c.csn-c.horizonAt >= ident.CSN(max(horizonEvery, len(c.lastHorizon.Snapshots))) {
		c.lastHorizon, c.horizonAt = c.horizon(), c.csn
		c.publish(c.lastHorizon, 0)
	}
}

// sendHorizon brings every node up to date, unless nothing has happened since it last did.
func (c *Core) sendHorizon() {
	h := c.horizon()
	if c.sentAt != c.csn || h.Floor != c.lastHorizon.Floor || !slices.Equal(h.Snapshots, c.lastHorizon.Snapshots) {
		c.lastHorizon, c.horizonAt, c.sentAt = h, c.csn, c.csn
		c.broadcast(h)
	}
}
