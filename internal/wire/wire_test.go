package wire

import (
	"bytes"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/batondb/baton/internal/certstest"
	"github.com/batondb/baton/internal/socket"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func send(c *Conn, frame []byte) error {
	return c.Write(func(buf []byte) []byte { return append(buf, frame...) })
}

func echo(c *Conn) {
	for frame, err := c.Read(); err == nil && send(c, frame) == nil; {
		frame, err = c.Read()
	}
}

func echoServer(t *testing.T) net.Listener {
	tcp, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	l := new(Network).Divert(socket.Listener(tcp), "echo 1", echo)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

func TestFramesArriveWhole(t *testing.T) {
	t.Run("plain", func(t *testing.T) { exchangeFrames(t, new(Network)) })
	t.Run("TLS", func(t *testing.T) { exchangeFrames(t, &Network{Certs: certstest.New(t).Set}) })
}

func exchangeFrames(t *testing.T, n *Network) {
	c, err := n.Dial(t.Context(), startService(t, n).address, "echo 1", time.Minute)
	must(t, err)
	defer c.Close()
	for i, size := range []int{0, 1, readSize - 1, readSize, readSize + 1, 3 * maxKept, 5} {
		want := bytes.Repeat([]byte{byte(i), 1, 2, 3, 4, 5, 6}, size)[:size]
		must(t, send(c, want))
		if got, err := c.Read(); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("%d bytes came back as %d: %v", size, len(got), err)
		}
	}
}

func TestAnotherServiceIsNamed(t *testing.T) {
	_, err := new(Network).Dial(t.Context(), echoServer(t).Addr().String(), "echo 2", 0)
	if want := `it speaks "echo 1", not "echo 2"`; err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got %v, want %s", err, want)
	}
}

func TestOtherConnectionsPassThroughWhole(t *testing.T) {
	l := echoServer(t)
	silent, err := net.Dial("tcp", l.Addr().String())
	must(t, err)
	defer func() { _ = silent.Close() }()
	near, err := net.Dial("tcp", l.Addr().String())
	must(t, err)
	_, err = io.WriteString(near, "PRI * HTTP/2.0")
	must(t, err)
	must(t, near.Close())
	far, err := l.Accept()
	must(t, err)
	defer func() { _ = far.Close() }()
	if got, err := io.ReadAll(far); err != nil || string(got) != "PRI * HTTP/2.0" {
		t.Fatalf("got %q, %v", got, err)
	}
}

func TestClosingTheListenerEndsItsConnections(t *testing.T) {
	l := echoServer(t)
	c, err := new(Network).Dial(t.Context(), l.Addr().String(), "echo 1", 0)
	must(t, err)
	defer c.Close()
	must(t, l.Close())
	if _, err := c.Read(); err == nil {
		t.Fatal("read a frame")
	}
}
