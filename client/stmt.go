package client

import (
	"context"
	"strconv"

	batonv1 "github.com/batondb/baton/api/baton/v1"
)

// Stmt is a prepared statement. It belongs to the connection that prepared it,
// and runs in whatever transaction that connection has open.
type Stmt struct {
	conn    *Conn
	sql     string
	source  batonv1.Statement_Prepared
	params  []Type
	columns []Column
}

// Prepare checks one statement and keeps it on the server until it is closed.
func (c *Conn) Prepare(ctx context.Context, sql string) (*Stmt, error) {
	if err := checkSQL(sql); err != nil {
		return nil, err
	}
	c.prepared++
	name := "#" + strconv.Itoa(c.prepared)
	prepared, err := c.roundTrip(ctx, &batonv1.Request{
		Kind: &batonv1.Request_Prepare{Prepare: &batonv1.Prepare{Name: name, Sql: sql}},
	})
	if err != nil {
		return nil, err
	}
	s := &Stmt{conn: c, sql: sql, columns: decodeColumns(prepared.GetColumns())}
	s.source.Prepared = name
	for _, t := range prepared.GetParams() {
		s.params = append(s.params, decodeType(t))
	}
	return s, nil
}

// Params returns the type of each parameter.
func (s *Stmt) Params() []Type { return s.params }

// Columns describes the statement's rows, if it returns any.
func (s *Stmt) Columns() []Column { return s.columns }

// Exec runs the statement as [Conn.Exec] does.
func (s *Stmt) Exec(ctx context.Context, args ...any) (Result, error) {
	return discard(s.Query(ctx, args...))
}

// Query runs the statement as [Conn.Query] does.
func (s *Stmt) Query(ctx context.Context, args ...any) (*Rows, error) {
	return s.conn.execute(ctx, []call{{sql: s.sql, stmt: s, args: args}}, nil)
}

// QueryRow runs the statement as [Conn.QueryRow] does.
func (s *Stmt) QueryRow(ctx context.Context, args ...any) Row {
	return firstRow(s.Query(ctx, args...))
}

// Close frees the statement on the server.
func (s *Stmt) Close(ctx context.Context) error {
	_, err := s.conn.roundTrip(ctx, &batonv1.Request{
		Kind: &batonv1.Request_Deallocate{Deallocate: &batonv1.Deallocate{Name: s.source.Prepared}},
	})
	return err
}
