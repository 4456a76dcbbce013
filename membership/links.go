package membership

import (
	"sync"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/transport"
)

// links are a node's outgoing connections. One to a peer is dialled when it is
// first needed, and lasts for one view. If it breaks it stays broken, so that no
// message overtakes a lost one, and the coordinator is asked for a new view.
type links struct {
	self        ident.Node
	coordinator transport.Conn
	dial        transport.Dialer
	watchers    sync.WaitGroup

	mu        sync.Mutex
	view      message.View
	addresses map[ident.Node]string
	conns     map[ident.Node]transport.Conn
	closed    bool
}

func newLinks(self ident.Node, coordinator transport.Conn, dial transport.Dialer) *links {
	return &links{self: self, coordinator: coordinator, dial: dial, conns: map[ident.Node]transport.Conn{}}
}

func (l *links) setMembers(members []message.Member) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.addresses = map[ident.Node]string{}
	for _, m := range members {
		l.addresses[m.Node] = m.Address
	}
}

// enter hangs up on every peer, and starts a new view.
func (l *links) enter(view message.View, members []message.Member) {
	l.setMembers(members)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.view = view
	l.hangUp()
}

func (l *links) hangUp() {
	for _, conn := range l.conns {
		conn.Close()
	}
	clear(l.conns)
}

func (l *links) close() {
	l.mu.Lock()
	l.closed = true
	l.hangUp()
	l.mu.Unlock()
	l.watchers.Wait()
}

func (l *links) send(to ident.Node, m message.Message) {
	if _, hint := m.(*message.Moved); hint {
		l.coordinator.Post(m) // nobody waits for it
		return
	}
	if to == ident.Coordinator {
		l.coordinator.Send(m)
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return
	}
	conn := l.conns[to]
	if conn == nil {
		conn = l.dial(l.addresses[to])
		l.conns[to] = conn
		conn.Send(&message.Hello{From: l.self, To: to, View: l.view})
		broken := &message.LinkBroken{Peer: to, View: l.view}
		l.watchers.Go(func() {
			_, _ = conn.Recv() // the peer sends nothing
			l.coordinator.Send(broken)
		})
	}
	conn.Send(m)
}
