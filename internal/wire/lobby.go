package wire

import (
	"container/list"
	"context"
	"net"
	"sync"
	"time"
)

const (
	// maxStrangers bounds the connections that have not yet shown what they are,
	// and so the memory of their handshakes.
	maxStrangers = 512
	// crowdedTimeout is the time that the oldest of them gets while others wait.
	crowdedTimeout = time.Second
)

// lobby holds new connections. When it is full the oldest must hurry, so that
// silent ones cannot keep the roles out.
type lobby struct {
	places chan struct{} // a token for each stranger

	mu        sync.Mutex
	strangers list.List // of stranger, oldest first
}

type stranger struct {
	socket  net.Conn
	arrived time.Time
}

// enter waits for a place, and bounds the socket's I/O until leave is called. It
// returns nil if ctx ends first. One goroutine calls it.
func (l *lobby) enter(ctx context.Context, socket net.Conn, timeout time.Duration) (leave func()) {
	l.mu.Lock()
	if l.strangers.Len() == cap(l.places) {
		oldest := l.strangers.Front().Value.(stranger)
		_ = oldest.socket.SetDeadline(oldest.arrived.Add(crowdedTimeout))
	}
	l.mu.Unlock()
	select {
	case l.places <- struct{}{}:
	case <-ctx.Done():
		return nil
	}
	now := time.Now()
	_ = socket.SetDeadline(now.Add(timeout))
	l.mu.Lock()
	defer l.mu.Unlock()
	place := l.strangers.PushBack(stranger{socket, now})
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.strangers.Remove(place)
		_ = socket.SetDeadline(time.Time{})
		<-l.places
	}
}
