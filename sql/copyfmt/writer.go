package copyfmt

import (
	"bytes"
	"encoding/binary"
	"io"
	"strings"

	"github.com/batondb/baton/sql/types"
)

// Writer formats rows. Each row, and the header, is one Write, since clients
// take each message of the protocol for a row.
type Writer struct {
	dst    io.Writer
	format *Format
	oids   []types.OID
	style  *types.Style
	buf    []byte
	field  []byte
}

// NewWriter returns a Writer of rows that have the given types, and writes the header.
func NewWriter(dst io.Writer, f *Format, oids []types.OID, style *types.Style) (*Writer, error) {
	w := &Writer{dst: dst, format: f, oids: oids, style: style}
	switch {
	case f.binary:
		// It goes with the first row. The flags and the length of the extension are zero.
		w.buf = binary.BigEndian.AppendUint64([]byte(binarySignature), 0)
	case f.header != noHeader:
		for i, name := range f.columns {
			w.separate(i)
			w.appendField([]byte(name), false)
		}
		return w, w.endLine()
	}
	return w, nil
}

// Row writes a row.
func (w *Writer) Row(row []types.Value) error {
	f := w.format
	if f.binary {
		w.appendBinaryRow(row)
		return w.write(w.buf)
	}
	for i, v := range row {
		w.separate(i)
		if v.IsNull() {
			w.buf = append(w.buf, f.null...)
			continue
		}
		w.field = w.style.AppendText(w.field[:0], w.oids[i], v)
		w.appendField(w.field, f.forceQuote != nil && f.forceQuote[i])
	}
	return w.endLine()
}

// Finish writes what follows the last row.
func (w *Writer) Finish() error {
	if !w.format.binary {
		return nil
	}
	return w.write(binary.BigEndian.AppendUint16(w.buf, binaryTrailer))
}

func (w *Writer) separate(column int) {
	if column > 0 {
		w.buf = append(w.buf, w.format.delimiter)
	}
}

func (w *Writer) endLine() error {
	w.buf = append(w.buf, '\n')
	line, err := w.format.charset.Encode(w.buf)
	if err != nil {
		return err
	}
	return w.write(line)
}

func (w *Writer) write(data []byte) error {
	_, err := w.dst.Write(data)
	w.buf = w.buf[:0]
	return err
}

func (w *Writer) appendField(field []byte, forceQuote bool) {
	switch {
	case !w.format.csv:
		w.appendEscaped(field)
	case forceQuote || w.format.needsQuotes(field):
		w.appendQuoted(field)
	default:
		w.buf = append(w.buf, field...)
	}
}

func (w *Writer) appendEscaped(field []byte) {
	for _, c := range field {
		if c >= '\b' && c <= '\r' {
			w.buf = append(w.buf, '\\', "bfnrtv"[strings.IndexByte("\b\f\n\r\t\v", c)])
			continue
		}
		if c == '\\' || c == w.format.delimiter {
			w.buf = append(w.buf, '\\')
		}
		w.buf = append(w.buf, c)
	}
}

func (f *Format) needsQuotes(field []byte) bool {
	return string(field) == f.null || len(f.columns) == 1 && string(field) == `\.` ||
		bytes.IndexByte(field, f.delimiter) >= 0 || bytes.IndexByte(field, f.quote) >= 0 || bytes.ContainsAny(field, "\r\n")
}

func (w *Writer) appendQuoted(field []byte) {
	f := w.format
	w.buf = append(w.buf, f.quote)
	for _, c := range field {
		if c == f.quote || c == f.escape {
			w.buf = append(w.buf, f.escape)
		}
		w.buf = append(w.buf, c)
	}
	w.buf = append(w.buf, f.quote)
}
