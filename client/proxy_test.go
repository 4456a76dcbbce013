package client_test

import (
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/batondb/baton/internal/rpctest"
)

// proxy stands before a node, and can fall silent as a frozen process or a cut
// network does: its connections stay open and carry nothing.
type proxy struct {
	addr string
	// deaf drops what clients send, and mute what the node sends.
	deaf, mute atomic.Bool
}

func (p *proxy) freeze(frozen bool) {
	p.deaf.Store(frozen)
	p.mute.Store(frozen)
}

func startProxy(t *testing.T, target string) *proxy {
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	listener := rpctest.Listen(t)
	p := &proxy{addr: listener.Addr().String()}
	running.Go(func() {
		for {
			front, err := listener.Accept()
			if err != nil {
				return
			}
			back, err := net.Dial("tcp", target)
			if err != nil {
				_ = front.Close()
				continue
			}
			running.Go(func() { forward(back, front, &p.deaf) })
			running.Go(func() { forward(front, back, &p.mute) })
		}
	})
	return p
}

// forward copies until from ends. A connection that has lost bytes carries no more.
func forward(to, from net.Conn, drop *atomic.Bool) {
	defer func() { _ = to.Close() }()
	buf := make([]byte, 32<<10)
	for lost := false; ; {
		n, err := from.Read(buf)
		if err != nil {
			return
		}
		if lost = lost || drop.Load(); !lost {
			_, _ = to.Write(buf[:n]) // the other direction sees a failure
		}
	}
}
