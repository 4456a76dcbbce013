package socket

import (
	"io"
	"net"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

func boundRetransmission(limit time.Duration) func(string, string, syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) error {
		// Where the option is refused, a partition only takes longer to mend.
		return raw.Control(func(fd uintptr) {
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(limit.Milliseconds()))
		})
	}
}

// maxDirect is the most that one direct call moves. The runtime cannot stop a
// goroutine during one, so each must be short.
const maxDirect = 256 << 10

// Wrap returns a connection that behaves as c does, for one reader and one
// writer at a time.
func Wrap(c net.Conn) net.Conn {
	tcp, ok := c.(*net.TCPConn)
	if !ok {
		return c
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return c
	}
	w := &conn{Conn: c, raw: raw}
	w.in.call, w.out.call = syscall.SYS_READ, syscall.SYS_WRITE
	w.in.try, w.out.try = w.in.attempt, w.out.attempt
	return w
}

type conn struct {
	net.Conn
	raw     syscall.RawConn
	in, out transfer
}

// transfer is one direction's call in progress. It is kept, so that no call allocates.
type transfer struct {
	call  uintptr
	try   func(fd uintptr) bool
	buf   []byte
	n     int
	errno syscall.Errno
}

// attempt makes the call, and reports false if the socket is not ready.
func (t *transfer) attempt(fd uintptr) bool {
	for {
		n, _, errno := syscall.RawSyscall(t.call, fd, uintptr(unsafe.Pointer(&t.buf[0])), uintptr(min(len(t.buf), maxDirect)))
		if t.n, t.errno = int(n), errno; errno != syscall.EINTR {
			return errno != syscall.EAGAIN
		}
	}
}

func (c *conn) run(t *transfer, op string, buf []byte, wait func(func(uintptr) bool) error) (int, error) {
	t.buf = buf
	err := wait(t.try)
	t.buf = nil
	switch {
	case err != nil:
		return 0, err
	case t.errno != 0:
		return 0, &net.OpError{Op: op, Net: "tcp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: os.NewSyscallError(op, t.errno)}
	}
	return t.n, nil
}

func (c *conn) Read(buf []byte) (int, error) {
	if len(buf) == 0 {
		return 0, nil
	}
	n, err := c.run(&c.in, "read", buf, c.raw.Read)
	if n == 0 && err == nil {
		err = io.EOF
	}
	return n, err
}

func (c *conn) Write(buf []byte) (written int, err error) {
	for n := 0; written < len(buf) && err == nil; written += n {
		n, err = c.run(&c.out, "write", buf[written:], c.raw.Write)
	}
	return written, err
}

func unwrap(c net.Conn) net.Conn {
	if wrapped, ok := c.(*conn); ok {
		return wrapped.Conn
	}
	return c
}

// State asks the kernel, and may be called while the connection is in use. It stands
// in for TCP_USER_TIMEOUT, which would also end a peer that is there but reads slowly.
func (p Peer) State() State {
	if p.tcp == nil {
		return Present
	}
	var info *unix.TCPInfo
	if raw, err := p.tcp.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { info, err = unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO) })
		if err != nil {
			return Present
		}
	}
	switch {
	case info == nil:
	case info.State != unix.BPF_TCP_ESTABLISHED:
		return Closed
	case (info.Retransmits > 0 || info.Probes > 1) && time.Duration(info.Last_ack_recv)*time.Millisecond > p.timeout:
		return Silent
	}
	return Present
}
