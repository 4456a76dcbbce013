package membership

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/batondb/baton/message"
	"github.com/batondb/baton/transport"
)

// survey describes the nodes that have been members in this coordinator's epoch.
func (c *Coordinator) survey() *message.Status {
	c.mu.Lock()
	questions := c.ask(func(call message.Call) message.Message { return &message.Survey{Call: call} })
	c.mu.Unlock()
	var active []message.NodeStatus
	for _, q := range questions {
		select {
		case a := <-q.answer:
			active = append(active, message.NodeStatus{Member: q.Member, Epoch: q.epoch, State: message.Active, Usage: a.Usage})
		case <-q.gone:
		}
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	nodes := maps.Clone(c.departed)
	for _, n := range active {
		id := n.Member.Node
		n.Reason = cmp.Or(nodes[id].Reason, c.departures[id])
		nodes[id] = n
	}
	byID := func(a, b message.NodeStatus) int { return cmp.Compare(a.Member.Node, b.Member.Node) }
	return &message.Status{Epoch: c.epoch, Nodes: slices.SortedFunc(maps.Values(nodes), byID)}
}

// Survey asks the coordinator at an address about the cluster.
func Survey(ctx context.Context, dial transport.Dialer, address string) (*message.Status, error) {
	conn := dial(address)
	defer conn.Close()
	defer context.AfterFunc(ctx, conn.Close)()
	conn.Send(&message.Survey{})
	batch, err := conn.Recv()
	if err != nil {
		return nil, fmt.Errorf("asking the coordinator at %s: %w", address, cmp.Or(context.Cause(ctx), err))
	}
	status, ok := batch[0].(*message.Status)
	if !ok {
		return nil, fmt.Errorf("%s is not a coordinator", address)
	}
	return status, nil
}
