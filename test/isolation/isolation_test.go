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
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/server"
)

// grace is how long a statement that must block is given to finish.
const grace = 50 * time.Millisecond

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
			runFiles(t, urls)
		})
	}
}

type client struct {
	conn    *pgconn.PgConn
	results chan string
}

func runFiles(t *testing.T, urls []string) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		ctx, cancel := context.WithTimeout(t.Context(), enginetest.Patience)
		defer cancel()
		clients := map[string]client{}
		for i, url := range urls {
			conn, err := pgconn.Connect(ctx, url)
			if err != nil {
				t.Fatal(err)
			}
			defer func() { _ = conn.Close(ctx) }()
			clients[string(rune('a'+i))] = client{conn, make(chan string, 1)}
		}
		reset := "DROP TABLE IF EXISTS t; CREATE TABLE t (id int PRIMARY KEY, v int); INSERT INTO t VALUES (1, 10), (2, 20)"
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			if d.Cmd == "reset" {
				if _, err := clients["a"].conn.Exec(ctx, reset).ReadAll(); err != nil {
					t.Fatal(err)
				}
				return ""
			}
			c := clients[d.Cmd]
			if sql := d.Input; !d.HasArg("resumes") {
				go func() { c.results <- execute(ctx, c.conn, sql) }()
			}
			if !d.HasArg("blocks") {
				return <-c.results
			}
			select {
			case result := <-c.results:
				return "did not block: " + result
			case <-time.After(grace):
				return ""
			}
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
