package pgwire

import (
	"encoding/binary"
	"io"
	"strconv"
	"strings"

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
}

// begin starts a message, in place of any that a failure left unfinished.
func (w *writer) begin(kind byte) { w.buf = append(w.buf[:w.finished], kind, 0, 0, 0, 0) }

func (w *writer) end() {
	length := w.buf[w.finished+1:]
	binary.BigEndian.PutUint32(length, uint32(len(length)))
	w.finished = len(w.buf)
	if w.finished >= flushSize {
		w.flush()
	}
}

// signal sends a message that has no body.
func (w *writer) signal(kind byte) {
	w.begin(kind)
	w.end()
}

func (w *writer) flush() {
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
