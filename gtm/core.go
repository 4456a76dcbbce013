package gtm

import (
	"maps"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
)

// Send delivers a message to a node, in order, without blocking.
type Send func(to ident.Node, m message.Message)

// Outlet is the GTM's end of the commit streams. What is posted to a node may
// wait for the next message that is sent to it.
type Outlet struct{ Send, Post Send }

// nodeSet has bit n set for node n.
type nodeSet uint32

const everyone = ^nodeSet(0)

// Core is the GTM's state machine. It is not safe for concurrent use.
type Core struct {
	out     Outlet
	csn     ident.CSN // the last one issued
	log     *CSNLog
	locks   *lockTable
	leases  leases
	members [ident.MaxNode + 1]*member
	// watchers has the other nodes that wait for an open transaction.
	watchers map[ident.Tx]nodeSet

	lastHorizon *message.Horizon
	// horizonAt is the position of lastHorizon, and sentAt that of the last one
	// that was sent rather than posted.
	horizonAt, sentAt ident.CSN
}

// NewCore returns a GTM with no members, which issues CSNs after start.
func NewCore(start ident.CSN, out Outlet) *Core {
	return &Core{
		out: out, csn: start, log: NewCSNLog(message.CSNLog{}), locks: newLockTable(out.Send), leases: leases{send: out.Send},
		watchers: map[ident.Tx]nodeSet{}, lastHorizon: &message.Horizon{}, horizonAt: start,
	}
}

// Position returns the last CSN issued.
func (c *Core) Position() ident.CSN { return c.csn }

// NextView uses up a CSN to name a view.
func (c *Core) NextView() message.View {
	c.csn++
	return message.View(c.csn)
}

// Tick lets leases run out, and delivers what has been posted.
func (c *Core) Tick() {
	c.leases.now++
	c.leases.release(c.apply)
	c.sendHorizon()
}

// publish puts an event on every member's stream, and wakes those that wait for it.
func (c *Core) publish(event message.Message, waiting nodeSet) {
	c.log.Apply(event)
	for n, m := range c.members {
		switch {
		case m == nil:
		case waiting&(1<<n) != 0:
			c.out.Send(ident.Node(n), event)
		default:
			c.out.Post(ident.Node(n), event)
		}
	}
}

func (c *Core) broadcast(event message.Message) { c.publish(event, everyone) }

// OpenRange announces an epoch's transaction ids. Every member must have
// applied this before one of them is written to a page.
func (c *Core) OpenRange(e ident.Epoch) { c.broadcast(&message.RangeOpened{Epoch: e}) }

// Add makes a node a member, and returns the CSN log as of Position.
func (c *Core) Add(n ident.Node) message.CSNLog {
	c.members[n] = &member{}
	c.sentAt = 0 // so that the next tick gives the newcomer a horizon
	return c.log.export()
}

// Settle ends a fenced epoch: the transactions with commit records in its log
// are committed, and the rest aborted. The commits name no pages, so every
// member must have invalidated all its replicas since the node was fenced.
// No lease may stand.
func (c *Core) Settle(e ident.Epoch, commits []ident.Tx) {
	for _, tx := range commits {
		c.end(&message.End{Tx: tx, Committed: true, Catalog: true}, everyone)
	}
	maps.DeleteFunc(c.watchers, func(tx ident.Tx, _ nodeSet) bool { return tx.Epoch() == e })
	c.broadcast(&message.RangeClosed{Epoch: e})
}

// Remove forgets the snapshots and locks of a node whose epoch is settled.
func (c *Core) Remove(n ident.Node) {
	c.members[n] = nil
	c.locks.removeNode(n)
}

// Handle takes a message from a member, and ignores those not meant for the GTM.
func (c *Core) Handle(from ident.Node, m message.Message) {
	switch m := m.(type) {
	case *message.TakeSnapshot:
		c.grantSnapshot(from)
	case *message.End, *message.Undone:
		c.leases.hold(ending{from, m})
		c.leases.release(c.apply)
	case *message.Watch:
		if c.ended(m.Tx) {
			c.out.Send(from, m)
		} else {
			c.watchers[m.Tx] |= 1 << from
		}
	case *message.Split:
		c.csn++
		c.broadcast(&message.SplitDone{CSN: c.csn, Node: from, Leaf: m.Leaf})
	case *message.Remove:
		c.csn++
		c.broadcast(&message.RemoveDone{CSN: c.csn, Node: from, Remove: *m})
	case *message.Progress:
		c.progress(from, m)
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

func (c *Core) apply(e ending) {
	switch m := e.m.(type) {
	case *message.End:
		waiting := 1<<e.from | c.watchers[m.Tx]
		if m.Catalog {
			waiting = everyone
		}
		c.end(m, waiting)
	case *message.Undone:
		maps.DeleteFunc(c.locks.waits, func(_ ident.Tx, w wait) bool { return w.ForTx == m.Tx })
		c.broadcast(m)
	}
}

func (c *Core) ended(tx ident.Tx) bool {
	csn, forgotten := c.log.Lookup(tx)
	return csn != 0 || forgotten
}

func (c *Core) end(m *message.End, waiting nodeSet) {
	if c.ended(m.Tx) {
		return
	}
	c.postHorizon()
	c.csn++
	c.publish(&message.Ended{CSN: c.csn, End: *m}, waiting)
	delete(c.watchers, m.Tx)
	c.locks.endTx(m.Tx)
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
