package transport

import (
	"context"
	"errors"
	"io"
	"math"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	clusterv1 "github.com/batondb/baton/api/cluster/v1"
	"github.com/batondb/baton/internal/rpcopt"
	"github.com/batondb/baton/message"
)

const (
	// Each end sends something every heartbeat, and gives up on the other
	// after maxSilence of them. Silence is counted in ticks, not read off the
	// clock, so a process that was itself stalled blames nobody.
	heartbeat  = 250 * time.Millisecond
	maxSilence = 12

	// batchBytes is the most that goes in one gRPC message.
	batchBytes = 1 << 20
)

// Register serves connections on a gRPC server.
func Register(s *grpc.Server, h Handler) {
	clusterv1.RegisterLinkServiceServer(s, &linkServer{handler: h})
}

type linkServer struct {
	clusterv1.UnimplementedLinkServiceServer
	handler Handler
}

// Link returns when the connection breaks. That ends the stream, and so any
// Recv in which the handler is waiting.
func (s *linkServer) Link(stream clusterv1.LinkService_LinkServer) error {
	c := newStreamConn(stream.Context())
	go c.watch()
	go c.run(stream)
	go func() {
		defer c.Close()
		s.handler(c)
	}()
	<-c.ctx.Done()
	return nil
}

// Dial is a Dialer over gRPC.
func Dial(address string) Conn {
	c := newStreamConn(context.Background())
	go c.watch()
	go func() {
		cc, err := rpcopt.Dial(address)
		if err != nil {
			c.fail(err)
			return
		}
		defer func() { _ = cc.Close() }()
		stream, err := clusterv1.NewLinkServiceClient(cc).Link(c.ctx)
		if err != nil {
			c.fail(err)
			return
		}
		c.run(stream)
	}()
	return c
}

type batchStream interface {
	Send(*clusterv1.Batch) error
	Recv() (*clusterv1.Batch, error)
}

// streamConn is a Conn over a gRPC stream. Its goroutines end when it breaks.
type streamConn struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	out    *queue
	opened chan struct{} // closed once stream is set
	stream batchStream

	listening atomic.Bool // Recv is waiting, so silence is the other end's
	silence   atomic.Int32
}

func newStreamConn(ctx context.Context) *streamConn {
	c := &streamConn{out: newQueue(), opened: make(chan struct{})}
	c.ctx, c.cancel = context.WithCancelCause(ctx)
	return c
}

func (c *streamConn) fail(err error) {
	if errors.Is(err, io.EOF) || status.Code(err) == codes.Canceled {
		err = ErrClosed
	}
	c.cancel(err)
}

func (c *streamConn) watch() {
	ticker := time.NewTicker(heartbeat)
	defer ticker.Stop()
	for {
		select {
		case <-c.ctx.Done():
			c.out.close(ErrClosed)
			return
		case <-ticker.C:
			c.out.wake()
			if c.listening.Load() && c.silence.Add(1) > maxSilence {
				c.fail(ErrSilent)
			}
		}
	}
}

// run sends what is queued until the connection breaks.
func (c *streamConn) run(stream batchStream) {
	c.stream = stream
	close(c.opened)
	var buf []byte
	for {
		batch, err := c.out.take()
		for sent := false; err == nil && (len(batch) > 0 || !sent); sent = true {
			for buf = buf[:0]; len(batch) > 0 && len(buf) < batchBytes; batch = batch[1:] {
				buf = message.Append(buf, batch[0])
			}
			err = sendInParts(stream, buf)
		}
		if err != nil {
			c.fail(err)
			return
		}
		if cap(buf) > 2*batchBytes {
			buf = nil
		}
	}
}

func sendInParts(stream batchStream, buf []byte) error {
	for ; len(buf) > batchBytes; buf = buf[batchBytes:] {
		if err := stream.Send(&clusterv1.Batch{Messages: buf[:batchBytes], More: true}); err != nil {
			return err
		}
	}
	return stream.Send(&clusterv1.Batch{Messages: buf})
}

func (c *streamConn) recvParts() ([]message.Message, error) {
	var buf []byte
	for more := true; more; {
		b, err := c.stream.Recv()
		if err != nil {
			return nil, err
		}
		c.silence.Store(0)
		if more = b.GetMore(); buf == nil {
			buf = b.GetMessages()
		} else if buf = append(buf, b.GetMessages()...); len(buf) > math.MaxInt32 {
			return nil, errors.New("a message is too long")
		}
	}
	return message.Decode(buf)
}

func (c *streamConn) Send(m message.Message) { c.out.put(m, true) }

func (c *streamConn) Post(m message.Message) { c.out.put(m, false) }

func (c *streamConn) Recv() ([]message.Message, error) {
	c.listening.Store(true)
	defer c.listening.Store(false)
	select {
	case <-c.opened:
	case <-c.ctx.Done():
	}
	for c.ctx.Err() == nil {
		if batch, err := c.recvParts(); err != nil {
			c.fail(err)
		} else if len(batch) > 0 {
			return batch, nil
		}
	}
	if err := context.Cause(c.ctx); !errors.Is(err, context.Canceled) {
		return nil, err
	}
	return nil, ErrClosed
}

func (c *streamConn) Close() { c.cancel(ErrClosed) }
