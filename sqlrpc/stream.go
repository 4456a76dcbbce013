package sqlrpc

import (
	"context"
	"io"
	"time"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/internal/sqlstate"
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
}

func serveStream(rpc batonv1.SQL_ConnectServer, c *connection) error {
	s := &stream{rpc: rpc, signals: c.signals, requests: make(chan request)}
	c.out.peer, c.out.limit = s, batchSize
	go s.receive() // gRPC ends its Recv and its context when the handler returns
	if err := rpc.Send(c.finish(nil)); err != nil {
		return err
	}
	for {
		req, err := s.await(c.sql.IdleLimit())
		if err != nil {
			return ignoreEOF(err)
		}
		switch req.msg.GetKind().(type) {
		case *batonv1.Request_CopyData, *batonv1.Request_CopyDone:
			continue // left over from a COPY that failed
		}
		if s.running, err = s.signals.watch(req.ctx); err == nil {
			err = c.handle(s.running, req.msg)
		}
		if err != nil && s.signals.err() != nil {
			return s.signals.err()
		}
		if err := rpc.Send(c.finish(err)); err != nil {
			return err
		}
	}
}

// await returns the next request. It fails with expired, if that is not nil, once limit has passed.
func (s *stream) await(limit time.Duration, expired *sqlstate.Error) (request, error) {
	var timeout <-chan time.Time
	if expired != nil {
		timeout = time.After(limit)
	}
	select {
	case req, open := <-s.requests:
		if !open {
			return req, s.recvErr
		}
		return req, nil
	case <-timeout:
		return request{}, expired
	case <-s.signals.terminated:
		return request{}, s.signals.err()
	}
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

func (s *stream) send(resp *batonv1.Response) error {
	if err := s.rpc.Send(resp); err != nil {
		return sqlstate.Errorf(sqlstate.ConnectionFailure, "sending to the client: %v", err)
	}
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
	select {
	case <-r.stream.running.Done():
		return nil, sqlstate.From(r.stream.running.Err())
	case req, open := <-r.stream.requests:
		switch done := req.msg.GetCopyDone(); {
		case !open:
			return nil, sqlstate.Errorf(sqlstate.ConnectionFailure, "the stream ended during COPY")
		case req.msg.GetCopyData() != nil:
			return req.msg.GetCopyData().GetData(), nil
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

func (oneShot) send(*batonv1.Response) error {
	e := sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "the result is too large for a one-shot call (%d MiB)", maxQueryResult>>20)
	e.Hint = "Connect streams results of any size."
	return e
}

func (oneShot) copyInput() (io.Reader, error) {
	return nil, sqlstate.Unsupported("COPY FROM STDIN in a one-shot call")
}
