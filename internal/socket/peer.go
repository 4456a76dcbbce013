package socket

import (
	"net"
	"time"
)

// Peer tells what has become of the other end of an accepted connection.
type Peer struct {
	tcp     *net.TCPConn // nil if nothing can be told
	timeout time.Duration
}

// WatchPeer makes an idle connection break once the other machine has been silent for timeout.
func WatchPeer(c net.Conn, timeout time.Duration) Peer {
	tcp, ok := unwrap(c).(*net.TCPConn)
	if !ok {
		return Peer{}
	}
	const probes = 3
	// Where that is refused, the system's own times apply.
	_ = tcp.SetKeepAliveConfig(net.KeepAliveConfig{Enable: true, Idle: timeout / 2, Interval: timeout / 2 / probes, Count: probes})
	return Peer{tcp, timeout}
}

// State is what is known of a peer.
type State uint8

// The states of a peer.
const (
	Present State = iota
	// Closed is a peer that will send no more, or whose connection has broken.
	Closed
	// Silent is one whose machine has left data unacknowledged for the timeout.
	Silent
)
