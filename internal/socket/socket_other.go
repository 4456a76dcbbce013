//go:build !linux

package socket

import (
	"net"
	"syscall"
	"time"
)

func boundRetransmission(time.Duration) func(string, string, syscall.RawConn) error { return nil }

// Wrap returns c.
func Wrap(c net.Conn) net.Conn { return c }

func unwrap(c net.Conn) net.Conn { return c }

// State returns Present.
func (Peer) State() State { return Present }
