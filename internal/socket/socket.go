// Package socket makes TCP connections cheaper for short exchanges.
//
// The net package treats each read and write as a call that might block, though
// its sockets never do. In a process that is often briefly idle, the first such
// call wakes the runtime's monitor thread, which then polls every 20 µs. That
// costs more than the exchange itself, so on Linux these connections make the
// calls directly, and use the runtime only to wait.
package socket

import (
	"net"
	"time"
)

// Dialer returns a dialer whose connections break once the other machine has
// been silent for ackTimeout, even while they are idle. Zero leaves that to the system.
func Dialer(ackTimeout time.Duration) *net.Dialer {
	if ackTimeout == 0 {
		return &net.Dialer{}
	}
	return &net.Dialer{
		KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: ackTimeout / 2, Interval: ackTimeout / 2, Count: 2},
		Control:         boundRetransmission(ackTimeout),
	}
}

// Listener returns a listener whose connections are those of Wrap.
func Listener(l net.Listener) net.Listener { return listener{l} }

type listener struct{ net.Listener }

func (l listener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return Wrap(c), nil
}
