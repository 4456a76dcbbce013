package rpctest

import (
	"net"
	"slices"
	"testing"

	"google.golang.org/grpc"

	"github.com/batondb/baton/certs"
	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/wire"
	"github.com/batondb/baton/pgwire"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sqlrpc"
)

// Config describes a cluster. The zero Config is one node with no password.
type Config struct {
	Nodes    int
	Password string
	// Certs, if set, makes the gRPC servers demand TLS.
	Certs *certs.Set
	// Views are those of schema baton.
	Views  []conn.View
	Limits conn.Limits
}

// Cluster is the nodes' servers.
type Cluster struct {
	// Addrs holds each node's gRPC address, and URLs its PostgreSQL URL.
	Addrs, URLs []string
	Engines     *enginetest.Cluster
	multiplexer client.Multiplexer
	servers     []*grpc.Server
}

// Start starts a cluster.
func Start(t testing.TB, cfg Config) *Cluster {
	t.Helper()
	nodes := max(cfg.Nodes, 1)
	engines := enginetest.Start(t, enginetest.Config{Nodes: nodes})
	c := &Cluster{Engines: engines}
	for i := range nodes {
		engine := conn.NewEngine(engines.Node(i+1), cfg.Views)
		engine.SetLimits(cfg.Limits)
		engine.SetPassword(conn.Password{Text: cfg.Password})
		server := grpc.NewServer(append(slices.Concat(sqlrpc.ServerOptions(), sqlrpc.LimitOptions(engine), sqlrpc.Guard(engine, true)), grpc.WaitForHandlers(true))...)
		sqlrpc.Register(server, engine, true)
		listener := (&wire.Network{Certs: cfg.Certs, Public: true}).GRPC(Listen(t))
		go func() { _ = server.Serve(listener) }() // until Stop
		t.Cleanup(server.Stop)
		c.Addrs, c.servers = append(c.Addrs, listener.Addr().String()), append(c.servers, server)

		pg, pgListener := pgwire.NewServer(engine, pgwire.Config{Trusting: true}), Listen(t)
		go func() { _ = pg.Serve(pgListener) }() // until Close
		t.Cleanup(pg.Close)
		c.URLs = append(c.URLs, "postgres://postgres@"+pgListener.Addr().String()+"/postgres?sslmode=disable")
	}
	return c
}

// StopServer drops the gRPC clients of the node at Addrs[i], and takes no more.
func (c *Cluster) StopServer(i int) { c.servers[i].Stop() }

// Connect returns a connection to the node at Addrs[i].
func (c *Cluster) Connect(t testing.TB, i int) *client.Conn {
	t.Helper()
	connection, err := client.Connect(t.Context(), client.Config{Addrs: c.Addrs[i : i+1], Multiplexer: &c.multiplexer})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = connection.Close() })
	return connection
}

// Listen listens on a free port of loopback.
func Listen(t testing.TB) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// DeadAddr returns an address on which a listener has just been closed.
func DeadAddr(t testing.TB) string {
	t.Helper()
	listener := Listen(t)
	if err := listener.Close(); err != nil {
		t.Fatal(err)
	}
	return listener.Addr().String()
}

// Exec runs SQL that must succeed.
func Exec(t testing.TB, c *client.Conn, sql string, args ...any) {
	t.Helper()
	if _, err := c.Exec(t.Context(), sql, args...); err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
}

// WantInt fails the test unless a query gives the integer.
func WantInt(t testing.TB, c *client.Conn, sql string, want int64) {
	t.Helper()
	var got int64
	if err := c.QueryRow(t.Context(), sql).Scan(&got); err != nil || got != want {
		t.Fatalf("%s = %d, %v; want %d", sql, got, err, want)
	}
}
