package sqlrpc

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/internal/sqlstate"
)

// Fixed windows bound what a client can queue, and spare the ping that gRPC
// would send with each request to size them.
const (
	streamWindow     = 1 << 20
	connectionWindow = 16 << 20
)

// ServerOptions returns the options of a server that carries the SQL service.
// If password is not empty, calls of that service, and of no other, must have it.
func ServerOptions(password string) []grpc.ServerOption {
	options := []grpc.ServerOption{
		grpc.MaxRecvMsgSize(batonv1.MaxRequestSize),
		grpc.StaticStreamWindowSize(streamWindow),
		grpc.StaticConnWindowSize(connectionWindow),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: time.Second, PermitWithoutStream: true}),
	}
	if password == "" {
		return options
	}
	g := gate(sha256.Sum256([]byte(password)))
	return append(options, grpc.ChainUnaryInterceptor(g.unary), grpc.ChainStreamInterceptor(g.stream))
}

// gate is a password's hash. Comparing hashes hides the password's length too.
type gate [sha256.Size]byte

func (g gate) unary(ctx context.Context, req any, info *grpc.UnaryServerInfo, next grpc.UnaryHandler) (any, error) {
	if err := g.admit(ctx, info.FullMethod); err != nil {
		return nil, err
	}
	return next(ctx, req)
}

func (g gate) stream(srv any, stream grpc.ServerStream, info *grpc.StreamServerInfo, next grpc.StreamHandler) error {
	if err := g.admit(stream.Context(), info.FullMethod); err != nil {
		return err
	}
	return next(srv, stream)
}

func (g gate) admit(ctx context.Context, method string) error {
	// gRPC routes a method whether or not its name starts with a slash.
	if !strings.HasPrefix(strings.TrimPrefix(method, "/"), batonv1.SQL_ServiceDesc.ServiceName+"/") {
		return nil
	}
	offered := append(metadata.ValueFromIncomingContext(ctx, batonv1.PasswordKey),
		metadata.ValueFromIncomingContext(ctx, batonv1.BinaryPasswordKey)...)
	if len(offered) == 0 {
		return statusOf(sqlstate.Errorf(sqlstate.InvalidPassword, "this node needs a password"))
	}
	if hash := sha256.Sum256([]byte(offered[0])); subtle.ConstantTimeCompare(hash[:], g[:]) != 1 {
		return statusOf(sqlstate.Errorf(sqlstate.InvalidPassword, "password authentication failed"))
	}
	return nil
}
