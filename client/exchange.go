package client

import (
	"context"
	"errors"
	"io"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/internal/sqltext"
)

// cancelGrace is how long the server has to answer a cancelled request.
const cancelGrace = 2 * time.Second

// exchange is one request and its answer.
type exchange struct {
	conn  *Conn
	ctx   context.Context
	calls []call           // the statements that the request runs, if any
	input func() io.Reader // the data of each COPY

	stopWatch func() bool
	cancelled chan *time.Timer // yields the grace timer once Cancel is sent

	inBlock  bool // whether a transaction block was open before the request
	sent     bool // whether the request may have left this process
	inputErr error
	done     bool
	err      error
}

// begin sends req. The connection is busy until next has returned nil.
func (x *exchange) begin(ctx context.Context, c *Conn, req *batonv1.Request) error {
	switch {
	case c.closed:
		return errorf(sqlstate.ConnectionDoesNotExist, nil, "the connection is closed")
	case c.busy:
		return ErrBusy
	case ctx.Err() != nil:
		return errorf(sqlstate.QueryCanceled, ctx.Err(), "the statement was not sent: %v", ctx.Err())
	}
	x.conn, x.ctx, x.inBlock = c, ctx, c.status != TxIdle
	c.setBusy(true)
	// Holding the lock keeps a Cancel behind the request that it is meant for,
	// while the grace timer can still free a Send that the server never reads.
	c.sendMu.Lock()
	defer c.sendMu.Unlock()
	if ctx.Done() != nil {
		x.cancelled = make(chan *time.Timer, 1)
		x.stopWatch = context.AfterFunc(ctx, x.cancel)
	}
	x.sent = c.link.life.Err() == nil && c.stream.Send(req) == nil // Recv tells why not
	return nil
}

func (x *exchange) cancel() {
	grace := time.AfterFunc(cancelGrace, x.conn.hangUp)
	x.conn.send(&batonv1.Request{Kind: &batonv1.Request_Cancel{Cancel: &batonv1.Cancel{}}})
	x.cancelled <- grace
}

// next returns the next response, or nil after the last, when x.err is final.
func (x *exchange) next() *batonv1.Response {
	if x.done {
		return nil
	}
	resp, err := x.conn.stream.Recv()
	for err == nil && resp.GetCopyIn() != nil {
		resp, err = x.copyIn(resp)
	}
	if err != nil {
		lost := x.lost(err)
		x.conn.abandon()
		x.finish(lost)
		return nil
	}
	x.conn.absorb(resp)
	if ready := resp.GetReady(); ready != nil {
		x.finish(x.failure(ready.GetError()))
	}
	return resp
}

func (x *exchange) finish(err error) {
	if x.stopWatch != nil && !x.stopWatch() {
		// Waiting keeps the Cancel from landing on the next request.
		if grace := <-x.cancelled; !grace.Stop() {
			x.conn.abandon()
		}
	}
	if unavailable(err) && !inDoubt(x.conn.trouble) {
		x.conn.trouble = err
	}
	x.done, x.err = true, err
	x.conn.setBusy(false)
}

func (x *exchange) failure(reported *batonv1.Error) error {
	if reported == nil {
		return nil
	}
	e := decodeError(reported)
	if e.Code == string(sqlstate.QueryCanceled) {
		if e.cause = x.inputErr; e.cause == nil {
			e.cause = x.ctx.Err()
		}
	}
	return e
}

// lost returns the error for a stream that broke before the answer ended.
func (x *exchange) lost(err error) error {
	if silence := context.Cause(x.conn.link.life); errors.Is(silence, errSilent) {
		err = silence
	}
	// Only gRPC itself says this with no details, of a request that the node has not read.
	if st := status.Convert(err); st.Code() == codes.ResourceExhausted && refusal(err) == nil {
		return errorf(sqlstate.ProgramLimitExceeded, err, "the request is too large for %s: %s", x.conn.Addr(), st.Message())
	}
	reason := describeFailure(err)
	if x.ctx.Err() != nil {
		err, reason = x.ctx.Err(), "the server did not answer the request to cancel"
	}
	if x.sent && mayCommit(x.calls, x.inBlock) {
		return errorf(sqlstate.TransactionResolutionUnknown, err,
			"the connection to %s was lost, and the transaction may or may not have committed: %s", x.conn.Addr(), reason)
	}
	return errorf(sqlstate.ConnectionFailure, err, "the connection to %s was lost: %s", x.conn.Addr(), reason)
}

// mayCommit reports whether running calls could have committed a change.
func mayCommit(calls []call, inBlock bool) bool {
	for _, c := range calls {
		for _, command := range sqltext.Commands(c.sql) {
			switch command {
			case "COMMIT", "END":
				return true
			case "BEGIN", "START":
				inBlock = true
			case "ROLLBACK", "ABORT":
				inBlock = false
			case "SELECT", "SHOW", "SET":
			default:
				if !inBlock {
					return true
				}
			}
		}
	}
	return false
}

// roundTrip sends a request that has no results, and returns what it prepared.
func (c *Conn) roundTrip(ctx context.Context, req *batonv1.Request) (*batonv1.Prepared, error) {
	var x exchange
	if err := x.begin(ctx, c, req); err != nil {
		return nil, err
	}
	var prepared *batonv1.Prepared
	for resp := x.next(); resp != nil; resp = x.next() {
		if resp.GetPrepared() != nil {
			prepared = resp.GetPrepared()
		}
	}
	return prepared, x.err
}
