package load

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/batondb/baton/internal/sqlstate"
)

// Conn is a connection to a database under test.
type Conn interface {
	// Exec runs SQL without preparing it.
	Exec(ctx context.Context, sql string) error
	// Run runs calls in one round trip, and stops at the first that fails. Each
	// SQL text is prepared when it is first seen, so there must be few of them.
	Run(ctx context.Context, calls ...Call) error
	// Copy runs a COPY FROM STDIN statement.
	Copy(ctx context.Context, sql string, data io.Reader) error
	// Lost reports whether the connection has broken.
	Lost() bool
	// Close ends the connection.
	Close()
}

// Row is a row of a result.
type Row interface {
	Scan(dest ...any) error
}

// Call is a statement, its arguments, and what to do with its result.
type Call struct {
	sql  string
	args []any
	each func(Row) error
	one  bool
}

// SQL returns a call whose rows are fetched and discarded.
func SQL(sql string, args ...any) Call { return Call{sql: sql, args: args} }

// One makes the call fail unless it returns or changes exactly one row.
func (c Call) One() Call {
	c.one = true
	return c
}

// Into is One, and scans the row into dest.
func (c Call) Into(dest ...any) Call {
	return c.One().Each(func(r Row) error { return r.Scan(dest...) })
}

// Each passes every row to fn.
func (c Call) Each(fn func(Row) error) Call {
	c.each = fn
	return c
}

// cursor is the part of a result that both kinds of connection share.
type cursor interface {
	Row
	Next() bool
}

func (c Call) read(rows cursor) error {
	for rows.Next() {
		if c.each != nil {
			if err := c.each(rows); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c Call) checkCount(rows int64) error {
	if c.one && rows != 1 {
		return fmt.Errorf("%d rows where there must be one: %s with %v", rows, strings.Join(strings.Fields(c.sql), " "), c.args)
	}
	return nil
}

// codeOf returns the SQLSTATE of an error from either kind of connection, or "".
func codeOf(err error) sqlstate.Code {
	var coded interface{ SQLState() string }
	if errors.As(err, &coded) {
		return sqlstate.Code(coded.SQLState())
	}
	return ""
}

// IsUniqueViolation reports whether err is a duplicate key.
func IsUniqueViolation(err error) bool { return codeOf(err) == sqlstate.UniqueViolation }
