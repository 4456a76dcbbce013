package pgwire

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/conn"
)

// copyReader joins the CopyData messages of one COPY FROM STDIN.
type copyReader struct {
	*client
	data []byte // what is left of the current message
	err  error  // io.EOF after CopyDone
}

// Read waits for one message, and then takes all that have already arrived:
// clients may send one for each row.
func (r *copyReader) Read(p []byte) (n int, err error) {
	for n < len(p) && r.err == nil {
		switch {
		case len(r.data) > 0:
			copied := copy(p[n:], r.data)
			r.data, n = r.data[copied:], n+copied
		case n > 0 && !r.in.hasWhole(msgCopyData):
			return n, nil
		default:
			r.err = r.advance()
		}
	}
	return n, r.err
}

func (r *copyReader) advance() error {
	kind, m, err := r.nextUntil(r.statementContext())
	switch {
	case errors.Is(err, io.EOF):
		// Only CopyDone ends the data: a client that is cut off has not finished.
		return r.in.fail(sqlstate.Errorf(sqlstate.ConnectionFailure, "unexpected EOF on client connection during COPY"))
	case err != nil || m.err != nil:
		return cmp.Or(err, m.err)
	}
	switch kind {
	case msgCopyData:
		r.data = m.data
	case msgCopyDone:
		return io.EOF
	case msgCopyFail:
		return sqlstate.Errorf(sqlstate.QueryCanceled, "COPY from stdin failed: %s", m.text())
	case msgFlush, msgSync:
		// Drivers send these after Execute, not knowing that it starts a COPY.
	default:
		return r.in.fail(violation("unexpected message type 0x%02X during COPY from stdin", kind))
	}
	return nil
}

// nextUntil returns the next message, unless ctx ends first. Any part of it that has come then stays unread.
func (c *client) nextUntil(ctx context.Context) (kind byte, m message, err error) {
	if c.in.hasWhole(msgCopyData) {
		return c.in.next()
	}
	interrupted := make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		_ = c.socket.SetReadDeadline(time.Now())
		close(interrupted)
	})
	if kind, m, err = c.in.next(); stop() {
		return kind, m, err
	}
	<-interrupted
	if c.setDeadline(time.Time{}); errors.Is(err, os.ErrDeadlineExceeded) {
		c.in.err = nil
	}
	return 0, message{}, ctx.Err()
}

func (w *writer) copyResponse(kind byte, layout conn.CopyLayout) {
	var format int16 = textFormat
	if layout.Binary {
		format = binaryFormat
	}
	w.begin(kind)
	w.byte(byte(format))
	w.int16(int16(layout.Columns))
	for range layout.Columns {
		w.int16(format)
	}
	w.end()
}

// copyWriter sends the data of one COPY TO STDOUT, a message for each Write.
type copyWriter struct{ out *writer }

func (w copyWriter) Write(row []byte) (int, error) {
	if len(row) > maxRowSize {
		return 0, sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "COPY row is longer than %d bytes", maxRowSize)
	}
	w.out.begin(msgCopyData)
	w.out.bytes(row)
	w.out.end()
	return len(row), w.out.blocked()
}

func (w copyWriter) Close() error {
	w.out.signal(msgCopyDone)
	return w.out.err
}
