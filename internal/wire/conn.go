// Package wire carries frames between roles over TCP, or over mutual TLS. Every
// connection between roles is made and accepted by a [Network].
//
// A port may serve another protocol too. A role is told from that by its first
// byte, or under TLS by the protocol that it names in the handshake, and then it
// has to show a cluster certificate before any frame is read.
//
// Each end first sends a line that names the service and its version. Then a
// frame is a 4-byte big-endian length and that many bytes.
package wire

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"time"

	"github.com/batondb/baton/certs"
)

// Service names what is spoken on a connection, and in which version.
type Service string

const (
	// greetingStart is how every greeting starts, and no gRPC connection does.
	greetingStart = "baton "
	// greetingTimeout bounds connecting and the exchange of greetings.
	greetingTimeout = 2 * time.Second

	lengthSize = 4
	// Frames up to readSize are not copied. Larger buffers are kept up to maxKept.
	readSize = 32 << 10
	maxKept  = 2 << 20
)

var errTooLong = errors.New("a frame is longer than 2 GiB")

// Conn is a connection for one reader and one writer at a time.
type Conn struct {
	socket net.Conn
	stream net.Conn // socket, or TLS over it
	in     *bufio.Reader
	large  bytes.Buffer
	out    []byte
}

func newConn(socket, stream net.Conn) *Conn {
	return &Conn{socket: socket, stream: stream, in: bufio.NewReaderSize(stream, readSize)}
}

func (c *Conn) greet(s Service) error {
	c.SetDeadline(time.Now().Add(greetingTimeout))
	defer c.SetDeadline(time.Time{})
	greeting := greetingStart + string(s) + "\n"
	if _, err := io.WriteString(c.stream, greeting); err != nil {
		return err
	}
	answer, err := c.in.ReadSlice('\n')
	switch {
	case string(answer) == greeting:
		return nil
	case string(answer) == tlsDemand:
		return &certs.Error{Reason: "it needs TLS and a cluster certificate: give --certs"}
	case err == nil && bytes.HasPrefix(answer, []byte(greetingStart)):
		return fmt.Errorf("it speaks %.40q, not %q", bytes.TrimSpace(answer[len(greetingStart):]), s)
	case len(answer) > 0:
		return fmt.Errorf("it does not speak %q", s)
	}
	return err
}

// Read returns the next frame, which is valid until the next call.
func (c *Conn) Read() ([]byte, error) {
	if c.large.Reset(); c.large.Cap() > maxKept {
		c.large = bytes.Buffer{}
	}
	header, err := c.take(lengthSize)
	if err != nil {
		return nil, err
	}
	switch length := binary.BigEndian.Uint32(header); {
	case length <= readSize:
		return c.take(int(length))
	case length > math.MaxInt32:
		return nil, errTooLong
	default:
		// The buffer grows as bytes arrive, whatever length was claimed.
		_, err := io.CopyN(&c.large, c.in, int64(length))
		return c.large.Bytes(), err
	}
}

func (c *Conn) take(n int) ([]byte, error) {
	data, err := c.in.Peek(n)
	if err == nil {
		_, err = c.in.Discard(n)
	}
	return data, err
}

// Write sends a frame of what fill appends to a buffer.
func (c *Conn) Write(fill func([]byte) []byte) error {
	buf := fill(append(c.out[:0], 0, 0, 0, 0))
	if c.out = buf; cap(buf) > maxKept {
		c.out = nil
	}
	if len(buf)-lengthSize > math.MaxInt32 {
		return errTooLong
	}
	binary.BigEndian.PutUint32(buf, uint32(len(buf)-lengthSize))
	_, err := c.stream.Write(buf)
	return err
}

// SetDeadline bounds reads and writes. If the socket is broken, they say so.
func (c *Conn) SetDeadline(t time.Time) { _ = c.socket.SetDeadline(t) }

// Close ends the connection, and any read or write. Any goroutine may call it.
func (c *Conn) Close() { _ = c.socket.Close() }
