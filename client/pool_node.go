package client

import (
	"context"
	"sync"
	"time"

	"google.golang.org/grpc/connectivity"

	"github.com/batondb/baton/internal/sqlstate"
)

// monitorInterval is the pause between a Pool's tests of a node.
const monitorInterval = 500 * time.Millisecond

// poolNode is what a Pool knows of one node. Any failure marks it down, and only
// its monitor marks it up again, so callers never wait on a node that may be dead.
type poolNode struct {
	cfg Config // with only this node's address

	mu   sync.Mutex
	idle []*Conn
	down error // why the node gets no work, or nil
	// stalled ends when the monitor fails, and is replaced when it next succeeds.
	stalled   context.Context
	markStall context.CancelFunc
}

func newPoolNode(cfg Config, addr string) *poolNode {
	n := &poolNode{cfg: cfg}
	n.cfg.Addrs = []string{addr}
	n.stalled, n.markStall = context.WithCancel(context.Background())
	return n
}

func (n *poolNode) up() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.down == nil
}

func (n *poolNode) stall() context.Context {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.stalled
}

func (n *poolNode) borrow(ctx context.Context) (*Conn, error) {
	for {
		c, err := n.takeIdle()
		switch {
		case err != nil:
			return nil, err
		case c == nil:
			if c, err = Connect(ctx, n.cfg); unavailable(err) && ctx.Err() == nil {
				n.markDown(err)
			}
			return c, err
		case c.link.life.Err() == nil && c.link.channel.GetState() == connectivity.Ready:
			return c, nil
		}
		c.abandon()
	}
}

func (n *poolNode) takeIdle() (*Conn, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.idle) == 0 {
		return nil, n.down
	}
	c := n.idle[len(n.idle)-1]
	n.idle = n.idle[:len(n.idle)-1]
	return c, nil
}

// giveBack keeps a connection if it is fit for another caller, or else closes it.
func (n *poolNode) giveBack(c *Conn, maxIdle int) {
	if c.trouble != nil {
		n.markDown(c.trouble)
	}
	n.mu.Lock()
	keep := n.down == nil && len(n.idle) < maxIdle && c.trouble == nil && !c.closed && !c.busy && c.status == TxIdle
	if keep {
		n.idle = append(n.idle, c)
	}
	n.mu.Unlock()
	if !keep {
		_ = c.Close()
	}
}

// markDown stops new work, and closes the idle connections. ErrPoolClosed is final.
func (n *poolNode) markDown(why error) {
	n.mu.Lock()
	idle := n.idle
	if n.idle = nil; n.down == nil || unavailable(n.down) {
		n.down = why
	}
	n.mu.Unlock()
	for _, c := range idle {
		_ = c.Close()
	}
}

// monitor tests the node until ctx ends. A statement, unlike a sign of life,
// also shows that the node is in the cluster.
func (n *poolNode) monitor(ctx context.Context) {
	defer n.markDown(ErrPoolClosed)
	var c *Conn
	for {
		var err error
		if c, err = n.test(ctx, c); ctx.Err() == nil {
			n.record(err)
		}
		select {
		case <-time.After(monitorInterval):
		case <-ctx.Done():
			if c != nil {
				_ = c.Close()
			}
			return
		}
	}
}

// test runs a statement, on c unless that is nil. It returns the connection for the next test.
func (n *poolNode) test(ctx context.Context, c *Conn) (_ *Conn, err error) {
	patience := n.cfg.silenceTimeout()
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if c == nil {
		cfg := n.cfg
		cfg.OnNotice = nil
		if c, err = Connect(ctx, cfg); err != nil {
			return nil, err
		}
	}
	stop := context.AfterFunc(ctx, c.hangUp)
	_, err = c.Exec(context.WithoutCancel(ctx), "SELECT 1")
	if !stop() {
		err = errorf(sqlstate.CannotConnectNow, nil, "the node at %s ran no statement within %v", c.Addr(), patience)
	}
	if err != nil {
		c.abandon()
		return nil, err
	}
	return c, nil
}

// record takes a test's result. A refusal, of the password say, leaves the node
// up, so that callers are told of it at once.
func (n *poolNode) record(err error) {
	if unavailable(err) {
		n.markDown(err)
		n.markStall() // only the monitor replaces it
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.down = nil; n.stalled.Err() != nil {
		n.stalled, n.markStall = context.WithCancel(context.Background())
	}
}
