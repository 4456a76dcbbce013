package membership

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/transport"
)

// Reporter says what the layers above know.
type Reporter interface {
	// Report gives the sessions, or their work.
	Report(*message.Inquiry) *message.Report
	// Counters adds to the node's Usage.
	Counters() []message.Counter
}

// ReportWith makes the node answer inquiries.
func (n *Node) ReportWith(r Reporter) { n.reporter.Store(&r) }

// Report answers an inquiry about this node, whether or not it is in the cluster.
func (n *Node) Report(q *message.Inquiry) *message.Report {
	report := &message.Report{}
	if r := n.reporter.Load(); r != nil {
		report = (*r).Report(q)
	}
	report.Node = n.cfg.Member.Node
	if q.Topic == message.AboutCounters {
		report.Traffic = n.stats.Traffic()
		if e := n.current.Load(); e != nil {
			report.Usage = n.usage(e)
		}
	}
	return report
}

func (n *Node) usage(e *epoch) message.Usage {
	u := e.engine.Usage()
	if r := n.reporter.Load(); r != nil {
		u.Counters = append(u.Counters, (*r).Counters()...)
	}
	return u
}

// Members lists the nodes of the cluster in order, as this one last heard.
func (n *Node) Members() []ident.Node { return slices.Sorted(maps.Keys(n.addresses())) }

func (n *Node) addresses() map[ident.Node]string {
	all := map[ident.Node]string{n.cfg.Member.Node: n.cfg.Member.Address}
	if e := n.current.Load(); e != nil {
		e.links.mu.Lock()
		defer e.links.mu.Unlock()
		maps.Copy(all, e.links.addresses)
	}
	return all
}

// Ask puts an inquiry to a member. It has a connection of its own, so that a long
// report holds up no page, and an unanswered one is no failure of the cluster.
func (n *Node) Ask(ctx context.Context, to ident.Node, q *message.Inquiry) (*message.Report, error) {
	if to == n.cfg.Member.Node {
		return n.Report(q), nil
	}
	address, member := n.addresses()[to]
	if !member {
		return nil, fmt.Errorf("node %d has left the cluster", to)
	}
	conn := n.cfg.Dial(address)
	defer conn.Close()
	defer context.AfterFunc(ctx, conn.Close)()
	conn.Send(q)
	batch, err := conn.Recv()
	if err != nil {
		return nil, cmp.Or(context.Cause(ctx), err)
	}
	if report, ok := batch[0].(*message.Report); ok && report.Node == to {
		return report, nil
	}
	return nil, fmt.Errorf("%s is not node %d", address, to)
}

func (n *Node) answer(conn transport.Conn, q *message.Inquiry) {
	conn.Send(n.Report(q))
	_, _ = conn.Recv() // the caller hangs up once it has the answer
}
