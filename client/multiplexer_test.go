package client_test

import (
	"context"
	"net"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/rpctest"
)

func TestMultiplexedConnsShareOnlyTheirSocket(t *testing.T) {
	var dials atomic.Int32
	cfg := client.Config{
		Addrs: rpctest.Start(t, rpctest.Config{}).Addrs, Multiplexer: new(client.Multiplexer),
		DialOptions: []grpc.DialOption{grpc.WithContextDialer(func(ctx context.Context, addr string) (net.Conn, error) {
			dials.Add(1)
			return new(net.Dialer).DialContext(ctx, "tcp", addr)
		})},
	}
	connect := func(wantDials int32) *client.Conn {
		t.Helper()
		c, err := client.Connect(t.Context(), cfg)
		if err != nil || dials.Load() != wantDials {
			t.Fatalf("%d dials, %v; want %d", dials.Load(), err, wantDials)
		}
		return c
	}
	a, b := connect(1), connect(1)
	rpctest.Exec(t, a, "CREATE TABLE t (id int PRIMARY KEY, v char(800000) DEFAULT '')")
	rpctest.Exec(t, a, "BEGIN; INSERT INTO t VALUES (1), (2), (3)")
	_, err := a.Query(t.Context(), "SELECT * FROM t") // left unread, to fill its window
	must(t, err)
	rpctest.WantInt(t, b, "SELECT count(*) FROM t", 0)

	must(t, a.Close())
	rpctest.Exec(t, b, "INSERT INTO t VALUES (1)") // waits for the abort
	must(t, b.Close())
	must(t, connect(2).Close())
}
