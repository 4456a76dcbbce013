package sqlrpc

import (
	"context"
	"log/slog"
	"runtime/debug"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/reflection"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/conn"
)

// maxQueryResult bounds the answer of the one-shot call, which is held in memory.
const maxQueryResult = 64 << 20

// Register adds the SQL service, reflection and health to s. With trusting, it lets
// in roles that have no password, until postgres has one.
func Register(s *grpc.Server, eng *conn.Engine, trusting bool) {
	batonv1.RegisterSQLServer(s, &service{engine: eng, trusting: trusting})
	grpc_health_v1.RegisterHealthServer(s, checks{ready: eng.Ready})
	reflection.Register(s)
}

type service struct {
	batonv1.UnimplementedSQLServer
	engine   *conn.Engine
	trusting bool
	// starting counts the streams that have yet to send their first request.
	starting atomic.Int64
}

// Query serves the one-shot call.
func (s *service) Query(ctx context.Context, req *batonv1.QueryRequest) (_ *batonv1.QueryResponse, err error) {
	defer endCall(&err)
	if err := refusal(req); err != nil {
		return nil, err
	}
	c, err := s.open(ctx, &batonv1.Start{
		Database: req.GetDatabase(), User: req.GetUser(), Settings: req.GetSettings(), Format: req.GetFormat(),
	})
	if err != nil {
		return nil, err
	}
	defer c.sql.Close()
	c.out.peer, c.out.limit = oneShot{}, maxQueryResult
	statement := &batonv1.Statement{Source: &batonv1.Statement_Sql{Sql: req.GetSql()}, Params: req.GetParams()}
	if ctx, err = c.signals.watch(ctx); err == nil {
		err = c.execute(ctx, []*batonv1.Statement{statement})
	}
	if err != nil {
		return nil, c.signals.explain(err)
	}
	if c.sql.Status() != conn.Idle {
		return nil, &sqlstate.Error{
			Code:    sqlstate.ActiveSQLTransaction,
			Message: "the call left a transaction open, and it was rolled back",
			Hint:    "End the SQL with COMMIT, or use Connect for a transaction of several requests.",
		}
	}
	resp := c.out.take()
	return &batonv1.QueryResponse{Results: resp.GetResults(), Notices: resp.GetNotices()}, nil
}

// Connect serves one connection.
func (s *service) Connect(rpc batonv1.SQL_ConnectServer) (err error) {
	defer endCall(&err)
	first, err := s.awaitStart(rpc)
	if err != nil {
		return ignoreEOF(err)
	}
	if first.GetStart() == nil {
		return violation("the first request must be Start")
	}
	c, err := s.open(rpc.Context(), first.GetStart())
	if err != nil {
		return err
	}
	defer c.sql.Close()
	return serveStream(rpc, c)
}

// awaitStart returns a stream's first request. When many streams are silent, new ones must hurry.
func (s *service) awaitStart(rpc batonv1.SQL_ConnectServer) (*batonv1.Request, error) {
	defer s.starting.Add(-1)
	timeout := conn.StartupTimeout
	switch n, most := s.starting.Add(1), int64(s.engine.MaxStarting()); {
	case n > 2*most:
		return nil, sqlstate.Errorf(sqlstate.TooManyConnections, "sorry, too many clients are starting up")
	case n > most:
		timeout = time.Second
	}
	var first *batonv1.Request
	received := make(chan error, 1)
	go func() { // gRPC ends its Recv when the handler returns
		var err error
		if first, err = rpc.Recv(); err == nil {
			err = refusal(first)
		}
		received <- err
	}()
	select {
	case err := <-received:
		return first, err
	case <-time.After(timeout):
		return nil, sqlstate.Errorf(sqlstate.ConnectionFailure, "the stream sent no Start within %v", timeout)
	}
}

func (s *service) open(ctx context.Context, start *batonv1.Start) (*connection, error) {
	signals := newSignals()
	client := signals.client(ctx)
	offered := conn.Credentials{User: start.GetUser(), Password: passwordOf(ctx), Client: client.Address, Trusting: s.trusting}
	if err := s.engine.LogIn(ctx, offered); err != nil {
		return nil, err
	}
	visitorOf(ctx).admit()
	if _, known := batonv1.ValueFormat_name[int32(start.GetFormat())]; !known {
		return nil, sqlstate.Unsupported("value format %d", start.GetFormat())
	}
	sql, err := s.engine.Connect(ctx, conn.Config{
		User: start.GetUser(), Database: start.GetDatabase(), Settings: start.GetSettings(), Client: client,
	})
	if err != nil {
		return nil, err
	}
	return &connection{sql: sql, signals: signals, out: output{style: sql.Style, text: start.GetFormat() == batonv1.ValueFormat_VALUE_FORMAT_TEXT}}, nil
}

// passwordOf returns the password in a call's metadata, or "".
func passwordOf(ctx context.Context) string {
	for _, key := range []string{batonv1.PasswordKey, batonv1.BinaryPasswordKey} {
		if offered := metadata.ValueFromIncomingContext(ctx, key); len(offered) > 0 {
			return offered[0]
		}
	}
	return ""
}

// endCall turns a handler's error into a gRPC status, and keeps a panic from
// reaching the other connections. It must be deferred.
func endCall(err *error) {
	if p := recover(); p != nil {
		slog.Error("panic in a SQL call", "panic", p, "stack", string(debug.Stack()))
		*err = sqlstate.Errorf(sqlstate.InternalError, "internal error: %v", p)
	}
	*err = statusOf(*err)
}
