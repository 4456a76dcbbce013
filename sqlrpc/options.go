package sqlrpc

import (
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/sql/conn"
)

// Fixed windows bound what a client can queue, and spare the ping that gRPC
// would send with each request to size them.
const (
	streamWindow     = 1 << 20
	connectionWindow = 16 << 20
)

// ServerOptions returns the options of a server that carries the SQL service.
func ServerOptions() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.MaxRecvMsgSize(batonv1.MaxRequestSize),
		grpc.StaticStreamWindowSize(streamWindow),
		grpc.StaticConnWindowSize(connectionWindow),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: time.Second, PermitWithoutStream: true}),
	}
}

// requestShare is the part of a node's memory that one request may have. gRPC takes
// in the whole of it before the node has a say.
const requestShare = 8

// LimitOptions returns the further options that follow from an engine's limits.
func LimitOptions(e *conn.Engine) []grpc.ServerOption {
	size := int64(batonv1.MaxRequestSize)
	if limit := memory.Read().Limit; limit > 0 {
		size = min(size, limit/requestShare)
	}
	return []grpc.ServerOption{
		grpc.MaxRecvMsgSize(int(size)),
		grpc.ForceServerCodecV2(newThriftyCodec()),
		grpc.ConnectionTimeout(conn.StartupTimeout),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: e.ClientTimeout() / 2, Timeout: e.ClientTimeout() / 2}),
	}
}
