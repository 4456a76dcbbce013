// Package copyfmt reads the text and CSV formats of COPY.
package copyfmt

import "io"

// Option is one option of a COPY statement, as the parser gives it. The value of
// a boolean option given bare is "true".
type Option struct {
	Name, Value string
	// Columns is the list of force_not_null and force_null.
	Columns []string
}

// Format is a checked set of options for one COPY FROM.
type Format struct{}

// NewFormat checks the options of a COPY into the named table and columns, with
// PostgreSQL's errors. FREEZE is accepted; the binary format is 0A000.
func NewFormat(table string, columns []string, options []Option) (*Format, error) {
	panic("unimplemented")
}

// Reader splits a stream into rows.
type Reader struct{}

// NewReader returns a Reader of src.
func NewReader(src io.Reader, f *Format) *Reader { panic("unimplemented") }

// Next returns the next row, one field per column, valid until the next call. A
// nil field is NULL; pass the others to types.ParseText. At the end it returns
// io.EOF, having read src to its end. Its own errors have Where set.
func (r *Reader) Next() ([][]byte, error) { panic("unimplemented") }

// Annotate returns err with PostgreSQL's context for the current row ("COPY t,
// line 3, column a: ..."). column indexes the row; -1 means the row as a whole.
func (r *Reader) Annotate(err error, column int) error { panic("unimplemented") }
