package transport

import (
	"fmt"
	"sync"

	"github.com/batondb/baton/message"
)

// Local connects roles within one process. Messages are passed, not encoded.
// Its zero value is ready to use.
type Local struct {
	mu       sync.Mutex
	handlers map[string]Handler
	serving  sync.WaitGroup
}

// Listen serves later connections to an address with h. A nil h refuses them.
func (l *Local) Listen(address string, h Handler) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.handlers == nil {
		l.handlers = map[string]Handler{}
	}
	l.handlers[address] = h
}

// Dial is a Dialer.
func (l *Local) Dial(address string) Conn {
	near := &pipe{in: newQueue(), out: newQueue()}
	l.mu.Lock()
	defer l.mu.Unlock()
	h := l.handlers[address]
	if h == nil {
		near.in.close(fmt.Errorf("nothing listens at %s", address))
		near.Close()
		return near
	}
	l.serving.Go(func() {
		far := &pipe{in: near.out, out: near.in}
		defer far.Close()
		h(far)
	})
	return near
}

// Wait waits for the handlers, after the roles have stopped.
func (l *Local) Wait() { l.serving.Wait() }

type pipe struct{ in, out *queue }

func (p *pipe) Send(m message.Message) { p.out.put(m, true) }

func (p *pipe) Post(m message.Message) { p.out.put(m, false) }

func (p *pipe) Recv() ([]message.Message, error) { return p.in.take() }

func (p *pipe) Close() {
	p.in.close(ErrClosed)
	p.out.close(ErrClosed)
}
