package sqlrpc

import (
	"context"
	"io"
	"time"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/internal/outbox"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/conn"
)

// batchSize is roughly how much output gathers before it is sent.
const batchSize = 64 << 10

// request is a message with the context that a later Cancel ends.
type request struct {
	msg *batonv1.Request
	ctx context.Context
}

// stream is the client at the other end of a Connect call.
type stream struct {
	rpc      batonv1.SQL_ConnectServer
	signals  *signals
	requests chan request
	recvErr  error           // why requests was closed
	running  context.Context // of the request being served
	sql      *conn.Conn
	// outbox sends what is not the end of an answer.
	outbox outbox.Outbox
}

func serveStream(rpc batonv1.SQL_ConnectServer, c *connection) error {
	s := &stream{rpc: rpc, signals: c.signals, sql: c.sql, requests: make(chan request)}
	c.out.peer, c.out.limit = s, batchSize
	go s.receive() // gRPC ends its Recv and its context when the handler returns
	for last := c.finish(nil); ; {
		req, err := s.exchange(last)
		if err != nil {
			return ignoreEOF(err)
		}
		if s.running, err = s.signals.watch(req.ctx); err == nil {
			err = refusal(req.msg)
		}
		if err == nil {
			err = c.handle(s.running, req.msg)
		}
		if err != nil && s.signals.err() != nil {
			return s.signals.explain(err)
		}
		last = c.finish(err)
	}
}

// exchange ends an answer and returns the next request. The two together may take
// as long as the connection may be idle.
func (s *stream) exchange(last *batonv1.Response) (request, error) {
	var timeout <-chan time.Time
	limit, expired := s.sql.IdleLimit()
	if expired != nil {
		timeout = time.After(limit)
	}
	var sent chan error
	requests := s.requests
	if expired != nil || s.outbox.Busy() {
		sent, requests = make(chan error, 1), nil
		go s.sendLast(last, sent)
	} else if err := s.rpc.Send(last); err != nil {
		return request{}, err
	}
	for {
		select {
		case err := <-sent:
			if requests = s.requests; err != nil {
				return request{}, err
			}
		case req, open := <-requests:
			if !open {
				return req, s.recvErr
			}
			if req.msg.GetCopyData() == nil && req.msg.GetCopyDone() == nil { // those are left over from a COPY that failed
				return req, nil
			}
		case <-timeout:
			return request{}, expired
		case <-s.signals.terminated:
			return request{}, s.signals.err()
		}
	}
}

// sendLast has the outbox to itself until it reports. The end of the call ends its waits.
func (s *stream) sendLast(last *batonv1.Response, sent chan<- error) {
	err := s.outbox.Await(context.Background())
	if err == nil {
		err = s.rpc.Send(last)
	}
	sent <- err
}

func (s *stream) receive() {
	defer close(s.requests)
	for s.recvErr == nil {
		s.recvErr = s.receiveUntilCancel()
	}
}

// receiveUntilCancel passes on requests, all under one context that the next
// Cancel ends.
func (s *stream) receiveUntilCancel() error {
	life := s.rpc.Context()
	ctx, cancel := context.WithCancel(life)
	// A client that has only closed its side still gets its answers, so only
	// the end of the call cancels what is running then.
	stop := context.AfterFunc(life, cancel)
	for {
		msg, err := s.rpc.Recv()
		if err != nil {
			return err
		}
		if msg.GetCancel() != nil {
			stop()
			cancel()
			return nil
		}
		select {
		case s.requests <- request{msg, ctx}:
		case <-life.Done():
			return life.Err()
		}
	}
}

// statementContext returns what ends the work in hand.
func (s *stream) statementContext() context.Context {
	if running := s.sql.Running(); running != nil {
		return running
	}
	return s.running
}

func (s *stream) send(take func() *batonv1.Response) error {
	ctx := s.statementContext()
	if err := s.outbox.Await(ctx); err != nil {
		return sqlstate.Errorf(sqlstate.ConnectionFailure, "sending to the client: %v", err)
	}
	if s.outbox.Busy() {
		return ctx.Err()
	}
	resp := take()
	s.outbox.Start(func() error { return s.rpc.Send(resp) })
	return nil
}

func (s *stream) copyInput() (io.Reader, error) { return &copyReader{stream: s}, nil }

// copyReader reads the CopyData of one COPY. Only CopyDone gives io.EOF, so an
// input that is cut short is never taken for a whole one.
type copyReader struct {
	stream *stream
	data   []byte
	err    error
}

func (r *copyReader) Read(p []byte) (int, error) {
	for len(r.data) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.data, r.err = r.next()
	}
	n := copy(p, r.data)
	r.data = r.data[n:]
	return n, nil
}

func (r *copyReader) next() ([]byte, error) {
	ctx := r.stream.statementContext()
	select {
	case <-ctx.Done():
		return nil, sqlstate.From(ctx.Err())
	case req, open := <-r.stream.requests:
		switch done := req.msg.GetCopyDone(); {
		case !open:
			return nil, sqlstate.Errorf(sqlstate.ConnectionFailure, "the stream ended during COPY")
		case req.msg.GetCopyData() != nil:
			return req.msg.GetCopyData().GetData(), refusal(req.msg)
		case done == nil:
			return nil, violation("only CopyData, CopyDone and Cancel may be sent during COPY")
		case done.GetError() != "":
			return nil, sqlstate.Errorf(sqlstate.QueryCanceled, "COPY from stdin failed: %s", done.GetError())
		}
		return nil, io.EOF
	}
}

// oneShot is the client of a Query call, which takes one message and sends none.
type oneShot struct{}

func (oneShot) send(func() *batonv1.Response) error {
	e := sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "the result is too large for a one-shot call (%d MiB)", maxQueryResult>>20)
	e.Hint = "Connect streams results of any size."
	return e
}

func (oneShot) copyInput() (io.Reader, error) {
	return nil, sqlstate.Unsupported("COPY FROM STDIN in a one-shot call")
}
