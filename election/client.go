package election

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
)

const (
	// resendAfter is how long a call is waited for before it is also sent to the next member.
	resendAfter = 250 * time.Millisecond
	// callPatience is how long that goes on before the call counts as failed.
	callPatience = 3 * time.Second
	// pingInterval is the least that gRPC allows. It finds connections that a partition has left dead.
	pingInterval = 10 * time.Second
)

// tune makes a client say why it cannot reach etcd, and notice soon when it can again.
func tune(c *clientv3.Config) {
	failFast := func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
		return invoke(ctx, method, request, reply, conn, append(slices.Clip(options), grpc.WaitForReady(false))...)
	}
	retry := backoff.DefaultConfig
	retry.BaseDelay, retry.MaxDelay = resendAfter, time.Second
	c.DialOptions = []grpc.DialOption{
		grpc.WithNoProxy(), grpc.WithChainUnaryInterceptor(failFast),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: retry, MinConnectTimeout: callPatience}),
	}
	c.DialTimeout, c.DialKeepAliveTime, c.DialKeepAliveTimeout = callPatience, pingInterval, callPatience
	c.MaxUnaryRetries = 2 // the second follows a new login
	c.Logger = zap.NewNop()
}

// refused reports whether etcd has turned the credentials down, which asking again cannot mend.
func refused(err error) bool {
	refusals := []error{rpctypes.ErrAuthFailed, rpctypes.ErrPermissionDenied, rpctypes.ErrUserEmpty}
	return slices.ContainsFunc(refusals, func(refusal error) bool { return errors.Is(rpctypes.Error(err), refusal) })
}

var errNoAnswer = fmt.Errorf("no answer within %v", callPatience)

// ask makes a call again and again, without waiting for the earlier tries, until
// one succeeds. The client sends each to the next member.
func ask[T any](ctx context.Context, call func(context.Context) (T, error)) (none T, err error) {
	var tries sync.WaitGroup
	defer tries.Wait()
	// A member with no leader then says so, where it would keep the call waiting.
	ctx, cancel := context.WithTimeoutCause(clientv3.WithRequireLeader(ctx), callPatience, errNoAnswer)
	defer cancel()

	type result struct {
		value T
		err   error
	}
	results := make(chan result)
	try := func() {
		value, err := call(ctx)
		if ctx.Err() != nil {
			return
		}
		select {
		case results <- result{value, err}:
		case <-ctx.Done():
		}
	}
	resend := time.NewTicker(resendAfter)
	defer resend.Stop()
	for tries.Go(try); ; {
		select {
		case <-resend.C:
			tries.Go(try)
		case r := <-results:
			if err = r.err; err == nil || refused(err) || errors.Is(err, rpctypes.ErrLeaseNotFound) {
				return r.value, err
			}
		case <-ctx.Done():
			if err == nil {
				err = context.Cause(ctx)
			}
			return none, err
		}
	}
}

// transact runs ops if the conditions hold, and otherwise reads the key of the term.
func (e *Etcd) transact(ctx context.Context, conditions []clientv3.Cmp, ops ...clientv3.Op) (*clientv3.TxnResponse, error) {
	return ask(ctx, func(ctx context.Context) (*clientv3.TxnResponse, error) {
		return e.client.Txn(ctx).If(conditions...).Then(ops...).Else(clientv3.OpGet(e.termKey)).Commit()
	})
}

// entry is a key as a transaction read it. Its zero value is a key that is missing.
type entry struct {
	value    string
	revision int64
	lease    clientv3.LeaseID
}

// read returns the result of a transaction's ith operation.
func read(r *clientv3.TxnResponse, i int) entry {
	kvs := r.Responses[i].GetResponseRange().GetKvs()
	if len(kvs) == 0 {
		return entry{}
	}
	return entry{string(kvs[0].Value), kvs[0].ModRevision, clientv3.LeaseID(kvs[0].Lease)}
}

// note logs when etcd goes out of reach, and when it is back.
func (e *Etcd) note(ctx context.Context, err error) {
	switch {
	case ctx.Err() != nil || e.failing.Swap(err != nil) == (err != nil):
	case err != nil:
		e.logger.Warn("waiting for etcd; until it answers, no coordinator can take over", "cause", err)
	default:
		e.logger.Info("etcd answers again")
	}
}

// pause waits before the next look at etcd, unless ctx ends first.
func pause(ctx context.Context) error {
	select {
	case <-time.After(pollInterval):
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}
