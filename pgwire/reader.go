package pgwire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// The messages that clients send.
const (
	msgBind         = 'B'
	msgClose        = 'C'
	msgDescribe     = 'D'
	msgExecute      = 'E'
	msgFunctionCall = 'F'
	msgFlush        = 'H'
	msgParse        = 'P'
	msgQuery        = 'Q'
	msgSync         = 'S'
	msgTerminate    = 'X'
	msgCopyDone     = 'c'
	msgCopyData     = 'd'
	msgCopyFail     = 'f'
	msgPassword     = 'p'
)

const (
	lengthSize = 4
	// maxLargeMessage bounds the messages that carry SQL or data, and
	// maxSmallMessage all others.
	maxLargeMessage = 256 << 20
	maxSmallMessage = 10000
	// maxCredible is the longest message that is taken for one, and not for broken framing.
	maxCredible = 1 << 30
	// messageCopies is how many times its size a message takes until it has been decoded.
	messageCopies = 3
	// A read buffer starts at readBufferSize, and is not kept above maxIdleBuffer.
	readBufferSize = 16 << 10
	maxIdleBuffer  = 256 << 10
)

func violation(format string, args ...any) *sqlstate.Error {
	return sqlstate.Errorf(sqlstate.ProtocolViolation, format, args...)
}

// reader divides a client's bytes into messages. Each is valid until the next.
type reader struct {
	src   io.Reader
	buf   []byte // buf[start:] is unread
	start int
	// unwanted is how much of a refused message has yet to come.
	unwanted int
	// err is the first failure. After it, the start of the next message is unknown.
	err error
}

// next returns the next message of a client that has started up.
func (r *reader) next() (kind byte, m message, err error) {
	for r.unwanted > 0 && r.need(1) {
		r.skip(r.unwanted)
	}
	if !r.need(1) {
		return 0, m, r.err
	}
	switch kind = r.buf[r.start]; kind {
	case msgQuery, msgParse, msgBind, msgCopyData, msgFunctionCall:
		m, err = r.body(1, maxLargeMessage)
	case msgClose, msgDescribe, msgExecute, msgFlush, msgSync, msgTerminate, msgCopyDone, msgCopyFail:
		m, err = r.body(1, maxSmallMessage)
	default:
		err = r.fail(violation("invalid frontend message type %d", kind))
	}
	return kind, m, err
}

// startup returns a connection's first message, which has no type.
func (r *reader) startup() (message, error) { return r.body(0, maxSmallMessage) }

// password returns the next message of an authentication exchange.
func (r *reader) password() (message, error) {
	if r.need(1) && r.buf[r.start] != msgPassword {
		return message{}, r.fail(violation("expected SASL response, got message type %d", r.buf[r.start]))
	}
	return r.body(1, maxSmallMessage)
}

// hasWhole reports whether a whole message of the given kind is buffered.
func (r *reader) hasWhole(kind byte) bool {
	unread := r.buf[r.start:]
	return len(unread) > lengthSize && unread[0] == kind &&
		int64(binary.BigEndian.Uint32(unread[1:])) < int64(len(unread))
}

// skip passes over n bytes, of which some may have yet to come.
func (r *reader) skip(n int) {
	here := min(n, len(r.buf)-r.start)
	r.start, r.unwanted = r.start+here, n-here
}

// body takes the message whose length field is at the given offset. One that is too
// large is refused without waiting for the rest: it comes empty, and with an error.
func (r *reader) body(offset int, limit uint32) (message, error) {
	if !r.need(offset + lengthSize) {
		return message{}, r.err
	}
	length := binary.BigEndian.Uint32(r.buf[r.start+offset:])
	size := offset + int(length)
	if limit == maxLargeMessage && length > limit && length <= maxCredible {
		r.skip(size)
		return message{err: sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "message of %d bytes is longer than %d", length, limit)}, nil
	}
	if length < lengthSize || length > limit {
		return message{}, r.fail(violation("invalid message length %d: it must be from %d to %d", length, lengthSize, limit))
	}
	// Ask the node each time that what has come doubles.
	for got := maxIdleBuffer; got < size && r.need(got); got *= 2 {
		if err := memory.Check(messageCopies * min(2*got, size)); err != nil {
			r.skip(size)
			return message{err: err}, nil
		}
	}
	if !r.need(size) {
		return message{}, r.err
	}
	data := r.buf[r.start+offset+lengthSize : r.start+size]
	r.start += size
	return message{data: data}, nil
}

func (r *reader) fail(err error) error {
	r.err = err
	return err
}

// need reads until n bytes are unread, or fails.
func (r *reader) need(n int) bool {
	for r.err == nil && len(r.buf)-r.start < n {
		r.makeRoom(n)
		got, err := r.src.Read(r.buf[len(r.buf):cap(r.buf)])
		r.buf = r.buf[:len(r.buf)+got]
		switch {
		case got > 0:
		case errors.Is(err, io.EOF) && len(r.buf) > 0:
			r.err = violation("incomplete message from client")
		default:
			r.err = err
		}
	}
	return r.err == nil
}

// makeRoom moves the unread bytes to the front of a buffer with space behind them.
// The buffer doubles only when it is full, whatever the size needed.
func (r *reader) makeRoom(needed int) {
	unread := r.buf[r.start:]
	switch {
	case len(unread) == cap(r.buf), cap(r.buf) > maxIdleBuffer && needed <= readBufferSize:
		r.buf = append(make([]byte, 0, max(readBufferSize, min(2*len(unread), needed))), unread...)
	case r.start > 0:
		r.buf = r.buf[:copy(r.buf, unread)]
	}
	r.start = 0
}

// message is the unread part of a message's body. After a malformed field, the
// rest read as zero and end returns the error.
type message struct {
	data []byte
	page codePage // of its text
	err  error
}

func (m *message) fail(err error) {
	if m.err == nil {
		m.err = err
	}
	m.data = nil
}

// end returns an error unless the whole body has been read, and was well formed.
func (m *message) end() error {
	if len(m.data) > 0 {
		m.fail(violation("invalid message format"))
	}
	return m.err
}

func (m *message) bytes(n int) []byte {
	if n < 0 || n > len(m.data) {
		m.fail(violation("insufficient data left in message"))
		return nil
	}
	field := m.data[:n]
	m.data = m.data[n:]
	return field
}

func (m *message) unsigned(size int) (n uint32) {
	for _, b := range m.bytes(size) {
		n = n<<8 | uint32(b)
	}
	return n
}

func (m *message) byte() byte { return byte(m.unsigned(1)) }

// count reads a 16-bit count. It is unsigned, to allow 65535 parameters.
func (m *message) count() int { return int(m.unsigned(2)) }

func (m *message) int32() int32 { return int32(m.unsigned(4)) }

// text reads a string that ends in NUL.
func (m *message) text() string {
	n := bytes.IndexByte(m.data, 0)
	if n < 0 {
		m.fail(violation("invalid string in message"))
		return ""
	}
	field := m.bytes(n + 1)[:n]
	var err error
	if m.page.converts() {
		field, err = m.page.decode(field)
	} else {
		err = types.CheckEncoding(field)
	}
	if err != nil {
		m.fail(err)
		return ""
	}
	return string(field)
}
