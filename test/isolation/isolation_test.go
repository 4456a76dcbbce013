// Package isolation_test runs interleaved transactions, each client on a node
// of its own. With the build tag postgres the same files run against PostgreSQL.
//
// In a file, `a`, `b` and `c` run SQL on that client and print its results.
// With the argument `blocks` the SQL must wait for a lock, and `a resumes` later
// prints its results.
package isolation_test

import (
	"bytes"
	"context"
	"errors"
	"strconv"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/server"
)

func TestIsolation(t *testing.T) {
	for _, mode := range enginetest.Modes() {
		t.Run(mode.Name(), func(t *testing.T) {
			dev, err := server.StartDev(t.Context(), server.DevConfig{
				Nodes: 3, Dir: t.TempDir(), Routing: string(mode.Routing), Invalidation: string(mode.Invalidation),
			})
			if err != nil {
				t.Fatal(err)
			}
			defer func() {
				if err := dev.Close(); err != nil {
					t.Error(err)
				}
			}()
			var urls []string
			for _, address := range dev.PGAddrs() {
				urls = append(urls, "postgres://postgres@"+address+"/postgres?sslmode=disable")
			}
			runFiles(t, urls, "SELECT sum(value) FROM baton.stats WHERE name = 'lock_waiters'")
		})
	}
}

type client struct {
	conn    *pgconn.PgConn
	results chan string
}

// runFiles connects a client to each URL. countWaiters is a query for the
// number of transactions that are waiting for a lock.
func runFiles(t *testing.T, urls []string, countWaiters string) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		ctx, cancel := context.WithTimeout(t.Context(), enginetest.Patience)
		defer cancel()
		clients := map[string]client{}
		for i, url := range append(urls, urls[0]) {
			conn, err := pgconn.Connect(ctx, url)
			if err != nil {
				t.Fatal(err)
			}
			defer func() { _ = conn.Close(ctx) }()
			clients[string(rune('a'+i))] = client{conn, make(chan string, 1)}
		}
		reset := "DROP TABLE IF EXISTS t; CREATE TABLE t (id int PRIMARY KEY, v int); INSERT INTO t VALUES (1, 10), (2, 20)"
		observer, blocked := clients["d"].conn, 0
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			if d.Cmd == "reset" {
				if _, err := clients["a"].conn.Exec(ctx, reset).ReadAll(); err != nil {
					t.Fatal(err)
				}
				return ""
			}
			c := clients[d.Cmd]
			if sql := d.Input; d.HasArg("resumes") {
				blocked--
			} else {
				go func() { c.results <- execute(ctx, c.conn, sql) }()
			}
			if !d.HasArg("blocks") {
				return <-c.results
			}
			blocked++
			enginetest.Eventually(t, "the statement blocks", func() bool {
				return len(c.results) > 0 || execute(ctx, observer, countWaiters) == strconv.Itoa(blocked)
			})
			if len(c.results) > 0 {
				return "did not block: " + <-c.results
			}
			return ""
		})
	})
}

func execute(ctx context.Context, conn *pgconn.PgConn, sql string) string {
	results, err := conn.Exec(ctx, sql).ReadAll()
	var lines []string
	for _, r := range results {
		for _, row := range r.Rows {
			lines = append(lines, string(bytes.Join(row, []byte("|"))))
		}
		if r.Err == nil && len(r.Rows) == 0 {
			lines = append(lines, r.CommandTag.String())
		}
	}
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok {
		lines = append(lines, "ERROR "+pgErr.Code)
	} else if err != nil {
		lines = append(lines, err.Error())
	}
	return strings.Join(lines, "\n")
}
