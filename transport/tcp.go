package transport

import (
	"context"
	"errors"
	"io"
	"net"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/batondb/baton/internal/wire"
	"github.com/batondb/baton/message"
)

// service is a connection whose frames are batches of messages. An empty one is a heartbeat.
const service wire.Service = "link 1"

const (
	// Each end sends a heartbeat when it has been quiet, and gives up on the
	// other after maxSilence of them. Silence is counted in ticks, not read off the
	// clock, so a process that was itself stalled blames nobody.
	heartbeat  = 250 * time.Millisecond
	maxSilence = 12
	// batchBytes is the size at which a frame takes no more messages.
	batchBytes = 256 << 10
)

// Serve serves the connections from TCP that arrive at a listener, and returns
// a listener for any others. Closing that ends them all.
func Serve(network *wire.Network, l net.Listener, h Handler) net.Listener {
	return network.Divert(l, service, func(w *wire.Conn) {
		c := newTCPConn()
		defer c.Close()
		go c.run(w)
		h(c)
	})
}

// TCP returns a Dialer over a network.
func TCP(network *wire.Network) Dialer {
	return func(address string) Conn {
		c := newTCPConn()
		go func() {
			if w, err := network.Dial(c.ctx, address, service, 0); err != nil {
				c.fail(err)
			} else {
				c.run(w)
			}
		}()
		return c
	}
}

// tcpConn is a Conn to another process. Its goroutines end when it breaks.
type tcpConn struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	out    *queue
	opened chan struct{} // closed once wire is set
	wire   *wire.Conn
	batch  []message.Message // the last one received

	wrote     atomic.Bool // since the last heartbeat was due
	listening atomic.Bool // Recv is waiting, so silence is the other end's
	silence   atomic.Int32
}

func newTCPConn() *tcpConn {
	c := &tcpConn{out: newQueue(), opened: make(chan struct{})}
	c.ctx, c.cancel = context.WithCancelCause(context.Background())
	// On one thread the writer would run straight after each sender. On more it
	// runs beside them, and yielding would only wake another thread.
	c.out.patient = runtime.GOMAXPROCS(0) == 1
	go c.watch()
	return c
}

func (c *tcpConn) fail(err error) {
	for _, hangUp := range []error{io.EOF, net.ErrClosed, syscall.ECONNRESET, syscall.EPIPE} {
		if errors.Is(err, hangUp) {
			err = ErrClosed
		}
	}
	c.cancel(err)
}

func (c *tcpConn) watch() {
	ticker := time.NewTicker(heartbeat)
	defer ticker.Stop()
	for {
		select {
		case <-c.ctx.Done():
			c.out.close(ErrClosed)
			return
		case <-ticker.C:
			if !c.wrote.Swap(false) {
				c.out.wake()
			}
			if c.listening.Load() && c.silence.Add(1) > maxSilence {
				c.fail(ErrSilent)
			}
		}
	}
}

// run sends what is queued until the connection breaks.
func (c *tcpConn) run(w *wire.Conn) {
	context.AfterFunc(c.ctx, w.Close)
	c.wire = w
	close(c.opened)
	var (
		batch []message.Message
		err   error
	)
	fill := func(buf []byte) []byte {
		for ; len(batch) > 0 && len(buf) < batchBytes; batch = batch[1:] {
			buf = message.Append(buf, batch[0])
		}
		return buf
	}
	for err == nil {
		if len(batch) == 0 {
			batch, err = c.out.take()
		}
		if err == nil {
			c.wrote.Store(len(batch) > 0)
			err = w.Write(fill)
		}
	}
	c.fail(err)
}

func (c *tcpConn) Send(m message.Message) { c.out.put(m, true) }

func (c *tcpConn) Post(m message.Message) { c.out.put(m, false) }

func (c *tcpConn) Recv() ([]message.Message, error) {
	c.listening.Store(true)
	defer c.listening.Store(false)
	select {
	case <-c.opened:
	case <-c.ctx.Done():
	}
	clear(c.batch)
	for c.ctx.Err() == nil {
		frame, err := c.wire.Read()
		if c.silence.Store(0); err == nil {
			c.batch, err = message.Decode(c.batch[:0], frame)
		}
		if err != nil {
			c.fail(err)
		} else if len(c.batch) > 0 {
			return c.batch, nil
		}
	}
	return nil, context.Cause(c.ctx)
}

func (c *tcpConn) Close() { c.cancel(ErrClosed) }
