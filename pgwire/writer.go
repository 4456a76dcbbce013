package pgwire

import (
	"cmp"
	"context"
	"encoding/binary"
	"io"
	"strconv"
	"strings"

	"github.com/batondb/baton/internal/outbox"
	"github.com/batondb/baton/internal/sqlstate"
)

// The messages that the server sends.
const (
	msgParseComplete        = '1'
	msgBindComplete         = '2'
	msgCloseComplete        = '3'
	msgCommandComplete      = 'C'
	msgDataRow              = 'D'
	msgError                = 'E'
	msgCopyIn               = 'G'
	msgCopyOut              = 'H'
	msgEmptyQuery           = 'I'
	msgBackendKeyData       = 'K'
	msgNotice               = 'N'
	msgAuthentication       = 'R'
	msgParameterStatus      = 'S'
	msgRowDescription       = 'T'
	msgReadyForQuery        = 'Z'
	msgNoData               = 'n'
	msgPortalSuspended      = 's'
	msgParameterDescription = 't'
	msgNegotiateVersion     = 'v'
)

// flushSize is how much output may gather before it is written unasked.
const flushSize = 64 << 10

// writer builds messages, each between begin and end.
type writer struct {
	dst      io.Writer
	buf      []byte
	finished int // buf[:finished] is whole messages
	page     codePage
	// err is the first failure to write. Later output is discarded.
	err error

	// statement returns the context of the work in hand. It is nil during start-up.
	statement func() context.Context
	// outbox may be writing sent.
	outbox outbox.Outbox
	sent   []byte
}

// begin starts a message, in place of any that a failure left unfinished.
func (w *writer) begin(kind byte) { w.buf = append(w.buf[:w.finished], kind, 0, 0, 0, 0) }

func (w *writer) end() {
	length := w.buf[w.finished+1:]
	binary.BigEndian.PutUint32(length, uint32(len(length)))
	w.finished = len(w.buf)
	if w.finished >= flushSize {
		w.handOver()
	}
}

// handOver starts to write what has gathered, once the last such write is done. If the
// statement ends first, the output stays and blocked says why.
func (w *writer) handOver() {
	if w.statement == nil {
		w.flush()
		return
	}
	if w.err = cmp.Or(w.err, w.outbox.Await(w.statement())); w.outbox.Busy() {
		return
	}
	data, dst := w.buf, w.dst
	w.buf, w.finished, w.sent = w.sent[:0], 0, data
	if cap(data) > maxIdleBuffer {
		w.sent = nil
	}
	if w.err == nil {
		w.outbox.Start(func() error {
			_, err := dst.Write(data)
			return err
		})
	}
}

// blocked returns why a statement must send no more rows, or nil.
func (w *writer) blocked() error {
	if w.err == nil && w.finished >= flushSize {
		return w.statement().Err()
	}
	return w.err
}

// settle waits for the write that was handed over.
func (w *writer) settle() {
	w.err, w.sent = cmp.Or(w.err, w.outbox.Await(context.Background())), nil
}

// signal sends a message that has no body.
func (w *writer) signal(kind byte) {
	w.begin(kind)
	w.end()
}

// flush writes all that has gathered, however long the client takes.
func (w *writer) flush() {
	if w.outbox.Busy() {
		w.settle()
	}
	if w.err == nil && len(w.buf) > 0 {
		_, w.err = w.dst.Write(w.buf)
	}
	w.buf, w.finished = w.buf[:0], 0
	if cap(w.buf) > maxIdleBuffer {
		w.buf = nil
	}
}

func (w *writer) byte(b byte) { w.buf = append(w.buf, b) }

func (w *writer) bytes(b []byte) { w.buf = append(w.buf, b...) }

func (w *writer) int16(n int16) { w.buf = binary.BigEndian.AppendUint16(w.buf, uint16(n)) }

func (w *writer) int32(n int32) { w.buf = binary.BigEndian.AppendUint32(w.buf, uint32(n)) }

func (w *writer) text(s string) {
	if w.page.converts() {
		s = w.page.spell(s)
	}
	w.buf = append(append(w.buf, s...), 0)
}

// report sends an error or a notice.
func (w *writer) report(kind byte, severity string, e *sqlstate.Error) {
	w.begin(kind)
	w.field('S', severity)
	w.field('V', severity)
	w.field('C', string(e.Code))
	w.field('M', e.Message)
	w.field('D', e.Detail)
	w.field('H', e.Hint)
	if e.Position > 0 {
		w.field('P', strconv.Itoa(e.Position))
	}
	w.field('W', e.Where)
	w.field('s', e.Schema)
	w.field('t', e.Table)
	w.field('c', e.Column)
	w.field('n', e.Constraint)
	w.byte(0)
	w.end()
}

// field adds a field to a report. Its value may quote anything, and a NUL in it
// would pass for the start of another field.
func (w *writer) field(code byte, value string) {
	if value != "" {
		w.byte(code)
		w.text(strings.ToValidUTF8(strings.ReplaceAll(value, "\x00", "\uFFFD"), "\uFFFD"))
	}
}
