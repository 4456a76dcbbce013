package load

import (
	"context"
	"io"

	"github.com/batondb/baton/client"
)

// grpcConn is a Conn over Baton's gRPC service.
type grpcConn struct {
	conn     *client.Conn
	prepared map[string]*client.Stmt
}

func connectGRPC(ctx context.Context, cfg client.Config) (Conn, error) {
	conn, err := client.Connect(ctx, cfg)
	if err != nil {
		return nil, err
	}
	return &grpcConn{conn: conn, prepared: map[string]*client.Stmt{}}, nil
}

func (c *grpcConn) Exec(ctx context.Context, sql string) error {
	_, err := c.conn.Exec(ctx, sql)
	return err
}

func (c *grpcConn) Run(ctx context.Context, calls ...Call) error {
	var batch client.Batch
	for _, call := range calls {
		stmt, ok := c.prepared[call.sql]
		if !ok {
			var err error
			if stmt, err = c.conn.Prepare(ctx, call.sql); err != nil {
				return err
			}
			c.prepared[call.sql] = stmt
		}
		batch.AddStmt(stmt, call.args...)
	}
	rows, err := c.conn.SendBatch(ctx, &batch)
	if err != nil {
		return err
	}
	for _, call := range calls {
		if err = call.read(rows); err == nil {
			err = call.checkCount(rows.Result().RowsAffected)
		}
		if err != nil || !rows.NextResult() {
			break
		}
	}
	if failure := rows.Close(); failure != nil {
		return failure
	}
	return err
}

func (c *grpcConn) Copy(ctx context.Context, sql string, data io.Reader) error {
	_, err := c.conn.CopyFrom(ctx, sql, data)
	return err
}

func (c *grpcConn) Lost() bool { return c.conn.IsClosed() }

func (c *grpcConn) Close() { _ = c.conn.Close() }
