package copyfmt

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// maxQuoted bounds the data that an error's context quotes.
const maxQuoted = 100

// Reader splits a stream into rows.
type Reader struct {
	format *Format
	lines  lineReader
	line   []byte // nil until the current row has been read whole
	fields [][]byte
	// unescaped backs the fields that differ from their text in line.
	unescaped []byte
}

// NewReader returns a Reader of src.
func NewReader(src io.Reader, f *Format) *Reader {
	if !f.binary {
		src = f.charset.NewReader(src)
	}
	return &Reader{format: f, lines: lineReader{src: src, format: f, buf: make([]byte, 0, readSize)}}
}

// Next returns the next row, one field per column, valid until the next call. A
// nil field is NULL; pass the others to Parse. At the end it returns
// io.EOF, having read src to its end. Its own errors have Where set.
func (r *Reader) Next() ([][]byte, error) {
	var err error
	if r.lines.number == 0 && r.format.header != noHeader {
		err = r.readHeader()
	}
	if err == nil {
		err = r.readRow()
	}
	switch {
	case err == nil:
		return r.fields, nil
	case errors.Is(err, io.EOF):
		return nil, io.EOF
	}
	return nil, r.Annotate(err, -1)
}

// Parse reads the value of a field that is not NULL.
func (r *Reader) Parse(oid types.OID, field []byte, style *types.Style) (types.Value, error) {
	if r.format.binary {
		return types.ParseBinary(oid, field)
	}
	return style.ParseText(oid, field)
}

// Annotate returns err with PostgreSQL's context for the current row ("COPY t,
// line 3, column a: ..."). column indexes the row; -1 means the row as a whole.
func (r *Reader) Annotate(err error, column int) error {
	annotated := *sqlstate.From(err)
	where := fmt.Sprintf("COPY %s, line %d", r.format.table, r.lines.number)
	switch {
	case column >= 0 && r.format.binary:
		where += ", column " + r.format.columns[column]
	case column >= 0 && r.fields[column] == nil:
		where += fmt.Sprintf(", column %s: null input", r.format.columns[column])
	case column >= 0:
		where += fmt.Sprintf(", column %s: %s", r.format.columns[column], excerpt(r.fields[column]))
	case r.line != nil:
		where += ": " + excerpt(r.line)
	}
	annotated.Where = where
	return &annotated
}

// Line returns the number of the current row's line.
func (r *Reader) Line() int { return int(r.lines.number) }

// AtLine is Annotate for an earlier row, of which only the line's number is known.
func (r *Reader) AtLine(err error, line int) error {
	annotated := *sqlstate.From(err)
	annotated.Where = fmt.Sprintf("COPY %s, line %d", r.format.table, line)
	return &annotated
}

func excerpt(data []byte) string {
	shown := strings.ToValidUTF8(string(data[:min(len(data), maxQuoted)]), "")
	if len(data) > maxQuoted {
		shown += "..."
	}
	return `"` + strings.ReplaceAll(shown, "\x00", "") + `"`
}

func (r *Reader) readLine() error {
	r.line = nil
	line, err := r.lines.next()
	if err != nil {
		return err
	}
	if err := types.CheckEncoding(line); err != nil {
		return err
	}
	r.line = line
	return nil
}

func (r *Reader) readRow() error {
	if r.format.binary {
		return r.readBinaryRow()
	}
	if err := r.readLine(); err != nil {
		return err
	}
	f := r.format
	if len(f.columns) == 0 && len(r.line) == 0 {
		return nil
	}
	if err := r.split(); err != nil {
		return err
	}
	switch {
	case len(r.fields) > len(f.columns):
		return badFormat("extra data after last expected column")
	case len(r.fields) < len(f.columns):
		return badFormat(`missing data for column "%s"`, f.columns[len(r.fields)])
	}
	if f.forceNotNull != nil || f.forceNull != nil {
		r.forceNulls()
	}
	return nil
}

func (r *Reader) forceNulls() {
	f := r.format
	for i, field := range r.fields {
		switch {
		case field == nil && f.forceNotNull != nil && f.forceNotNull[i]:
			r.fields[i] = []byte(f.null)
		case f.forceNull != nil && f.forceNull[i] && string(field) == f.null:
			r.fields[i] = nil
		}
	}
}

func (r *Reader) readHeader() error {
	err := r.readLine()
	if r.format.header != matchHeader {
		return err
	}
	if errors.Is(err, io.EOF) {
		r.line = []byte{}
	} else if err != nil {
		return err
	}
	if err := r.split(); err != nil {
		return err
	}
	columns := r.format.columns
	if len(r.fields) != len(columns) {
		return badFormat("wrong number of fields in header line: got %d, expected %d", len(r.fields), len(columns))
	}
	const mismatch = `column name mismatch in header line field %d: got %s, expected "%s"`
	for i, field := range r.fields {
		switch {
		case field == nil:
			return badFormat(mismatch, i+1, `null value ("`+r.format.null+`")`, columns[i])
		case string(field) != columns[i]:
			return badFormat(mismatch, i+1, excerpt(field), columns[i])
		}
	}
	return nil
}

func badFormat(format string, args ...any) *sqlstate.Error {
	return sqlstate.Errorf(sqlstate.BadCopyFileFormat, format, args...)
}
