package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
)

const defaultMaxConns = 16

// ErrPoolClosed is what a Pool's methods return after Close.
var ErrPoolClosed = errors.New("client: the pool is closed")

// PoolConfig configures a Pool. The zero PoolConfig suits `baton dev`.
type PoolConfig struct {
	Config
	// MaxConns bounds the connections that are lent at once, and those that are
	// kept idle at each node. The default is 16.
	MaxConns int
	// Spread sends work to the nodes in turn. Otherwise it goes to the first of
	// Addrs that is up, which spares moving its pages from node to node.
	Spread bool
	// RetryTimeout is how long after its first failure a call still starts
	// another attempt. The default is 30 s.
	RetryTimeout time.Duration
}

// Pool lends connections to whichever of a cluster's nodes are up. It is safe
// for concurrent use. Under baton.max_staleness, each of its connections sees what
// any of them has committed.
type Pool struct {
	cfg   PoolConfig
	nodes []*poolNode
	turn  atomic.Uint64
	lent  chan struct{} // has a token for each connection that is out

	commits commitMark

	life     context.Context
	stop     context.CancelFunc
	monitors sync.WaitGroup
}

// NewPool returns a Pool, which must be closed. No node needs to be up yet.
func NewPool(cfg PoolConfig) (*Pool, error) {
	if cfg.MaxConns < 0 || cfg.RetryTimeout < 0 {
		return nil, errors.New("client: MaxConns and RetryTimeout must not be negative")
	}
	for _, addr := range cfg.addrs() {
		if err := checkAddr(addr); err != nil {
			return nil, fmt.Errorf("client: %q: %w", addr, err)
		}
	}
	cfg.MaxConns, cfg.RetryTimeout = cmp.Or(cfg.MaxConns, defaultMaxConns), cmp.Or(cfg.RetryTimeout, defaultRetryTimeout)
	cfg.Multiplexer = cmp.Or(cfg.Multiplexer, new(Multiplexer))
	p := &Pool{cfg: cfg, lent: make(chan struct{}, cfg.MaxConns)}
	p.life, p.stop = context.WithCancel(context.Background())
	for _, addr := range cfg.addrs() {
		n := newPoolNode(cfg.Config, addr)
		p.nodes = append(p.nodes, n)
		p.monitors.Go(func() { n.monitor(p.life) })
	}
	return p, nil
}

// Close closes the idle connections. Those that are lent are closed on their return.
func (p *Pool) Close() {
	p.stop()
	p.monitors.Wait()
}

// Transact runs fn in a transaction, and commits it unless fn fails or panics.
// After a [Retryable] error it starts again, on another node if need be, so fn
// must be safe to repeat. It never does once a commit is in doubt: the error is
// then 08007, and the transaction is whole or absent.
func (p *Pool) Transact(ctx context.Context, opts TxOptions, fn func(*Tx) error) error {
	return retry(ctx, p.cfg.RetryTimeout, func() (again bool, err error) {
		err = p.lend(ctx, func(c *Conn, stalled context.Context) error {
			return c.attempt(ctx, opts, func(tx *Tx) error {
				// Up to COMMIT, hanging up is a safe way off a node that has stalled.
				stop := context.AfterFunc(stalled, c.hangUp)
				defer func() {
					if !stop() {
						c.abandon()
					}
				}()
				return fn(tx)
			})
		})
		return Retryable(err), err
	})
}

// Do lends fn a connection, waiting if need be for a node to be up. It calls fn
// at most once. fn must not keep the connection, and a transaction that it leaves
// open is rolled back.
func (p *Pool) Do(ctx context.Context, fn func(*Conn) error) error {
	return retry(ctx, p.cfg.RetryTimeout, func() (again bool, err error) {
		called := false
		err = p.lend(ctx, func(c *Conn, _ context.Context) error {
			called = true
			return fn(c)
		})
		return !called && Retryable(err), err
	})
}

// lend calls use with a connection, and a context that ends if its node is found
// unable to run statements. It fails with 08001 if no node is up.
func (p *Pool) lend(ctx context.Context, use func(c *Conn, stalled context.Context) error) error {
	select {
	case p.lent <- struct{}{}:
		defer func() { <-p.lent }()
	case <-ctx.Done():
		return errorf(sqlstate.QueryCanceled, ctx.Err(), "%v while waiting for a free connection", ctx.Err())
	case <-p.life.Done():
		return ErrPoolClosed
	}
	n, c, err := p.borrow(ctx)
	if err != nil {
		return err
	}
	defer n.giveBack(c, p.cfg.MaxConns)
	c.commits = &p.commits
	return use(c, n.stall())
}

func (p *Pool) borrow(ctx context.Context) (*poolNode, *Conn, error) {
	var reasons []string
	for _, n := range p.candidates() {
		c, err := n.borrow(ctx)
		switch {
		case err == nil:
			return n, c, nil
		case ctx.Err() != nil:
			return nil, nil, errorf(sqlstate.QueryCanceled, ctx.Err(), "%v while connecting", ctx.Err())
		case !unavailable(err):
			return nil, nil, err
		}
		reasons = append(reasons, err.Error())
	}
	return nil, nil, errorf(sqlstate.UnableToConnect, nil, "no node is up: %s", strings.Join(reasons, "; "))
}

// candidates returns the nodes in the order in which to try them.
func (p *Pool) candidates() []*poolNode {
	if !p.cfg.Spread {
		return p.nodes
	}
	var up []*poolNode
	for _, n := range p.nodes {
		if n.up() {
			up = append(up, n)
		}
	}
	if len(up) == 0 {
		return p.nodes
	}
	first := p.turn.Add(1) % uint64(len(up))
	return append(up[first:], up[:first]...)
}
