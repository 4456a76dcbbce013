package pgwire

import (
	"encoding/binary"
	"io"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/types"
)

// maxRowSize keeps a DataRow's length within its field, and within what clients accept.
const maxRowSize = 1 << 30

// sink is a client as a conn.Sink: it turns a statement's output into messages.
type sink client

// Columns starts a result of the simple protocol, which is always text.
func (s *sink) Columns(columns []conn.Column) error {
	(*client)(s).followEncoding()
	s.columns, s.formats = columns, s.formats[:0]
	s.out.rowDescription(columns, nil)
	return s.out.err
}

// Row encodes a row straight into the output buffer.
func (s *sink) Row(row []types.Value) error {
	style := s.style()
	s.out.begin(msgDataRow)
	buf := binary.BigEndian.AppendUint16(s.out.buf, uint16(len(row)))
	for i, v := range row {
		buf = append(buf, 0xFF, 0xFF, 0xFF, 0xFF) // nullLength
		if v.IsNull() {
			continue
		}
		start := len(buf)
		oid, format := s.columns[i].Type.OID, s.formats.of(i)
		if format == binaryFormat {
			buf = types.AppendBinary(buf, oid, v)
		} else {
			buf = style.AppendText(buf, oid, v)
		}
		if page := s.out.page; page.converts() {
			encoded, err := page.convert(page.Encode, buf[start:], oid, format)
			if err != nil {
				return err
			}
			buf = append(buf[:start], encoded...)
		}
		if len(buf) > maxRowSize {
			return sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "result row is longer than %d bytes", maxRowSize)
		}
		binary.BigEndian.PutUint32(buf[start-lengthSize:], uint32(len(buf)-start))
	}
	s.out.buf = buf
	s.out.end()
	return s.out.blocked()
}

// Complete ends a statement's output.
func (s *sink) Complete(tag conn.Tag) error {
	if tag.Command == "" {
		s.out.signal(msgEmptyQuery)
		return s.out.err
	}
	s.out.begin(msgCommandComplete)
	s.out.buf = append(tag.Append(s.out.buf), 0)
	s.out.end()
	return s.out.err
}

// Notice sends a notice at once, since the statement may run on for long.
func (s *sink) Notice(n conn.Notice) {
	s.out.report(msgNotice, n.Severity, &sqlstate.Error{Code: n.Code, Message: n.Message})
	s.out.handOver()
}

// CopyIn asks the client for COPY data.
func (s *sink) CopyIn(layout conn.CopyLayout) (io.Reader, error) {
	s.out.copyResponse(msgCopyIn, layout)
	s.out.handOver()
	return &copyReader{client: (*client)(s)}, s.out.err
}

// CopyOut tells the client that COPY data follows.
func (s *sink) CopyOut(layout conn.CopyLayout) (io.WriteCloser, error) {
	s.out.copyResponse(msgCopyOut, layout)
	return copyWriter{&s.out}, s.out.err
}

func (w *writer) rowDescription(columns []conn.Column, f formats) {
	w.begin(msgRowDescription)
	w.int16(int16(len(columns)))
	for i, column := range columns {
		w.text(column.Name)
		w.int32(int32(column.Origin.Table))
		w.int16(column.Origin.Column)
		w.int32(int32(column.Type.OID))
		w.int16(column.Type.OID.Size())
		w.int32(column.Type.Mod)
		w.int16(f.of(i))
	}
	w.end()
}
