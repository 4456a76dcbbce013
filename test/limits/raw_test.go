package limits

import (
	"context"
	"net"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/internal/rpctest"
)

// rawClient reads and writes only when it is told to. Each is on the first node.
type rawClient interface {
	start(sql string)
	// awaitData waits for the first row, or for the request for COPY's data.
	awaitData()
	// finish reads the rest of the answer, and returns its SQLSTATE, "" or lost.
	finish() string
	tcp() *net.TCPConn
}

const lost = "lost"

func eachRawClient(t *testing.T, test func(t *testing.T, open func(*testing.T, *rpctest.Cluster) rawClient)) {
	t.Run("postgres", func(t *testing.T) {
		test(t, func(t *testing.T, c *rpctest.Cluster) rawClient { return dialPG(t, c) })
	})
	t.Run("grpc", func(t *testing.T) { test(t, dialStream) })
}

type rawPG struct {
	t      *testing.T
	socket *net.TCPConn
	wire   *pgproto3.Frontend
}

func dialPG(t *testing.T, c *rpctest.Cluster) rawPG {
	socket := dial(t, pgAddress(t, c))
	r := rawPG{t, socket, pgproto3.NewFrontend(socket, socket)}
	r.send(&pgproto3.StartupMessage{ProtocolVersion: pgproto3.ProtocolVersion30, Parameters: map[string]string{"user": "postgres"}})
	r.finish()
	return r
}

func (r rawPG) send(m pgproto3.FrontendMessage) {
	r.wire.Send(m)
	must(r.t, r.wire.Flush())
}

func (r rawPG) tcp() *net.TCPConn { return r.socket }

func (r rawPG) start(sql string) { r.send(&pgproto3.Query{String: sql}) }

func (r rawPG) awaitData() {
	for {
		m, err := r.wire.Receive()
		must(r.t, err)
		switch m.(type) {
		case *pgproto3.DataRow, *pgproto3.CopyData, *pgproto3.CopyInResponse:
			return
		}
	}
}

func (r rawPG) finish() (code string) {
	for {
		m, err := r.wire.Receive()
		if err != nil {
			return lost
		}
		switch m := m.(type) {
		case *pgproto3.ErrorResponse:
			code = m.Code
		case *pgproto3.ReadyForQuery:
			return code
		}
	}
}

// dialGRPC returns a service on one socket, which takes in little that is not read.
func dialGRPC(t *testing.T, c *rpctest.Cluster) (batonv1.SQLClient, *net.TCPConn) {
	socket := dial(t, c.Addrs[0])
	channel, err := grpc.NewClient("passthrough:"+c.Addrs[0], grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithStaticStreamWindowSize(64<<10), grpc.WithContextDialer(func(context.Context, string) (net.Conn, error) { return socket, nil }))
	must(t, err)
	t.Cleanup(func() { _ = channel.Close() })
	return batonv1.NewSQLClient(channel), socket
}

type rawStream struct {
	t      *testing.T
	socket *net.TCPConn
	stream batonv1.SQL_ConnectClient
}

func dialStream(t *testing.T, c *rpctest.Cluster) rawClient {
	service, socket := dialGRPC(t, c)
	stream, err := service.Connect(t.Context())
	must(t, err)
	must(t, stream.Send(&batonv1.Request{Kind: &batonv1.Request_Start{Start: &batonv1.Start{}}}))
	r := rawStream{t, socket, stream}
	r.finish()
	return r
}

func (r rawStream) tcp() *net.TCPConn { return r.socket }

func (r rawStream) start(sql string) {
	statements := []*batonv1.Statement{{Source: &batonv1.Statement_Sql{Sql: sql}}}
	must(r.t, r.stream.Send(&batonv1.Request{Kind: &batonv1.Request_Execute{Execute: &batonv1.Execute{Statements: statements}}}))
}

func (r rawStream) awaitData() {
	_, err := r.stream.Recv()
	must(r.t, err)
}

func (r rawStream) finish() string {
	for {
		resp, err := r.stream.Recv()
		if err != nil {
			return lost
		}
		if resp.GetReady() != nil {
			return resp.GetReady().GetError().GetCode()
		}
	}
}
