package server

import (
	"fmt"
	"io"
	"net"

	"github.com/batondb/baton/internal/socket"
)

// listen opens a listener: on loopback if the address names no host. Any other
// interface must be allowed; remedy says how.
func listen(address string, allowed bool, remedy string) (net.Listener, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, fmt.Errorf("%q is not HOST:PORT", address)
	}
	if host == "" {
		host = "127.0.0.1"
	}
	addr, err := net.ResolveTCPAddr("tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, fmt.Errorf("listening on %s: %w", address, err)
	}
	if !addr.IP.IsLoopback() && !allowed {
		return nil, fmt.Errorf("%s is not a loopback address, and would be open to anyone who can reach it: give %s", address, remedy)
	}
	l, err := net.ListenTCP("tcp", addr)
	if err != nil {
		return nil, err
	}
	return socket.Listener(l), nil
}

// trusts reports whether a listener lets in roles that have no password, until postgres has one.
func (n *node) trusts(l net.Listener) bool {
	return n.cfg.Insecure || l.Addr().(*net.TCPAddr).IP.IsLoopback()
}

// closeQuietly closes something that holds no data, unless it is nil.
func closeQuietly(c io.Closer) {
	if c != nil {
		_ = c.Close()
	}
}
