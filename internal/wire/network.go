package wire

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/batondb/baton/certs"
	"github.com/batondb/baton/internal/socket"
)

const (
	// roleProtocol is what one role asks another for in a TLS handshake.
	roleProtocol = "baton"

	// A complaint is not repeated within complaintPause, during which at most
	// maxComplaints different ones are made.
	complaintPause = time.Minute
	maxComplaints  = 16
)

// Network is the one way by which a process dials roles and is dialled by them.
// The zero Network speaks plain TCP. It is safe for concurrent use.
type Network struct {
	// Certs, if set, makes every connection between roles mutual TLS.
	Certs *certs.Set
	// Public opens a listener's other protocol to clients with no certificate.
	Public bool
	// Logger hears why handshakes fail. A role has one. A command has none, and
	// reports the error itself.
	Logger *slog.Logger

	dialling, listening complaints
}

// Dial connects to a service. If ackTimeout is not zero, the connection breaks
// once the other machine has been silent for that long, even while it is idle.
func (n *Network) Dial(ctx context.Context, address string, s Service, ackTimeout time.Duration) (*Conn, error) {
	dialer := socket.Dialer(ackTimeout)
	dialer.Timeout = greetingTimeout
	tcp, err := dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = tcp.Close() })()
	stream := socket.Wrap(tcp)
	var c *Conn
	if n.Certs != nil {
		var cfg *tls.Config
		if cfg, err = n.Certs.ToRole(address); err == nil {
			cfg.NextProtos = []string{roleProtocol}
			stream = tls.Client(stream, cfg) // the greeting starts the handshake
		}
	}
	if err == nil {
		c = newConn(tcp, stream)
		err = certs.Explain(c.greet(s))
	}
	if err == nil {
		return c, nil
	}
	_ = tcp.Close()
	if isRefusal(err) && n.Logger != nil && n.dialling.fresh(address+err.Error()) {
		n.Logger.Warn("cannot connect to another role", "address", address, "cause", err)
	}
	return nil, fmt.Errorf("%s: %w", address, err)
}

// GivesUp reports whether a failure of Dial is final. A command gives up when the
// two ends disagree about TLS. A role has logged it, and waits for an operator.
func (n *Network) GivesUp(err error) bool { return n.Logger == nil && isRefusal(err) }

func isRefusal(err error) bool {
	_, ok := errors.AsType[*certs.Error](err)
	return ok
}

// complaints keeps those who retry from flooding a log.
type complaints struct {
	mu    sync.Mutex
	since time.Time
	made  map[string]bool
}

// fresh reports whether a complaint should be logged.
func (c *complaints) fresh(complaint string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.since) > complaintPause {
		c.since, c.made = time.Now(), map[string]bool{}
	}
	if c.made[complaint] || len(c.made) >= maxComplaints {
		return false
	}
	c.made[complaint] = true
	return true
}
