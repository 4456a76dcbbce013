package watch_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/logtest"
	"github.com/batondb/baton/internal/porttest"
	"github.com/batondb/baton/server"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var freeAddress = porttest.Above(10000 + 100*rand.IntN(90))

// cluster is three nodes, unless it is told otherwise, in this process.
type cluster struct {
	*server.Dev
	t   *testing.T
	log logtest.Buffer
}

func start(t *testing.T, cfg server.DevConfig) *cluster {
	t.Parallel()
	c := &cluster{t: t}
	cfg.Nodes, cfg.Dir, cfg.Logger = cmp.Or(cfg.Nodes, 3), t.TempDir(), slog.New(slog.NewTextHandler(&c.log, nil))
	var err error
	c.Dev, err = server.StartDev(t.Context(), cfg)
	must(t, err)
	t.Cleanup(func() { must(t, c.Close()) })
	return c
}

// session is a connection by either protocol.
type session struct {
	t   *testing.T
	pid string
	// try gives the last result's rows, one to a line, with | between values.
	try func(sql string) (string, error)
	// pg is nil over gRPC.
	pg *pgconn.PgConn
}

// connect connects to a node, from 1, over PostgreSQL's protocol. Options are as "user=x".
func (c *cluster) connect(node int, options ...string) *session {
	c.t.Helper()
	return connect(c.t, c.PGAddrs()[node-1], options...)
}

func connect(t *testing.T, address string, options ...string) *session {
	t.Helper()
	host, port, _ := strings.Cut(address, ":")
	pg, err := pgconn.Connect(t.Context(), fmt.Sprintf("host=%s port=%s user=postgres dbname=postgres %s", host, port, strings.Join(options, " ")))
	must(t, err)
	t.Cleanup(func() { _ = pg.Conn().Close() })
	return &session{t: t, pid: fmt.Sprint(pg.PID()), pg: pg, try: func(sql string) (string, error) {
		results, err := pg.Exec(context.Background(), sql).ReadAll()
		if err != nil {
			return "", err
		}
		var lines []string
		for _, row := range results[len(results)-1].Rows {
			var values []string
			for _, v := range row {
				values = append(values, string(v))
			}
			lines = append(lines, strings.Join(values, "|"))
		}
		return strings.Join(lines, "\n"), nil
	}}
}

// connectRPC connects over gRPC. Its try gives no rows.
func (c *cluster) connectRPC(node int, _ ...string) *session {
	c.t.Helper()
	rpc, err := client.Connect(c.t.Context(), client.Config{Addrs: c.GRPCAddrs()[node-1 : node]})
	must(c.t, err)
	s := &session{t: c.t}
	must(c.t, rpc.QueryRow(c.t.Context(), "SELECT pg_backend_pid()::text").Scan(&s.pid))
	var using sync.Mutex
	c.t.Cleanup(func() {
		using.Lock()
		defer using.Unlock()
		_ = rpc.Close()
	})
	s.try = func(sql string) (string, error) {
		using.Lock()
		defer using.Unlock()
		_, err := rpc.Exec(c.t.Context(), sql)
		return "", err
	}
	return s
}

func (s *session) run(format string, args ...any) string {
	s.t.Helper()
	rows, err := s.try(fmt.Sprintf(format, args...))
	must(s.t, err)
	return rows
}

// begin runs SQL in the background.
func (s *session) begin(sql string) <-chan error {
	done := make(chan error, 1)
	go func() {
		_, err := s.try(sql)
		done <- err
	}()
	return done
}

// keepRunning runs SQL in the background again and again, until it fails.
func (s *session) keepRunning(sql string) {
	go func() {
		for err := error(nil); err == nil; {
			_, err = s.try(sql)
		}
	}()
}

func (s *session) want(sql, want string) {
	s.t.Helper()
	if got := s.run("%s", sql); got != want {
		s.t.Fatalf("%s\ngave %q\nwant %q", sql, got, want)
	}
}

// await is want for what will become so.
func (s *session) await(sql, want string) {
	s.t.Helper()
	for deadline := time.Now().Add(enginetest.Patience); time.Now().Before(deadline); time.Sleep(2 * time.Millisecond) {
		if s.run("%s", sql) == want {
			return
		}
	}
	s.want(sql, want)
}

// about returns a query of a session's row in pg_stat_activity.
func (s *session) about(columns string) string {
	return fmt.Sprintf("SELECT %s FROM pg_stat_activity WHERE pid = %s", columns, s.pid)
}

func (s *session) refused(sql, code string) {
	s.t.Helper()
	_, err := s.try(sql)
	wantCode(s.t, err, code)
}

func wantCode(t *testing.T, err error, want string) {
	t.Helper()
	var got string
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		got = e.Code
	} else if e, ok := errors.AsType[*client.Error](err); ok {
		got = e.Code
	}
	if got != want {
		t.Fatalf("the error is %v, and should be %s", err, want)
	}
}
