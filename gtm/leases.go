package gtm

import (
	"slices"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
)

const (
	// TickInterval is the least time between two calls of Tick.
	TickInterval = 50 * time.Millisecond
	// LeaseTime is how long after asking for a snapshot a node that was given a
	// lease may take more without asking.
	LeaseTime = 80 * time.Millisecond
	// leaseTicks is how many ticks the GTM honours a lease for. The first may come
	// at once, and the others take longer than LeaseTime.
	leaseTicks = 3
)

type tick uint64

// lease is a node's right to take snapshots by itself. While it stands, no other
// node's transaction may end.
type lease struct {
	until    tick
	recalled bool
}

// ending is an End or an Undone that waits for other nodes' leases.
type ending struct {
	from ident.Node
	m    message.Message
}

// leases decides who may hold a lease, and holds back what would break one.
type leases struct {
	send      Send
	now       tick
	suspended bool
	// of is indexed by node. The coordinator's entry stands for the leases that
	// an earlier coordinator gave.
	of [ident.MaxNode + 1]lease
	// busyUntil says, for each node, until when its last ending keeps leases from the others.
	busyUntil [ident.MaxNode + 1]tick
	held      []ending
}

// grant gives a node a lease, if the other nodes have been quiet.
func (l *leases) grant(to ident.Node) bool {
	if l.suspended {
		return false
	}
	for n, until := range l.busyUntil {
		if until > l.now && ident.Node(n) != to {
			return false
		}
	}
	l.of[to] = lease{until: l.now + leaseTicks}
	return true
}

// recall asks for the leases of the nodes that match, and reports whether any stands.
func (l *leases) recall(match func(ident.Node) bool) (standing bool) {
	for i := range l.of {
		n, lease := ident.Node(i), &l.of[i]
		if lease.until <= l.now || !match(n) {
			continue
		}
		if standing = true; !lease.recalled && n != ident.Coordinator {
			lease.recalled = true
			l.send(n, &message.RecallLease{})
		}
	}
	return standing
}

// hold queues an ending behind those that already wait.
func (l *leases) hold(e ending) {
	l.busyUntil[e.from] = l.now + leaseTicks
	l.held = append(l.held, e)
}

// release passes on, in order, the endings that no lease is in the way of.
func (l *leases) release(apply func(ending)) {
	done := 0
	for _, e := range l.held {
		if l.recall(func(n ident.Node) bool { return n != e.from }) {
			break
		}
		apply(e)
		done++
	}
	l.held = slices.Delete(l.held, 0, done)
}

// InheritLeases makes the GTM wait out the leases that an earlier one may have given.
func (c *Core) InheritLeases() { c.leases.of[ident.Coordinator].until = c.leases.now + leaseTicks }

// SuspendLeases recalls every lease, and gives no more until ResumeLeases. It
// reports whether all have ended, and with them all that was held back.
func (c *Core) SuspendLeases() (ended bool) {
	c.leases.suspended = true
	return !c.leases.recall(func(ident.Node) bool { return true })
}

// ResumeLeases undoes SuspendLeases.
func (c *Core) ResumeLeases() { c.leases.suspended = false }
