package transport

import (
	"bytes"
	"errors"
	"net"
	"reflect"
	"testing"

	"go.uber.org/goleak"

	"github.com/batondb/baton/internal/wire"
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
	t.Run("tcp", func(t *testing.T) {
		l := Serve(new(wire.Network), listen(t), h)
		defer func() { _ = l.Close() }()
		c := TCP(new(wire.Network))(l.Addr().String())
		defer c.Close()
		test(t, c)
	})
}

func echo(c Conn) {
	for batch, err := c.Recv(); err == nil; batch, err = c.Recv() {
		for _, m := range batch {
			again, _ := message.Decode(nil, message.Append(nil, m)) // m lasts only until the next Recv
			c.Send(again[0])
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

func TestPostedMessagesGoWithTheNextSent(t *testing.T) {
	eachTransport(t, echo, func(t *testing.T, c Conn) {
		c.Post(&message.Watch{Tx: 1})
		c.Send(&message.Watch{Tx: 2})
		var got []message.Message
		for len(got) < 2 {
			batch, err := c.Recv()
			if err != nil {
				t.Fatal(err)
			}
			got = append(got, batch...)
		}
		if want := []message.Message{&message.Watch{Tx: 1}, &message.Watch{Tx: 2}}; !reflect.DeepEqual(got, want) {
			t.Fatalf("got %v", got)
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
	for _, c := range []Conn{TCP(new(wire.Network))(l.Addr().String()), new(Local).Dial("nobody")} {
		c.Send(&message.TakeSnapshot{})
		if _, err := c.Recv(); err == nil {
			t.Error("got a message")
		}
		c.Close()
	}
}
