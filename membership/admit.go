package membership

import (
	"context"
	"fmt"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/transport"
)

// join admits a node, or says why not.
func (c *Coordinator) join(conn transport.Conn, j *message.Join) (*member, *message.Refused) {
	m := &member{
		Member: j.Member, modes: j.Modes, conn: conn, gone: make(chan struct{}), state: message.Active,
		calls: map[message.Call]chan *message.Answer{}, brokenLinks: map[ident.Epoch]brokenLink{},
	}
	var refusal *message.Refused
	err := c.submit(c.life, func(ctx context.Context) error {
		if refusal = c.vet(j); refusal != nil {
			return nil
		}
		return c.admit(ctx, m)
	})
	if err != nil {
		refusal = &message.Refused{Reason: err.Error()}
	}
	return m, refusal
}

func (c *Coordinator) vet(j *message.Join) *message.Refused {
	id := j.Member.Node
	if j.Version != message.Version {
		return &message.Refused{Final: true, Reason: fmt.Sprintf("the node speaks protocol %d, and the coordinator %d", j.Version, message.Version)}
	}
	if id < 1 || id > ident.MaxNode {
		return &message.Refused{Final: true, Reason: fmt.Sprintf("node id %d is not between 1 and %d", id, ident.MaxNode)}
	}
	if j.Cluster != c.state.Cluster {
		// The node's epoch might be live there too. Storage may also have been replaced since it asked.
		return &message.Refused{Reason: "this node's storage is not the coordinator's: give both the same --storage"}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if twin := c.members[id]; twin != nil {
		// It may be this node's last epoch, whose end has yet to be noticed.
		return &message.Refused{Reason: fmt.Sprintf("node id %d is in use at %s", id, twin.Address)}
	}
	if members := c.memberList(); len(members) > 0 && members[0].modes != j.Modes {
		return &message.Refused{Final: true, Reason: fmt.Sprintf("the node has %s, but the cluster has %s", j.Modes, members[0].modes)}
	}
	return nil
}

func (c *Coordinator) admit(ctx context.Context, m *member) (err error) {
	if m.epoch, err = c.cfg.Store.Admit(ctx, c.epoch); err == nil {
		err = c.tenure.await(ctx)
	}
	if err != nil {
		return fmt.Errorf("admitting node %d: %w", m.Node, err)
	}
	c.mu.Lock()
	c.gtm.OpenRange(m.epoch)
	all := describe(append(c.memberList(), m))
	c.mu.Unlock()

	// Every member learns of the newcomer before it can hear from it. This
	// fails only when ctx ends.
	_, _ = c.askAll(ctx, func(call message.Call) message.Message { return &message.Members{Call: call, Members: all} })

	c.mu.Lock()
	defer c.mu.Unlock()
	if ctx.Err() != nil {
		c.unsettled = append(c.unsettled, m)
		c.trouble()
		return context.Cause(ctx)
	}
	c.members[m.Node] = m
	m.conn.Send(&message.Welcome{
		Epoch: m.epoch, View: c.view, Checkpoint: c.checkpoint, Members: all,
		Position: c.gtm.Position(), Log: c.gtm.Add(m.Node),
	})
	c.cfg.Logger.Info("node joined", "node", m.Node, "epoch", m.epoch, "address", m.Address)
	return nil
}
