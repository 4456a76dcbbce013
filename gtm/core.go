package gtm

import (
	"maps"
	"slices"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
)

// LeaseTime is how long after asking for a snapshot a node that was given a
// lease may take more without asking.
const LeaseTime = 100 * time.Millisecond

// Send delivers a message to a node, in order, without blocking.
type Send func(to ident.Node, m message.Message)

// Core is the GTM's state machine. It is not safe for concurrent use.
type Core struct {
	send  Send
	csn   ident.CSN // the last one issued
	log   *CSNLog
	locks *lockTable

	// horizons has an entry for each member.
	horizons     [ident.MaxNode + 1]*message.Horizon
	horizonMoved bool

	// Leases says whether a snapshot comes with a lease. The caller sets it
	// while there is one member, and lets the leases run out before adding another.
	Leases bool
}

// NewCore returns a GTM with no members, which issues CSNs after start.
func NewCore(start ident.CSN, send Send) *Core {
	return &Core{send: send, csn: start, log: NewCSNLog(message.CSNLog{}), locks: newLockTable(send)}
}

// Position returns the last CSN issued.
func (c *Core) Position() ident.CSN { return c.csn }

// NextView uses up a CSN to name a view.
func (c *Core) NextView() message.View {
	c.csn++
	return message.View(c.csn)
}

func (c *Core) broadcast(m message.Message) {
	c.log.Apply(m)
	for n, h := range c.horizons {
		if h != nil {
			c.send(ident.Node(n), m)
		}
	}
}

// OpenRange announces an epoch's transaction ids. Every member must have
// applied this before one of them is written to a page.
func (c *Core) OpenRange(e ident.Epoch) { c.broadcast(&message.RangeOpened{Epoch: e}) }

// Add makes a node a member, and returns the CSN log as of Position.
func (c *Core) Add(n ident.Node) message.CSNLog {
	c.horizons[n] = &message.Horizon{Floor: c.csn}
	return c.log.export()
}

// Settle ends a fenced epoch: the transactions with commit records in its log
// are committed, and the rest aborted. The commits name no pages, so every
// member must have invalidated all its replicas since the node was fenced.
func (c *Core) Settle(e ident.Epoch, commits []ident.Tx) {
	for _, tx := range commits {
		c.end(&message.End{Tx: tx, Committed: true, Catalog: true})
	}
	c.broadcast(&message.RangeClosed{Epoch: e})
}

// Remove forgets the snapshots and locks of a node whose epoch is settled.
func (c *Core) Remove(n ident.Node) {
	c.horizons[n], c.horizonMoved = nil, true
	c.locks.removeNode(n)
}

// Handle takes a message from a member, and ignores those not meant for the GTM.
func (c *Core) Handle(from ident.Node, m message.Message) {
	switch m := m.(type) {
	case *message.TakeSnapshot:
		c.send(from, &message.Snapshot{Lease: c.Leases})
	case *message.End:
		c.end(m)
	case *message.Split:
		c.csn++
		c.broadcast(&message.SplitDone{CSN: c.csn, Node: from, Leaf: m.Leaf})
	case *message.Undone:
		maps.DeleteFunc(c.locks.waits, func(_ ident.Tx, w wait) bool { return w.ForTx == m.Tx })
		c.broadcast(m)
	case *message.Progress:
		c.horizons[from], c.horizonMoved = &m.Horizon, true
	case *message.Lock:
		c.locks.lock(from, m)
	case *message.Unlock:
		c.locks.unlock(from, m.ID)
	case *message.Withdraw:
		c.locks.withdraw(from, m)
	case *message.Waiting:
		c.locks.wait(from, m)
	case *message.DoneWaiting:
		delete(c.locks.waits, m.Tx)
	}
}

func (c *Core) end(m *message.End) {
	if csn, forgotten := c.log.Lookup(m.Tx); csn != 0 || forgotten {
		return
	}
	if c.horizonMoved {
		c.horizonMoved = false
		c.broadcast(c.horizon())
	}
	c.csn++
	c.broadcast(&message.Ended{CSN: c.csn, End: *m})
	c.locks.endTx(m.Tx)
}

// horizon merges the members' horizons.
func (c *Core) horizon() *message.Horizon {
	all := &message.Horizon{Floor: c.csn}
	for _, h := range c.horizons {
		if h != nil {
			all.Floor = min(all.Floor, h.Floor)
			all.Snapshots = append(all.Snapshots, h.Snapshots...)
		}
	}
	slices.Sort(all.Snapshots)
	below, _ := slices.BinarySearch(all.Snapshots, all.Floor)
	all.Snapshots = slices.Compact(all.Snapshots[:below])
	return all
}

// EndedChunks lists the chunks in which every transaction has ended. A
// checkpoint that starts after this call puts their outcomes in storage.
func (c *Core) EndedChunks() []ident.Chunk { return c.log.ended() }

// Forget shrinks every CSN log, given chunks whose outcomes are in storage.
func (c *Core) Forget(stored []ident.Chunk) {
	for _, event := range c.log.forgettable(stored, c.horizon()) {
		c.broadcast(event)
	}
}
