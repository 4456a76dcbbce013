package transport

import (
	"bytes"
	"errors"
	"net"
	"testing"

	"go.uber.org/goleak"
	"google.golang.org/grpc"

	"github.com/batondb/baton/message"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func listen(t *testing.T) net.Listener {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	return l
}

// eachTransport runs a test with a connection to a handler.
func eachTransport(t *testing.T, h Handler, test func(*testing.T, Conn)) {
	t.Run("local", func(t *testing.T) {
		var l Local
		l.Listen("far", h)
		defer l.Wait()
		c := l.Dial("far")
		defer c.Close()
		test(t, c)
	})
	t.Run("grpc", func(t *testing.T) {
		l, s := listen(t), grpc.NewServer()
		Register(s, h)
		go func() { _ = s.Serve(l) }()
		defer s.Stop()
		c := Dial(l.Addr().String())
		defer c.Close()
		test(t, c)
	})
}

func echo(c Conn) {
	for batch, err := c.Recv(); err == nil; batch, err = c.Recv() {
		for _, m := range batch {
			c.Send(m)
		}
	}
}

func TestMessagesArriveWholeAndInOrder(t *testing.T) {
	image := func(i uint32) []byte {
		if i == 500 {
			return bytes.Repeat([]byte("large"), 2<<20)
		}
		return []byte{byte(i)}
	}
	eachTransport(t, echo, func(t *testing.T, c Conn) {
		const count = 1000
		for i := range uint32(count) {
			c.Send(&message.Replica{Hops: i, Image: image(i)})
		}
		for next := uint32(0); next < count; {
			batch, err := c.Recv()
			if err != nil {
				t.Fatal(err)
			}
			for _, m := range batch {
				if m := m.(*message.Replica); m.Hops != next || !bytes.Equal(m.Image, image(next)) {
					t.Fatalf("message %d arrived as %d, with %d bytes", next, m.Hops, len(m.Image))
				}
				next++
			}
		}
	})
}

func TestHangingUpShowsAtTheOtherEnd(t *testing.T) {
	eachTransport(t, func(c Conn) { _, _ = c.Recv() }, func(t *testing.T, c Conn) {
		c.Send(&message.TakeSnapshot{})
		if _, err := c.Recv(); !errors.Is(err, ErrClosed) {
			t.Fatalf("got %v", err)
		}
	})
}

func TestDiallingNobodyFails(t *testing.T) {
	l := listen(t)
	_ = l.Close()
	for _, c := range []Conn{Dial(l.Addr().String()), new(Local).Dial("nobody")} {
		c.Send(&message.TakeSnapshot{})
		if _, err := c.Recv(); err == nil {
			t.Error("got a message")
		}
		c.Close()
	}
}
