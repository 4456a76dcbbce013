package limits

import (
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/url"
	"os"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/rpctest"
	"github.com/batondb/baton/sql/conn"
)

func TestConnections(t *testing.T) {
	t.Parallel()
	eachProtocol(t, func(t *testing.T, over protocol) {
		c := rpctest.Start(t, rpctest.Config{Nodes: 2, Limits: conn.Limits{MaxConnections: 5}})
		first := observe(t, c, 0)
		first.want("create role app login; show max_connections", "5")
		opens := func(user, code string) bool {
			d, err := over(t.Context(), c, 0, user)
			if err == nil {
				t.Cleanup(d.close)
			}
			return codeOf(err) == code && (err == nil) == (code == "")
		}
		for i, step := range [][2]string{{"app", ""}, {"app", "53300"}, {"postgres", ""}, {"postgres", ""}, {"postgres", ""}, {"postgres", "53300"}} {
			if !opens(step[0], step[1]) {
				t.Fatalf("connection %d, as %s, did not end with %q", i+2, step[0], step[1])
			}
		}
		roomy, err := client.Connect(t.Context(), client.Config{Addrs: c.Addrs})
		must(t, err)
		if must(t, roomy.Close()); roomy.Addr() != c.Addrs[1] {
			t.Errorf("the client chose %s, which is full", roomy.Addr())
		}
		first.close()
		enginetest.Eventually(t, "the seat is free", func() bool { return opens("postgres", "") })
	})
}

func pgAddress(t *testing.T, c *rpctest.Cluster) string {
	u, err := url.Parse(c.URLs[0])
	must(t, err)
	return u.Host
}

func dial(t *testing.T, address string) *net.TCPConn {
	socket, err := net.Dial("tcp", address)
	must(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	must(t, socket.SetDeadline(time.Now().Add(patience)))
	return socket.(*net.TCPConn)
}

const mostStarting = 1024

func TestSilentSocketsKeepNobodyOut(t *testing.T) {
	t.Parallel()
	c := rpctest.Start(t, rpctest.Config{Limits: conn.Limits{MaxConnections: 5}})
	before, oldest := observe(t, c, 0), dial(t, pgAddress(t, c))
	for range mostStarting {
		dial(t, pgAddress(t, c))
	}
	must(t, oldest.SetDeadline(time.Now().Add(conn.StartupTimeout/2)))
	if _, err := oldest.Read(make([]byte, 1)); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the oldest silent socket was kept: %v", err)
	}
	before.want("select 1", "1")
	observe(t, c, 0).want("select 1", "1")
}

func TestSilentStreamsKeepNobodyOut(t *testing.T) {
	t.Parallel()
	c := rpctest.Start(t, rpctest.Config{Limits: conn.Limits{MaxConnections: 5}})
	service, _ := dialGRPC(t, c)
	_, err := service.Query(t.Context(), &batonv1.QueryRequest{Sql: "select 1"})
	must(t, err)
	ended := make(chan error, mostStarting+1)
	for range cap(ended) {
		stream, err := service.Connect(t.Context())
		must(t, err)
		go func() {
			_, err := stream.Recv()
			ended <- err
		}()
	}
	protocol(overGRPC).connect(t, c, 0).want("select 1", "1")
	select {
	case err := <-ended:
		if err == nil {
			t.Error("a silent stream was answered")
		}
	case <-time.After(conn.StartupTimeout / 2):
		t.Error("every silent stream was kept")
	}
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

func TestLongMessageIsRefusedAtItsHeader(t *testing.T) {
	t.Parallel()
	const length = 256<<20 + 1
	r := dialPG(t, rpctest.Start(t, rpctest.Config{}))
	_, err := r.socket.Write(binary.BigEndian.AppendUint32([]byte{'Q'}, length))
	must(t, err)
	if code := r.finish(); code != "54000" {
		t.Fatalf("got %q", code)
	}
	_, err = io.CopyN(r.socket, zeros{}, length-4)
	must(t, err)
	if r.send(&pgproto3.Query{String: "select 1"}); r.finish() != "" {
		t.Error("the connection did not live on")
	}
}
