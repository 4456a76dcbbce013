package enginetest

import (
	"context"
	"fmt"
	"strconv"
	"sync"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/transport"
)

// Delivery is a message that its receiver is about to get.
type Delivery struct {
	From, To ident.Node
	Message  message.Message
}

// Network joins the roles. A test can stall it at any message, which holds up
// all behind that message too, and can break connections.
type Network struct {
	local transport.Local

	mu    sync.Mutex
	holds holds[Delivery]
	// sends stall the goroutine that is about to send.
	sends holds[Delivery]
	// breaks stall the news, to a role, that a connection has broken.
	breaks holds[ident.Node]
	conns  map[*tap]bool
	// severed links break every connection that is dialled over them.
	severed map[[2]ident.Node]bool
}

func address(n ident.Node) string { return fmt.Sprint(n) }

func link(a, b ident.Node) [2]ident.Node { return [2]ident.Node{min(a, b), max(a, b)} }

// Hold stalls every delivery that matches, until the hold is released.
func (n *Network) Hold(match func(Delivery) bool) *Hold { return n.holds.add(match) }

// HoldMessage stalls the messages of one type on their way to a node, or with 0 to the coordinator.
func HoldMessage[M message.Message](n *Network, to int) *Hold {
	return n.Hold(func(d Delivery) bool {
		_, ok := d.Message.(M)
		return ok && int(d.To) == to
	})
}

// HoldSender stalls whoever is about to send a message that matches, as the
// scheduler might. Messages from other goroutines overtake it.
func (n *Network) HoldSender(match func(Delivery) bool) *Hold { return n.sends.add(match) }

// HoldBreaks keeps a role from noticing that its connections have broken, as if
// it were frozen or their packets were dropped, until the hold is released.
func (n *Network) HoldBreaks(id int) *Hold {
	return n.breaks.add(func(self ident.Node) bool { return int(self) == id })
}

// Break closes the connections between two roles, losing what is in flight.
func (n *Network) Break(a, b int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for c := range n.conns {
		if link(c.self, c.peer) == link(ident.Node(a), ident.Node(b)) {
			c.Conn.Close()
			c.cancel()
		}
	}
}

// Sever breaks a link, and keeps it broken until Heal.
func (n *Network) Sever(a, b int) {
	n.mu.Lock()
	if n.severed == nil {
		n.severed = map[[2]ident.Node]bool{}
	}
	n.severed[link(ident.Node(a), ident.Node(b))] = true
	n.mu.Unlock()
	n.Break(a, b)
}

// Heal restores every link and releases every hold.
func (n *Network) Heal() {
	n.mu.Lock()
	n.severed = nil
	n.mu.Unlock()
	n.holds.releaseAll()
	n.sends.releaseAll()
	n.breaks.releaseAll()
}

func (n *Network) listen(self ident.Node, h transport.Handler) {
	if h == nil {
		n.local.Listen(address(self), nil)
		return
	}
	n.local.Listen(address(self), func(conn transport.Conn) {
		t := n.tap(conn, self, self)
		defer t.Close()
		h(t)
	})
}

func (n *Network) dialer(self ident.Node) transport.Dialer {
	return func(address string) transport.Conn {
		peer, _ := strconv.Atoi(address)
		return n.tap(n.local.Dial(address), self, ident.Node(peer))
	}
}

// tap is a connection whose deliveries pass the network's holds.
type tap struct {
	transport.Conn
	network *Network
	self    ident.Node
	// peer is self on an accepted connection, until its first message says
	// more. It is written under the network's lock.
	peer    ident.Node
	pending []message.Message
	// closed ends when either end breaks the connection, and hungUp when this one does.
	closed, hungUp context.Context
	cancel, hangUp context.CancelFunc
}

func (n *Network) tap(conn transport.Conn, self, peer ident.Node) *tap {
	t := &tap{Conn: conn, network: n, self: self, peer: peer}
	t.hungUp, t.hangUp = context.WithCancel(context.Background())
	t.closed, t.cancel = context.WithCancel(t.hungUp)
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.conns == nil {
		n.conns = map[*tap]bool{}
	}
	n.conns[t] = true
	if n.severed[link(self, peer)] {
		conn.Close()
	}
	return t
}

func (t *tap) Close() {
	t.Conn.Close()
	t.hangUp()
	t.network.mu.Lock()
	defer t.network.mu.Unlock()
	delete(t.network.conns, t)
}

func (t *tap) identify(peer ident.Node) {
	t.network.mu.Lock()
	defer t.network.mu.Unlock()
	t.peer = peer
}

func (t *tap) Send(m message.Message) {
	t.network.mu.Lock()
	d := Delivery{t.self, t.peer, m}
	t.network.mu.Unlock()
	t.network.sends.pass(d, t.closed.Done())
	t.Conn.Send(m)
}

// Recv delivers one message at a time, after passing it through its encoding.
func (t *tap) Recv() (_ []message.Message, err error) {
	defer func() {
		if err != nil {
			t.network.breaks.pass(t.self, t.hungUp.Done())
		}
	}()
	if len(t.pending) == 0 {
		if t.pending, err = t.Conn.Recv(); err != nil {
			return nil, err
		}
	}
	m := t.pending[0]
	t.pending = t.pending[1:]
	switch m := m.(type) {
	case *message.Join:
		t.identify(m.Member.Node)
	case *message.Hello:
		t.identify(m.From)
	}
	if !t.network.holds.pass(Delivery{t.peer, t.self, m}, t.closed.Done()) {
		return nil, transport.ErrClosed
	}
	return message.Decode(nil, message.Append(nil, m))
}
