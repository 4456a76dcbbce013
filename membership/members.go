package membership

import (
	"context"
	"fmt"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/transport"
)

// linkMemory is how long a broken link between two nodes counts against them.
const linkMemory = 15 * time.Second

// member is one epoch of a node, as the coordinator sees it.
type member struct {
	message.Member
	epoch ident.Epoch
	modes string
	conn  transport.Conn
	gone  chan struct{} // closed on eviction

	// Under Coordinator.mu:
	calls map[message.Call]chan *message.Answer
	// barrier is the one that the node has yet to answer. Until then, what it
	// says about pages belongs to the last view.
	barrier          message.Call
	state            message.NodeState
	logStart, logEnd ident.LogOffset
	brokenLinks      map[ident.Epoch]brokenLink
	// complaint is a node that has twice failed to reach this one, as of a call.
	complaint   *member
	complaintAt message.Call
}

type brokenLink struct {
	view message.View
	at   time.Time
}

// send delivers a message, unless the node is no member. The caller holds mu.
func (c *Coordinator) send(to ident.Node, m message.Message) {
	if to <= ident.MaxNode && c.members[to] != nil {
		c.members[to].conn.Send(m)
	}
}

// post is send for a message that may wait for the next.
func (c *Coordinator) post(to ident.Node, m message.Message) {
	if c.members[to] != nil {
		c.members[to].conn.Post(m)
	}
}

// memberList returns the members in order. The caller holds mu.
func (c *Coordinator) memberList() []*member {
	var list []*member
	for _, m := range c.members {
		if m != nil {
			list = append(list, m)
		}
	}
	return list
}

func describe(members []*member) []message.Member {
	list := make([]message.Member, len(members))
	for i, m := range members {
		list[i] = m.Member
	}
	return list
}

// Serve is the transport.Handler for connections to the coordinator.
func (c *Coordinator) Serve(conn transport.Conn) {
	defer context.AfterFunc(c.life, conn.Close)()
	batch, err := conn.Recv()
	if err != nil {
		return
	}
	switch first := batch[0].(type) {
	case *message.Join:
		m, refusal := c.join(conn, first)
		if refusal == nil {
			c.listen(m)
			return
		}
		conn.Send(refusal)
	case *message.Survey:
		conn.Send(c.survey())
	case *message.Drain:
		conn.Send(c.drain(first.Node))
	case *message.HoldLogs:
		c.serveBackup(conn, first)
		return
	default:
		return
	}
	_, _ = conn.Recv() // the caller hangs up once it has the answer
}

// listen handles a member's messages for as long as it is one.
func (c *Coordinator) listen(m *member) {
	for {
		batch, err := m.conn.Recv()
		if err == nil {
			err = c.tenure.await(c.life)
		}
		c.mu.Lock()
		if err != nil {
			c.evict(m, err.Error())
		}
		for _, msg := range batch {
			if c.members[m.Node] == m {
				c.handle(m, msg)
			}
		}
		c.mu.Unlock()
		if err != nil {
			return
		}
	}
}

// handle takes one message. The caller holds mu.
func (c *Coordinator) handle(from *member, msg message.Message) {
	// The GCS knows of new pages before the commit stream tells of them.
	if from.barrier == 0 {
		c.gcs.Handle(from.Node, msg)
	}
	c.gtm.Handle(from.Node, msg)
	switch msg := msg.(type) {
	case *message.Progress:
		from.logEnd = msg.LogEnd
	case *message.Answer:
		if msg.Call == from.barrier {
			from.barrier = 0
			c.gcs.Register(from.Node, msg.Masters)
		}
		if answer := from.calls[msg.Call]; answer != nil {
			delete(from.calls, msg.Call)
			answer <- msg
		}
		if from.complaint != nil && msg.Call > from.complaintAt {
			c.separate(from.complaint, from)
			from.complaint = nil
		}
	case *message.LinkBroken:
		c.linkBroken(from, msg)
	case *message.Drain:
		from.state = message.Draining
	case *message.Leave:
		go c.release(from)
	}
}

// linkBroken starts a new view, in which the link is dialled afresh. If it
// breaks there too, and the peer then shows that it is alive, one of the two
// must go. The caller holds mu.
func (c *Coordinator) linkBroken(from *member, msg *message.LinkBroken) {
	if msg.View != c.view || msg.Peer > ident.MaxNode {
		return
	}
	c.trouble()
	peer := c.members[msg.Peer]
	if peer == nil {
		return
	}
	older, newer := byAge(from, peer)
	last := newer.brokenLinks[older.epoch]
	newer.brokenLinks[older.epoch] = brokenLink{c.view, time.Now()}
	if last.view != c.view && time.Since(last.at) < linkMemory && peer.complaint == nil {
		peer.complaint, peer.complaintAt = from, c.lastCall
	}
}

// separate evicts the newer of two members that cannot talk. The caller holds mu.
func (c *Coordinator) separate(a, b *member) {
	if older, newer := byAge(a, b); c.members[older.Node] == older {
		c.evict(newer, fmt.Sprintf("its link with node %d keeps breaking", older.Node))
	}
}

func byAge(a, b *member) (older, newer *member) {
	if a.epoch > b.epoch {
		return b, a
	}
	return a, b
}

// evict ends a node's membership. The caller holds mu.
func (c *Coordinator) evict(m *member, reason string) {
	if c.members[m.Node] != m {
		return
	}
	c.members[m.Node] = nil
	m.conn.Close()
	close(m.gone)
	if c.life.Err() == nil {
		c.cfg.Logger.Info("node left", "node", m.Node, "epoch", m.epoch, "reason", reason)
	}
	c.departed[m.Node] = message.NodeStatus{Member: m.Member, Epoch: m.epoch, State: message.Down, Reason: reason}
	c.unsettled = append(c.unsettled, m)
	c.trouble()
}

// question is a call to one member.
type question struct {
	*member
	answer chan *message.Answer
}

// ask sends the same call to every member. The caller holds mu.
func (c *Coordinator) ask(call func(message.Call) message.Message) []question {
	c.lastCall++
	msg := call(c.lastCall)
	var questions []question
	for _, m := range c.memberList() {
		q := question{m, make(chan *message.Answer, 1)}
		m.calls[c.lastCall] = q.answer
		m.conn.Send(msg)
		questions = append(questions, q)
	}
	return questions
}

func (q question) wait(ctx context.Context) (*message.Answer, error) {
	select {
	case a := <-q.answer:
		return a, nil
	case <-q.gone:
		// Eviction cancels the running task, under the same lock.
		<-ctx.Done()
	case <-ctx.Done():
	}
	return nil, context.Cause(ctx)
}

// askAll asks every member on behalf of a task, and returns the answers by epoch.
func (c *Coordinator) askAll(ctx context.Context, call func(message.Call) message.Message) (map[ident.Epoch]*message.Answer, error) {
	c.mu.Lock()
	if ctx.Err() != nil {
		c.mu.Unlock()
		return nil, context.Cause(ctx)
	}
	questions := c.ask(call)
	c.mu.Unlock()
	answers := map[ident.Epoch]*message.Answer{}
	for _, q := range questions {
		a, err := q.wait(ctx)
		if err != nil {
			return nil, err
		}
		answers[q.epoch] = a
	}
	return answers, nil
}
