// Package wire carries frames between roles over TCP.
//
// Each end first sends a line that names the service and its version. Then a
// frame is a 4-byte big-endian length and that many bytes.
package wire

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"time"

	"github.com/batondb/baton/internal/socket"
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
	in     *bufio.Reader
	large  bytes.Buffer
	out    []byte
}

func newConn(c net.Conn) *Conn { return &Conn{socket: c, in: bufio.NewReaderSize(c, readSize)} }

// Dial connects to a service. If ackTimeout is not zero, the connection breaks
// once the other machine has been silent for that long, even while it is idle.
func Dial(ctx context.Context, address string, s Service, ackTimeout time.Duration) (*Conn, error) {
	dialer := socket.Dialer(ackTimeout)
	dialer.Timeout = greetingTimeout
	tcp, err := dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	c := newConn(socket.Wrap(tcp))
	defer context.AfterFunc(ctx, c.Close)()
	if err := c.greet(s); err != nil {
		c.Close()
		return nil, fmt.Errorf("%s: %w", address, err)
	}
	return c, nil
}

func (c *Conn) greet(s Service) error {
	c.SetDeadline(time.Now().Add(greetingTimeout))
	defer c.SetDeadline(time.Time{})
	greeting := greetingStart + string(s) + "\n"
	if _, err := io.WriteString(c.socket, greeting); err != nil {
		return err
	}
	answer, err := c.in.ReadSlice('\n')
	switch {
	case string(answer) == greeting:
		return nil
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
	_, err := c.socket.Write(buf)
	return err
}

// SetDeadline bounds reads and writes. If the socket is broken, they say so.
func (c *Conn) SetDeadline(t time.Time) { _ = c.socket.SetDeadline(t) }

// Close ends the connection, and any read or write. Any goroutine may call it.
func (c *Conn) Close() { _ = c.socket.Close() }
