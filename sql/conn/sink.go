package conn

import (
	"io"
	"strconv"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/types"
)

// Column describes a column of a result or of a view.
type Column = catalog.Field

// Tag says what a statement did. The zero Tag stands for an empty query.
type Tag struct {
	// Command is PostgreSQL's name for it: "SELECT", "INSERT", "CREATE TABLE".
	Command string
	// Rows counts the rows returned or changed.
	Rows int64
}

// Append appends PostgreSQL's command tag, such as "INSERT 0 1", to buf.
func (t Tag) Append(buf []byte) []byte {
	buf = append(buf, t.Command...)
	switch t.Command {
	case "INSERT":
		return strconv.AppendInt(append(buf, " 0 "...), t.Rows, 10)
	case "SELECT", "UPDATE", "DELETE", "COPY", "FETCH", "MOVE":
		return strconv.AppendInt(append(buf, ' '), t.Rows, 10)
	}
	return buf
}

func (t Tag) String() string { return string(t.Append(nil)) }

// Notice is a message that does not stop the statement.
type Notice struct {
	// Severity is "NOTICE" or "WARNING".
	Severity string
	Code     sqlstate.Code
	Message  string
}

// Sink receives a statement's output, on the goroutine that runs it. An error
// from one of its methods fails the statement.
type Sink interface {
	// Columns announces that rows may follow. The slice must not be changed.
	// Query calls it; Execute does not, since Portal.Columns has the answer.
	Columns(cols []Column) error
	// Row delivers a row. It and its values are valid only during the call.
	Row(row []types.Value) error
	// Complete ends a statement that succeeded.
	Complete(tag Tag) error
	// Notice delivers a notice.
	Notice(n Notice)
	// CopyIn starts COPY FROM STDIN. The reader gives the client's bytes and
	// then io.EOF. It is read to the end unless the statement fails.
	CopyIn(layout CopyLayout) (io.Reader, error)
	// CopyOut starts COPY TO STDOUT. Each row is one Write. The writer is closed
	// only if the statement has not failed.
	CopyOut(layout CopyLayout) (io.WriteCloser, error)
}
