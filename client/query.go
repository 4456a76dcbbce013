package client

import (
	"context"
	"fmt"
	"io"
	"unicode/utf8"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/internal/sqlstate"
)

// Result says what a statement did.
type Result struct {
	// Tag is PostgreSQL's command tag, such as "INSERT 0 1".
	Tag string
	// RowsAffected counts the rows that the statement returned or changed.
	RowsAffected int64
}

// call is a statement with its arguments.
type call struct {
	sql  string
	stmt *Stmt // nil unless it is prepared
	args []any
}

// Exec runs sql and discards any rows. Without args, sql may hold several
// statements, which form one transaction unless they say otherwise; the Result
// is that of the last.
//
// The args stand for $1, $2 and so on. Each is nil, a bool, number, string or
// []byte, a time.Time (sent in UTC), a time.Duration, a [16]byte (a uuid), a
// driver.Valuer, a pointer to one of these or a slice of them (an array).
// A string may hold any type's text form, such as an exact numeric.
func (c *Conn) Exec(ctx context.Context, sql string, args ...any) (Result, error) {
	return discard(c.Query(ctx, sql, args...))
}

// Query is like Exec but returns the rows, which stream from the server. The
// connection is busy until they are closed.
func (c *Conn) Query(ctx context.Context, sql string, args ...any) (*Rows, error) {
	return c.execute(ctx, []call{{sql: sql, args: args}}, nil)
}

// QueryRow runs a query for its first row. Any error is left for [Row.Scan].
func (c *Conn) QueryRow(ctx context.Context, sql string, args ...any) Row {
	return firstRow(c.Query(ctx, sql, args...))
}

// Batch is a list of statements to send in one round trip. The zero Batch is empty.
type Batch struct{ calls []call }

// Add appends one statement.
func (b *Batch) Add(sql string, args ...any) { b.calls = append(b.calls, call{sql: sql, args: args}) }

// AddStmt appends a prepared statement.
func (b *Batch) AddStmt(s *Stmt, args ...any) {
	b.calls = append(b.calls, call{sql: s.sql, stmt: s, args: args})
}

// SendBatch runs the statements of b in order, and stops at the first that
// fails. Outside a transaction block they form one transaction. The Rows start
// at the first statement's result; [Rows.NextResult] moves on.
func (c *Conn) SendBatch(ctx context.Context, b *Batch) (*Rows, error) {
	return c.execute(ctx, b.calls, nil)
}

func (c *Conn) execute(ctx context.Context, calls []call, input func() io.Reader) (*Rows, error) {
	statements := make([]*batonv1.Statement, len(calls))
	for i, call := range calls {
		var err error
		if statements[i], err = c.encodeCall(call); err != nil {
			return nil, err
		}
	}
	rows := &Rows{x: exchange{calls: calls, input: input}}
	req := &batonv1.Request{Kind: &batonv1.Request_Execute{Execute: &batonv1.Execute{Statements: statements, AfterCommit: c.commits.last()}}}
	if err := rows.x.begin(ctx, c, req); err != nil {
		return nil, err
	}
	if !rows.NextResult() && rows.x.err != nil {
		return nil, rows.x.err
	}
	return rows, nil
}

func (c *Conn) encodeCall(call call) (*batonv1.Statement, error) {
	s := &batonv1.Statement{Params: make([]*batonv1.Value, len(call.args))}
	switch {
	case call.stmt == nil:
		if err := checkSQL(call.sql); err != nil {
			return nil, err
		}
		s.Source = &batonv1.Statement_Sql{Sql: call.sql}
	case call.stmt.conn != c:
		return nil, errorf(sqlstate.InvalidSQLStatementName, nil, "the statement was prepared on another connection")
	default:
		s.Source, s.OmitColumns = &call.stmt.source, true
	}
	values := make([]batonv1.Value, len(call.args))
	for i, arg := range call.args {
		if err := encodeArg(&values[i], arg); err != nil {
			return nil, fmt.Errorf("client: argument $%d: %w", i+1, err)
		}
		s.Params[i] = &values[i]
	}
	return s, nil
}

// checkSQL refuses text that protobuf cannot carry: trying would end the stream.
func checkSQL(sql string) error {
	if !utf8.ValidString(sql) {
		return errorf(sqlstate.CharacterNotInRepertoire, nil, `invalid byte sequence for encoding "UTF8" in the SQL text`)
	}
	return nil
}

func discard(rows *Rows, err error) (Result, error) {
	if err != nil {
		return Result{}, err
	}
	if err := rows.Close(); err != nil {
		return Result{}, err
	}
	return rows.Result(), nil
}
