// Package rpcopt holds the gRPC settings for traffic between roles.
package rpcopt

import (
	"context"
	"math"
	"net"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"

	"github.com/batondb/baton/internal/socket"
)

const (
	// A fixed window turns off bandwidth estimation, which costs a ping for
	// each burst of data.
	window     = 16 << 20
	bufferSize = 128 << 10
	// A page is as long as its largest row and that row's versions.
	maxMessage = math.MaxInt32
	// pingTime is the least that gRPC allows.
	pingTime = 10 * time.Second
	// ackTimeout is how long a ping, or any data, may go unacknowledged. After a
	// partition a new connection is then made at once, where TCP's own back-off
	// would keep the old one waiting.
	ackTimeout = 2 * time.Second
)

// Server returns the options for a server that other roles call.
func Server() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.StaticStreamWindowSize(window),
		grpc.StaticConnWindowSize(window),
		grpc.ReadBufferSize(bufferSize),
		grpc.WriteBufferSize(bufferSize),
		grpc.MaxRecvMsgSize(maxMessage),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: pingTime / 2}),
		grpc.WaitForHandlers(true),
	}
}

// Dial returns a connection to another role, which reconnects promptly.
func Dial(address string) (*grpc.ClientConn, error) {
	return grpc.NewClient("passthrough:///"+address,
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, address string) (net.Conn, error) {
			c, err := new(net.Dialer).DialContext(ctx, "tcp", address)
			return socket.Wrap(c), err
		}),
		grpc.WithStaticStreamWindowSize(window),
		grpc.WithStaticConnWindowSize(window),
		grpc.WithReadBufferSize(bufferSize),
		grpc.WithWriteBufferSize(bufferSize),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxMessage)),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: pingTime, Timeout: ackTimeout}),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1.5, Jitter: 0.2, MaxDelay: 250 * time.Millisecond},
			MinConnectTimeout: 2 * time.Second,
		}),
	)
}
