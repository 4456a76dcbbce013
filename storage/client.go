package storage

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/wire"
	"github.com/batondb/baton/page"
)

// ErrUnreachable is returned by a Client that has waited for storage in vain.
// The call may have taken effect.
var ErrUnreachable = errors.New("storage is unreachable")

const (
	// patience is how long a call is repeated while storage is away, and how
	// long one attempt may take.
	patience   = 20 * time.Second
	retryPause = 50 * time.Millisecond
	// ackTimeout is how long storage's machine may be silent. After a partition a
	// new connection is then made at once, where TCP's own back-off would keep
	// the old one waiting.
	ackTimeout = 2 * time.Second
	// maxCalls bounds the calls in flight, each of which has a connection to itself.
	maxCalls = 64
)

// Client is a Store in another process. Its calls ride out a restart of that process.
type Client struct {
	network *wire.Network
	address string
	calls   chan struct{} // a token for each call in flight

	mu     sync.Mutex
	idle   []*wire.Conn
	closed bool
}

// Dial returns a Client, without waiting for storage to be up.
func Dial(network *wire.Network, address string) (*Client, error) {
	if _, _, err := net.SplitHostPort(address); err != nil {
		return nil, fmt.Errorf("the storage address %q is not HOST:PORT", address)
	}
	return &Client{network: network, address: address, calls: make(chan struct{}, maxCalls)}, nil
}

// Close ends the connections, each once its call has returned.
func (c *Client) Close() error {
	c.mu.Lock()
	c.closed = true
	c.mu.Unlock()
	c.hangUp()
	return nil
}

func (c *Client) hangUp() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, w := range c.idle {
		w.Close()
	}
	c.idle = nil
}

func (c *Client) take(ctx context.Context) (*wire.Conn, error) {
	c.mu.Lock()
	last := len(c.idle) - 1
	if last < 0 {
		c.mu.Unlock()
		return c.network.Dial(ctx, c.address, service, ackTimeout)
	}
	defer c.mu.Unlock()
	w := c.idle[last]
	c.idle = c.idle[:last]
	return w, nil
}

func (c *Client) putBack(w *wire.Conn, usable bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if usable && !c.closed {
		c.idle = append(c.idle, w)
	} else {
		w.Close()
	}
}

// call repeats a request while storage is unreachable.
func (c *Client) call(ctx context.Context, q request) (r reply, err error) {
	var deadline time.Time
	for ctx.Err() == nil {
		if err = c.attempt(ctx, &q, &r); err == nil {
			return r, r.err()
		}
		switch {
		case ctx.Err() != nil:
		case c.network.GivesUp(err):
			return reply{}, fmt.Errorf("%w: %w", ErrUnreachable, err)
		case deadline.IsZero():
			deadline = time.Now().Add(patience)
			c.hangUp() // the idle connections are likely to be broken too
		case time.Now().After(deadline):
			return reply{}, fmt.Errorf("%w: %w", ErrUnreachable, err)
		default:
			time.Sleep(retryPause)
		}
	}
	return reply{}, context.Cause(ctx)
}

func (c *Client) attempt(ctx context.Context, q *request, r *reply) error {
	select {
	case c.calls <- struct{}{}:
		defer func() { <-c.calls }()
	case <-ctx.Done():
		return ctx.Err()
	}
	w, err := c.take(ctx)
	if err != nil {
		return err
	}
	stop := context.AfterFunc(ctx, w.Close)
	w.SetDeadline(time.Now().Add(patience))
	if err = send(w, q.code); err == nil {
		err = receive(w, r.code)
	}
	r.data = slices.Clone(r.data)
	for i, p := range r.pages {
		if p != nil {
			r.pages[i] = p.Clone()
		}
	}
	c.putBack(w, stop() && err == nil)
	return err
}

// Claim implements Store.
func (c *Client) Claim(ctx context.Context, cluster ClusterID) (ClusterID, ident.Epoch, error) {
	r, err := c.call(ctx, request{method: callClaim, cluster: cluster})
	return r.cluster, r.epoch, err
}

// LastClaim implements Store.
func (c *Client) LastClaim(ctx context.Context) (ClusterID, ident.Epoch, error) {
	r, err := c.call(ctx, request{method: callLastClaim})
	return r.cluster, r.epoch, err
}

// ClaimAfter implements Store.
func (c *Client) ClaimAfter(ctx context.Context, cluster ClusterID, last ident.Epoch) (ClusterID, ident.Epoch, error) {
	r, err := c.call(ctx, request{method: callClaimAfter, cluster: cluster, epoch: last})
	return r.cluster, r.epoch, err
}

// Admit implements Store.
func (c *Client) Admit(ctx context.Context, by ident.Epoch) (ident.Epoch, error) {
	r, err := c.call(ctx, request{method: callAdmit, by: by})
	return r.epoch, err
}

// Fence implements Store.
func (c *Client) Fence(ctx context.Context, by, epoch ident.Epoch) error {
	_, err := c.call(ctx, request{method: callFence, by: by, epoch: epoch})
	return err
}

// Reserve implements Store.
func (c *Client) Reserve(ctx context.Context, by ident.Epoch, counter Counter, count uint64) (uint64, error) {
	r, err := c.call(ctx, request{method: callReserve, by: by, counter: counter, count: count})
	return r.first, err
}

// ReadPages implements Store.
func (c *Client) ReadPages(ctx context.Context, by ident.Epoch, ids []page.ID) ([]page.Page, error) {
	r, err := c.call(ctx, request{method: callReadPages, by: by, ids: ids})
	if err == nil && len(r.pages) != len(ids) {
		err = fmt.Errorf("storage returned %d pages for %d ids", len(r.pages), len(ids))
	}
	return r.pages, err
}

// WritePages implements Store.
func (c *Client) WritePages(ctx context.Context, by ident.Epoch, pages []page.Page) error {
	_, err := c.call(ctx, request{method: callWritePages, by: by, pages: pages})
	return err
}

// Append implements Store.
func (c *Client) Append(ctx context.Context, by ident.Epoch, offset ident.LogOffset, data []byte) error {
	_, err := c.call(ctx, request{method: callAppend, by: by, offset: offset, data: data})
	return err
}

// Logs implements Store.
func (c *Client) Logs(ctx context.Context, by ident.Epoch) ([]Span, error) {
	r, err := c.call(ctx, request{method: callLogs, by: by})
	return r.logs, err
}

// ReadLog implements Store.
func (c *Client) ReadLog(ctx context.Context, by, log ident.Epoch, offset ident.LogOffset) ([]byte, error) {
	r, err := c.call(ctx, request{method: callReadLog, by: by, epoch: log, offset: offset})
	return r.data, err
}

// Truncate implements Store.
func (c *Client) Truncate(ctx context.Context, by, log ident.Epoch, offset ident.LogOffset) error {
	_, err := c.call(ctx, request{method: callTruncate, by: by, epoch: log, offset: offset})
	return err
}

// MarkCommitted implements Store.
func (c *Client) MarkCommitted(ctx context.Context, by ident.Epoch, txs []ident.Tx) error {
	_, err := c.call(ctx, request{method: callMarkCommitted, by: by, txs: txs})
	return err
}

// Committed implements Store.
func (c *Client) Committed(ctx context.Context, by ident.Epoch, chunk ident.Chunk) (b Bitmap, err error) {
	r, err := c.call(ctx, request{method: callCommitted, by: by, chunk: chunk})
	copy(b[:], r.data)
	return b, err
}

// Cluster implements Store.
func (c *Client) Cluster(ctx context.Context, by ident.Epoch) (ClusterID, error) {
	r, err := c.call(ctx, request{method: callCluster, by: by})
	return r.cluster, err
}

// ScanPages implements Store.
func (c *Client) ScanPages(ctx context.Context, by ident.Epoch, from Cursor) ([]page.Page, Cursor, error) {
	r, err := c.call(ctx, request{method: callScanPages, by: by, cursor: from})
	return r.pages, r.cursor, err
}

// ScanOutcomes implements Store.
func (c *Client) ScanOutcomes(ctx context.Context, by ident.Epoch, from Cursor) ([]Outcomes, Cursor, error) {
	r, err := c.call(ctx, request{method: callScanOutcomes, by: by, cursor: from})
	return r.outcomes, r.cursor, err
}

// BeginRestore implements Store.
func (c *Client) BeginRestore(ctx context.Context) (ident.Epoch, error) {
	r, err := c.call(ctx, request{method: callBeginRestore})
	return r.epoch, err
}

// FinishRestore implements Store.
func (c *Client) FinishRestore(ctx context.Context, by ident.Epoch) error {
	_, err := c.call(ctx, request{method: callFinishRestore, by: by})
	return err
}
