package membership

import (
	"context"
	"fmt"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/transport"
)

// The steps of a drain are bounded, and together take less than the 10 s that
// Docker gives a container to stop. A node that runs out of time just goes, as
// if it had been killed, which loses nothing.
const (
	finishPatience = 2 * time.Second
	offerPatience  = 4 * time.Second
	leavePatience  = 3 * time.Second

	idlePoll = 5 * time.Millisecond
)

// Drain has the leader among some coordinators drain a node, and waits until it has gone.
func Drain(ctx context.Context, dial transport.Dialer, coordinators string, node ident.Node) error {
	_, err := request(ctx, dial, coordinators, &message.Drain{Node: node})
	return err
}

// DrainWanted is closed when an operator has asked for this node to drain.
func (n *Node) DrainWanted() <-chan struct{} { return n.drainWanted.Done() }

// Drain refuses new transactions, lets the open ones finish, hands the node's
// pages to its peers, and leaves the cluster. Run then returns.
func (n *Node) Drain(ctx context.Context) {
	n.draining.Store(true)
	n.manager.Close()
	e := n.current.Load()
	if e == nil || e.ctx.Err() != nil {
		return
	}
	n.cfg.Logger.Info("draining")
	step := func(patience time.Duration, run func(context.Context)) {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		defer context.AfterFunc(e.ctx, cancel)()
		run(ctx)
	}
	e.links.send(ident.Coordinator, &message.Drain{Node: n.cfg.Member.Node})
	step(finishPatience, func(ctx context.Context) {
		for ctx.Err() == nil && !e.engine.Idle() {
			_ = sleep(ctx, idlePoll)
		}
	})
	step(offerPatience, e.engine.Pool().Drain)
	e.links.send(ident.Coordinator, &message.Leave{})
	step(leavePatience, func(ctx context.Context) { <-ctx.Done() })
}

// drain passes an operator's request on, and returns the answer once the node has gone.
func (c *Coordinator) drain(id ident.Node) message.Message {
	c.mu.Lock()
	var m *member
	if id <= ident.MaxNode {
		m = c.members[id]
	}
	c.send(id, &message.Drain{Node: id})
	c.mu.Unlock()
	if m == nil {
		return &message.Refused{Reason: fmt.Sprintf("node %d is not a member of the cluster", id)}
	}
	<-m.gone
	if c.life.Err() != nil || !c.tenure.holds() {
		// That sends every node away, drained or not.
		return &message.Standby{Standing: "has stopped"}
	}
	return c.survey()
}

// release lets a drained node go. The checkpoint writes the pages that it still
// has, and leaves the recovery that follows next to no log to read.
func (c *Coordinator) release(m *member) {
	_ = c.Checkpoint(c.life)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.evict(m, "drained")
}
