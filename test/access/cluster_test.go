package access

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/logtest"
	"github.com/batondb/baton/server"
)

const (
	ok     = ""
	denied = "42501"
)

type cluster struct {
	*server.Dev
	t    *testing.T
	log  logtest.Buffer
	stop func()
}

// start starts two nodes, which the test's connections do not outlive.
func start(t *testing.T, cfg server.DevConfig) *cluster {
	t.Helper()
	c := &cluster{t: t}
	cfg.Nodes, cfg.Dir = 2, cmp.Or(cfg.Dir, t.TempDir())
	cfg.Logger = slog.New(slog.NewTextHandler(&c.log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	var err error
	c.Dev, err = server.StartDev(t.Context(), cfg)
	must(t, err)
	c.stop = sync.OnceFunc(func() { must(t, c.Close()) })
	t.Cleanup(c.stop)
	return c
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// login defaults to postgres in database postgres.
type login struct {
	user, password, database string
	settings                 map[string]string
}

// session is a connection by either protocol. Its statements are prepared once, and kept.
type session struct {
	t     *testing.T
	try   func(sql string) error
	value func(sql string) (string, error)
	close func()
}

type protocol func(c *cluster, node int, who login) (*session, error)

var protocols = map[string]protocol{"pgwire": (*cluster).pgwire, "gRPC": (*cluster).grpc}

func (c *cluster) pgwire(node int, who login) (*session, error) {
	ctx, options := c.t.Context(), url.Values{"sslmode": {"disable"}}
	for name, value := range who.settings {
		options.Set(name, value)
	}
	address := url.URL{
		Scheme: "postgres", User: url.UserPassword(cmp.Or(who.user, "postgres"), who.password),
		Host: c.PGAddrs()[node], Path: cmp.Or(who.database, "postgres"), RawQuery: options.Encode(),
	}
	conn, err := pgx.Connect(ctx, address.String())
	if err != nil {
		return nil, err
	}
	s := &session{t: c.t, close: func() { _ = conn.Close(context.Background()) }}
	s.try = func(sql string) error { _, err := conn.Exec(ctx, sql); return err }
	s.value = func(sql string) (value string, err error) {
		err = conn.QueryRow(ctx, sql).Scan(&value)
		return value, err
	}
	c.t.Cleanup(s.close)
	return s, nil
}

func (c *cluster) grpc(node int, who login) (*session, error) {
	ctx := c.t.Context()
	conn, err := client.Connect(ctx, c.config(node, who))
	if err != nil {
		return nil, err
	}
	s, prepared := &session{t: c.t, close: func() { _ = conn.Close() }}, map[string]*client.Stmt{}
	s.try = func(sql string) error { _, err := conn.Exec(ctx, sql); return err }
	s.value = func(sql string) (value string, err error) {
		if prepared[sql] == nil {
			if prepared[sql], err = conn.Prepare(ctx, sql); err != nil {
				return "", err
			}
		}
		err = prepared[sql].QueryRow(ctx).Scan(&value)
		return value, err
	}
	c.t.Cleanup(s.close)
	return s, nil
}

func (c *cluster) config(node int, who login) client.Config {
	return client.Config{
		Addrs: c.GRPCAddrs()[node : node+1], User: who.user, Password: who.password,
		Database: cmp.Or(who.database, "postgres"), Settings: who.settings,
	}
}

// open connects by pgwire, which must succeed.
func (c *cluster) open(node int, who login) *session {
	c.t.Helper()
	s, err := c.pgwire(node, who)
	must(c.t, err)
	return s
}

// codeOf returns an error's SQLSTATE, or else its text.
func codeOf(err error) string {
	if err == nil {
		return ok
	}
	if e, found := errors.AsType[*pgconn.PgError](err); found {
		return e.Code
	}
	return cmp.Or(client.SQLState(err), err.Error())
}

func (s *session) run(format string, args ...any) {
	s.t.Helper()
	s.wantCode(fmt.Sprintf(format, args...), ok)
}

func (s *session) wantCode(sql, code string) {
	s.t.Helper()
	if err := s.try(sql); codeOf(err) != code {
		s.t.Fatalf("%s: got %v, want %q", sql, err, code)
	}
}

// want takes the text of a query's one value, or the SQLSTATE of its error.
func (s *session) want(sql, want string) {
	s.t.Helper()
	if got, err := s.value(sql); cmp.Or(codeOf(err), got) != want {
		s.t.Fatalf("%s: got %q, %v; want %q", sql, got, err, want)
	}
}

// await waits for a condition, which is SQL, to hold.
func (s *session) await(condition string) {
	s.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(5 * time.Millisecond) {
		holds, err := s.value("SELECT (" + condition + ")::text")
		if must(s.t, err); holds == "true" {
			return
		}
		if time.Now().After(deadline) {
			s.t.Fatalf("it is still false that %s", condition)
		}
	}
}
