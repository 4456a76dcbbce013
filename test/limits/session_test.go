package limits

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/rpctest"
)

// driver is a connection of either protocol.
type driver interface {
	// query returns the first value of the first row, if there is one.
	query(ctx context.Context, sql string, args ...any) (any, error)
	copyIn(ctx context.Context, sql string, data io.Reader) error
	close()
}

type pgDriver struct{ *pgx.Conn }

func (d pgDriver) query(ctx context.Context, sql string, args ...any) (first any, _ error) {
	if len(args) > 0 {
		err := d.QueryRow(ctx, sql, args...).Scan(&first)
		return first, err
	}
	results := d.PgConn().Exec(ctx, sql)
	for results.NextResult() {
		for rows := results.ResultReader(); rows.NextRow(); {
			if first == nil {
				first = string(rows.Values()[0])
			}
		}
	}
	return first, results.Close()
}

func (d pgDriver) copyIn(ctx context.Context, sql string, data io.Reader) error {
	_, err := d.PgConn().CopyFrom(ctx, data, sql)
	return err
}

func (d pgDriver) close() { _ = d.Close(context.Background()) }

type grpcDriver struct{ *client.Conn }

func (d grpcDriver) query(ctx context.Context, sql string, args ...any) (first any, _ error) {
	rows, err := d.Query(ctx, sql, args...)
	if err != nil {
		return nil, err
	}
	for more := true; more; more = rows.NextResult() {
		if first == nil && rows.Next() {
			values := make([]any, len(rows.Columns()))
			for i := range values {
				values[i] = new(any)
			}
			err = rows.Scan(values...)
			first = *values[0].(*any)
		}
	}
	return first, errors.Join(rows.Close(), err)
}

func (d grpcDriver) copyIn(ctx context.Context, sql string, data io.Reader) error {
	_, err := d.CopyFrom(ctx, sql, data)
	return err
}

func (d grpcDriver) close() { _ = d.Close() }

// protocol opens a connection to a node, counting from 0.
type protocol func(ctx context.Context, c *rpctest.Cluster, node int, user string) (driver, error)

func overPG(ctx context.Context, c *rpctest.Cluster, node int, user string) (driver, error) {
	conn, err := pgx.Connect(ctx, c.URLs[node]+"&user="+user)
	return pgDriver{conn}, err
}

func overGRPC(ctx context.Context, c *rpctest.Cluster, node int, user string) (driver, error) {
	conn, err := client.Connect(ctx, client.Config{Addrs: c.Addrs[node : node+1], User: user, Database: "postgres", SilenceTimeout: patience})
	return grpcDriver{conn}, err
}

func eachProtocol(t *testing.T, test func(t *testing.T, over protocol)) {
	t.Run("postgres", func(t *testing.T) { test(t, overPG) })
	t.Run("grpc", func(t *testing.T) { test(t, overGRPC) })
}

// session is a connection whose helpers fail the test on a wrong answer.
type session struct {
	driver
	t *testing.T
}

func (over protocol) connect(t *testing.T, c *rpctest.Cluster, node int) session {
	t.Helper()
	d, err := over(t.Context(), c, node, "postgres")
	must(t, err)
	t.Cleanup(d.close)
	return session{d, t}
}

// observe opens a connection that is not the subject of a test.
func observe(t *testing.T, c *rpctest.Cluster, node int) session {
	return protocol(overPG).connect(t, c, node)
}

func (s session) try(sql string, args ...any) (string, error) {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	value, err := s.query(ctx, sql, args...)
	return fmt.Sprint(value), errors.Join(ctx.Err(), err)
}

func (s session) run(sql string, args ...any) string {
	s.t.Helper()
	value, err := s.try(sql, args...)
	if err != nil {
		s.t.Fatalf("%.100s: %v", sql, err)
	}
	return value
}

func (s session) want(sql, value string, args ...any) {
	s.t.Helper()
	if got := s.run(sql, args...); got != value {
		s.t.Errorf("%.100s: got %.100s, want %s", sql, got, value)
	}
}

// refuses also checks that the connection lives on.
func (s session) refuses(sql, code string) {
	s.t.Helper()
	if _, err := s.try(sql); codeOf(err) != code {
		s.t.Errorf("%.100s: got %.200v, want %s", sql, err, code)
	}
	s.run("rollback")
}

// codeOf returns the SQLSTATE of an error that is not the test's own impatience.
func codeOf(err error) string {
	var coded interface{ SQLState() string }
	if errors.Is(err, context.DeadlineExceeded) || !errors.As(err, &coded) {
		return ""
	}
	return coded.SQLState()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// repeated joins n copies of format, in each of which # is its number, from 1.
func repeated(n int, format, separator string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = strings.ReplaceAll(format, "#", fmt.Sprint(i+1))
	}
	return strings.Join(items, separator)
}

// patience bounds a statement, and is longer for the large tests.
var patience = enginetest.Patience
