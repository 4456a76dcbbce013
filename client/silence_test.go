package client_test

import (
	"strings"
	"testing"
	"time"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/rpctest"
)

// silence is a SilenceTimeout that a busy machine still meets.
const silence = 1500 * time.Millisecond

func TestNoCallHangsOnSilence(t *testing.T) {
	t.Parallel()
	cluster := rpctest.Start(t, rpctest.Config{})
	rpctest.Exec(t, cluster.Connect(t, 0), "CREATE TABLE t (v text)")
	p := startProxy(t, cluster.Addrs[0])
	cfg := client.Config{Addrs: []string{p.addr}, SilenceTimeout: silence, ConnectTimeout: time.Hour}
	ctx, large := t.Context(), strings.Repeat("x", 4<<20)
	calls := []struct {
		name, code string
		call       func(*client.Conn) error
	}{
		{"query", "08006", func(c *client.Conn) error { return second(c.Exec(ctx, "SELECT 1")) }},
		{"prepare", "08006", func(c *client.Conn) error { return second(c.Prepare(ctx, "SELECT 1")) }},
		{"write", "08007", func(c *client.Conn) error { return second(c.Exec(ctx, "INSERT INTO t VALUES ($1)", large)) }},
		{"connect", "08001", func(*client.Conn) error { return second(client.Connect(ctx, cfg)) }},
	}
	var conns []*client.Conn
	for range len(calls) + 2 {
		c, err := client.Connect(ctx, cfg)
		must(t, err)
		defer func() { must(t, c.Close()) }()
		conns = append(conns, c)
	}
	rows, err := conns[len(calls)].Query(ctx, "SELECT * FROM generate_series(1, 1000000000)")
	must(t, err)
	rpctest.Exec(t, conns[len(calls)+1], "BEGIN")

	p.freeze(true)
	done := make(chan struct{})
	check := func(name, code string, err error) {
		if client.SQLState(err) != code || !strings.Contains(err.Error(), "no sign of life") {
			t.Errorf("%s: got %v, want %s for silence", name, err, code)
		}
		done <- struct{}{}
	}
	for i, tc := range calls {
		go func() { check(tc.name, tc.code, tc.call(conns[i])) }()
	}
	go func() { check("rows", "08006", rows.Close()) }()
	go func() { check("commit", "08007", second(conns[len(calls)+1].Exec(ctx, "COMMIT"))) }()
	for range conns {
		<-done
	}
}

func TestSlowStatementIsNotSilence(t *testing.T) {
	t.Parallel()
	cluster := rpctest.Start(t, rpctest.Config{Password: "secret"})
	c, err := client.Connect(t.Context(), client.Config{Addrs: cluster.Addrs, Password: "secret", SilenceTimeout: silence})
	must(t, err)
	rpctest.Exec(t, c, "SELECT pg_sleep($1)", 2*silence.Seconds())
	must(t, c.Close())
}

func TestCommitThatWasNeverSentSurelyFailed(t *testing.T) {
	t.Parallel()
	p := startProxy(t, rpctest.Start(t, rpctest.Config{}).Addrs[0])
	cfg := client.Config{Addrs: []string{p.addr}, SilenceTimeout: silence, Multiplexer: new(client.Multiplexer)}
	writer, err := client.Connect(t.Context(), cfg)
	must(t, err)
	tx, err := writer.Begin(t.Context(), client.TxOptions{})
	must(t, err)
	p.freeze(true)
	wantCode(t, second(client.Connect(t.Context(), cfg)), "08001") // which ends the socket that they share
	wantCode(t, tx.Commit(t.Context()), "08006")
}
