// Package conn holds the state of a client's connection, whatever its protocol.
package conn

import (
	"context"
	"io"
	"strconv"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/types"
)

// Column describes a column of a result or of a view.
type Column struct {
	Name string
	Type types.Type
}

// View is a read-only table of schema baton whose rows are computed on demand.
type View struct {
	Name    string
	Columns []Column
	Rows    func(ctx context.Context) ([][]types.Value, error)
}

// Engine holds what one node's connections share. It is safe for concurrent use.
type Engine struct{}

// NewEngine returns the SQL engine of the node that m runs on.
func NewEngine(m *mvcc.Manager, views []View) *Engine { panic("unbuilt") }

// DatabaseNames lists the cluster's databases.
func (e *Engine) DatabaseNames(ctx context.Context) (map[page.DatabaseID]string, error) {
	panic("unbuilt")
}

// Config says who connects, and to what.
type Config struct {
	// User defaults to postgres, and Database to User.
	User, Database string
	// Settings holds the other start-up parameters, "options" included.
	Settings map[string]string
}

// Connect opens a connection. It fails with 3D000 if there is no such database.
func (e *Engine) Connect(ctx context.Context, cfg Config) (*Conn, error) { panic("unbuilt") }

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
	case "SELECT", "UPDATE", "DELETE", "COPY":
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
	// CopyIn starts COPY FROM STDIN, in text or CSV. The reader gives the
	// client's bytes and then io.EOF. It is read to the end unless the
	// statement fails.
	CopyIn(columns int) (io.Reader, error)
}

// Status is a connection's transaction state, as ReadyForQuery spells it.
type Status byte

// The transaction states.
const (
	Idle    Status = 'I'
	InBlock Status = 'T'
	Failed  Status = 'E'
)

// Setting is a run-time parameter and its value.
type Setting struct{ Name, Value string }

// Conn is one client's connection. One goroutine uses it at a time, and cancels
// a call by ending its context. Every error is a *sqlstate.Error, and has
// already failed the transaction: an implicit one is rolled back, and a block
// becomes Failed. A Conn keeps no context past a call. It may keep the strings
// and values that it is given, so they must not alias a reused buffer.
type Conn struct{}

// Query runs the statements of sql, stopping at the first error. Outside a
// block they form one transaction, which commits before the last Complete.
// Query drops the unnamed statement and portal, and needs no Sync.
func (c *Conn) Query(ctx context.Context, sql string, sink Sink) error { panic("unbuilt") }

// Statement is a prepared statement.
type Statement struct{}

// Params returns the type of each parameter, declared or inferred.
func (s *Statement) Params() []types.OID { panic("unbuilt") }

// Columns describes the result. It is nil if the statement returns no rows.
func (s *Statement) Columns() []Column { panic("unbuilt") }

// Prepare parses and checks one statement and keeps it under name. The unnamed
// statement "" is replaced; any other name must be free. The type of a
// parameter that is 0 in params, or past its end, is inferred.
func (c *Conn) Prepare(ctx context.Context, name, sql string, params []types.OID) (*Statement, error) {
	panic("unbuilt")
}

// Statement finds a prepared statement, or fails with 26000.
func (c *Conn) Statement(name string) (*Statement, error) { panic("unbuilt") }

// CloseStatement forgets a prepared statement, if there is one.
func (c *Conn) CloseStatement(name string) { panic("unbuilt") }

// Portal is a statement with its arguments. It lasts until the transaction
// ends or it is closed or replaced, and must not be used after that.
type Portal struct {
	// Formats is the caller's own, for the result formats. Bind empties it
	// but may leave it capacity to append to.
	Formats []int16
}

// Columns describes the result. It is nil if the statement returns no rows.
func (p *Portal) Columns() []Column { panic("unbuilt") }

// Bind makes a portal. The unnamed portal "" is replaced; any other name must
// be free. args holds a value of each type in stmt.Params(); the slice is copied.
func (c *Conn) Bind(ctx context.Context, name string, stmt *Statement, args []types.Value) (*Portal, error) {
	panic("unbuilt")
}

// Portal finds a portal, or fails with 34000.
func (c *Conn) Portal(name string) (*Portal, error) { panic("unbuilt") }

// ClosePortal drops a portal, if there is one.
func (c *Conn) ClosePortal(name string) { panic("unbuilt") }

// Execute runs a portal. If maxRows is positive and that many rows have been
// sent, it reports suspended in place of calling Complete, and the next call
// goes on from there. Outside a block, nothing commits until Sync.
func (c *Conn) Execute(ctx context.Context, p *Portal, maxRows int64, sink Sink) (suspended bool, err error) {
	panic("unbuilt")
}

// Sync commits the implicit transaction, if one is open.
func (c *Conn) Sync() error { panic("unbuilt") }

// Fail fails the transaction because of an error that the caller found, such as
// an argument that does not decode. After an error from Conn it does nothing.
func (c *Conn) Fail() { panic("unbuilt") }

// Status returns the transaction state.
func (c *Conn) Status() Status { panic("unbuilt") }

// ChangedSettings returns the parameters that PostgreSQL reports to clients
// (server_version, client_encoding, ...): all of them at the first call, and
// afterwards those that have changed. It is cheap when none has.
func (c *Conn) ChangedSettings() []Setting { panic("unbuilt") }

// Close rolls back any open transaction and ends the connection.
func (c *Conn) Close() { panic("unbuilt") }
