package load

import (
	"context"
	"io"
	"time"

	"github.com/jackc/pgx/v5"
)

const closeTimeout = time.Second

// postgresConn is a Conn over the PostgreSQL protocol. It prepares statements
// itself, since pgx's cache would drop one after each conflict that it meets.
type postgresConn struct {
	conn     *pgx.Conn
	prepared map[string]bool
}

func connectPostgres(ctx context.Context, cfg *pgx.ConnConfig) (Conn, error) {
	conn, err := pgx.ConnectConfig(ctx, cfg)
	if err != nil {
		return nil, err
	}
	return &postgresConn{conn: conn, prepared: map[string]bool{}}, nil
}

func (c *postgresConn) Exec(ctx context.Context, sql string) error {
	return c.conn.PgConn().Exec(ctx, sql).Close()
}

func (c *postgresConn) Run(ctx context.Context, calls ...Call) error {
	for _, call := range calls {
		if !c.prepared[call.sql] {
			if _, err := c.conn.Prepare(ctx, call.sql, call.sql); err != nil {
				return err
			}
			c.prepared[call.sql] = true
		}
	}
	if len(calls) == 1 {
		rows, _ := c.conn.Query(ctx, calls[0].sql, calls[0].args...) // rows has the error too
		return readRows(calls[0], rows)
	}
	var batch pgx.Batch
	for _, call := range calls {
		batch.Queue(call.sql, call.args...).Query(func(rows pgx.Rows) error { return readRows(call, rows) })
	}
	return c.conn.SendBatch(ctx, &batch).Close()
}

func readRows(call Call, rows pgx.Rows) error {
	err := call.read(rows)
	rows.Close()
	switch {
	case rows.Err() != nil:
		return rows.Err()
	case err != nil:
		return err
	}
	return call.checkCount(rows.CommandTag().RowsAffected())
}

func (c *postgresConn) Copy(ctx context.Context, sql string, data io.Reader) error {
	_, err := c.conn.PgConn().CopyFrom(ctx, data, sql)
	return err
}

func (c *postgresConn) Lost() bool { return c.conn.IsClosed() }

func (c *postgresConn) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	_ = c.conn.Close(ctx)
}
