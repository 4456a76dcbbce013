package sqlrpc

import (
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"

	batonv1 "github.com/batondb/baton/api/baton/v1"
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
