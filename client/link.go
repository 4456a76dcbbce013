package client

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/batondb/baton/internal/grpctls"
)

// The stream window bounds the rows that wait unread. Fixed windows also spare
// the ping that gRPC would send with each answer to size them.
const (
	streamWindow     = 1 << 20
	connectionWindow = 16 << 20
)

var errSilent = errors.New("the node showed no sign of life")

// link is a gRPC channel to a node, and the watch over it. gRPC's own keepalive
// would do for that, but that it starts only after ten seconds of silence.
type link struct {
	owner *Multiplexer
	users int // guarded by the owner's mutex
	route
	credentials *grpctls.Credentials
	channel     *grpc.ClientConn

	// life is the parent of every stream's context.
	life     context.Context
	end      context.CancelCauseFunc
	watching sync.WaitGroup
	// waiting counts the requests in flight, and heard is set by each response.
	waiting atomic.Int32
	heard   atomic.Bool
}

func openLink(addr string, cfg Config) (*link, error) {
	credentials := grpctls.New(cfg.TLS)
	channel, err := grpc.NewClient("passthrough:///"+addr, append([]grpc.DialOption{
		grpc.WithTransportCredentials(credentials),
		grpc.WithNoProxy(),
		grpc.WithStaticStreamWindowSize(streamWindow),
		grpc.WithStaticConnWindowSize(connectionWindow),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)),
	}, cfg.DialOptions...)...)
	if err != nil {
		return nil, err
	}
	l := &link{route: route{addr, cfg.TLS}, credentials: credentials, channel: channel}
	l.life, l.end = context.WithCancelCause(context.Background())
	l.watching.Go(func() { l.watch(cfg.silenceTimeout()) })
	return l, nil
}

// watch ends the link if requests wait on a node that has fallen silent. It sends
// nothing while the link is idle or answers flow.
func (l *link) watch(patience time.Duration) {
	ticker := time.NewTicker(max(patience/10, time.Millisecond))
	defer ticker.Stop()
	for {
		select {
		case <-l.life.Done():
			return
		case <-ticker.C:
		}
		if l.heard.Swap(false) || l.waiting.Load() == 0 {
			continue
		}
		// There are two probes so that a stall of this process is not blamed on the node.
		if !l.probe(patience*2/3) && !l.probe(patience/3) {
			l.end(fmt.Errorf("%w for %v", errSilent, patience))
		}
	}
}

// probe reports false if nothing came from the node in time. A refusal is a sign
// of life, and a broken connection fails the streams by itself.
func (l *link) probe(timeout time.Duration) bool {
	ctx, cancel := context.WithTimeout(l.life, timeout)
	defer cancel()
	_, err := grpc_health_v1.NewHealthClient(l.channel).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
	return status.Code(err) != codes.DeadlineExceeded || l.heard.Load()
}

func (l *link) close() error {
	l.end(nil)
	l.watching.Wait()
	return l.channel.Close()
}
