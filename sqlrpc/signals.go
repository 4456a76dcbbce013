package sqlrpc

import (
	"context"
	"sync"

	grpcpeer "google.golang.org/grpc/peer"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/activity"
)

// signals takes what pg_cancel_backend and pg_terminate_backend do to a connection.
type signals struct {
	// terminated is closed under mu.
	terminated chan struct{}

	mu sync.Mutex
	// ctx is a child of given. It serves request after request, until either ends.
	given, ctx context.Context
	cancel     context.CancelFunc
}

func newSignals() *signals { return &signals{terminated: make(chan struct{}), cancel: func() {}} }

// client describes the caller in a call's context.
func (s *signals) client(ctx context.Context) activity.Client {
	c := activity.Client{TLS: visitorOf(ctx).secured(), Cancel: s.cancelRequest, Terminate: s.terminate}
	if p, ok := grpcpeer.FromContext(ctx); ok {
		c.Address = p.Addr.String()
	}
	return c
}

func (s *signals) cancelRequest() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cancel()
}

func (s *signals) terminate() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err() == nil {
		close(s.terminated)
	}
	s.cancel()
}

// err returns the error that ends a connection which has been terminated, or nil.
func (s *signals) err() error {
	select {
	case <-s.terminated:
		return sqlstate.Errorf(sqlstate.AdminShutdown, "terminating connection due to administrator command")
	default:
		return nil
	}
}

// explain returns why a request that failed with err did so. A commit that is in doubt
// stays so, since the error of a termination would say that it had failed.
func (s *signals) explain(err error) error {
	if ended := s.err(); ended != nil && !sqlstate.Is(err, sqlstate.TransactionResolutionUnknown) {
		return ended
	}
	return err
}

// watch returns the context for a request, which forgets any cancel that came before.
func (s *signals) watch(given context.Context) (context.Context, error) {
	if given == s.given && s.ctx.Err() == nil {
		return s.ctx, nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cancel()
	s.given = given
	s.ctx, s.cancel = context.WithCancel(given)
	return s.ctx, s.err()
}
