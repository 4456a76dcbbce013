package membership

import (
	"cmp"
	"context"
	"errors"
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
	states := map[*member]message.NodeState{}
	for _, q := range questions {
		states[q.member] = q.state
	}
	c.mu.Unlock()
	var active []message.NodeStatus
	for _, q := range questions {
		select {
		case a := <-q.answer:
			active = append(active, message.NodeStatus{Member: q.Member, Epoch: q.epoch, State: states[q.member], Usage: a.Usage})
		case <-q.gone:
		}
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	nodes := maps.Clone(c.departed)
	if len(active) > 0 {
		first := &active[0].Usage
		first.Counters = append(first.Counters, message.Counter{Name: "directory_entries", Value: uint64(c.gcs.Len())})
	}
	for _, n := range active {
		id := n.Member.Node
		n.Reason = cmp.Or(nodes[id].Reason, c.departures[id])
		nodes[id] = n
	}
	byID := func(a, b message.NodeStatus) int { return cmp.Compare(a.Member.Node, b.Member.Node) }
	status := &message.Status{Epoch: c.epoch, Nodes: slices.SortedFunc(maps.Values(nodes), byID)}
	if c.tenure != nil {
		status.Leader = c.tenure.holder
	}
	return status
}

// Survey asks the leader among some coordinators about the cluster.
func Survey(ctx context.Context, dial transport.Dialer, coordinators string) (*message.Status, error) {
	return request(ctx, dial, coordinators, &message.Survey{})
}

// request sends an operator's message to the leader, and returns its answer.
func request(ctx context.Context, dial transport.Dialer, coordinators string, m message.Message) (*message.Status, error) {
	conn, batch, err := Call(ctx, dial, coordinators, m)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	switch answer := batch[0].(type) {
	case *message.Status:
		return answer, nil
	case *message.Refused:
		return nil, errors.New(answer.Reason)
	}
	return nil, fmt.Errorf("%s is not a coordinator", coordinators)
}
