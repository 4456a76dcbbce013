package client

import (
	"context"
	"errors"
	"io"
	"strings"

	batonv1 "github.com/batondb/baton/api/baton/v1"
)

const copyChunk = 128 << 10

// CopyFrom runs sql, a COPY ... FROM STDIN statement, with data as its input in
// the format that the statement names. It returns the number of rows loaded. If
// data or any row fails, nothing is loaded.
func (c *Conn) CopyFrom(ctx context.Context, sql string, data io.Reader) (int64, error) {
	result, err := discard(c.QueryWithInput(ctx, sql, func() io.Reader { return data }))
	return result.RowsAffected, err
}

// CopyTo runs sql, a COPY ... TO STDOUT statement, and writes its output to w as
// it arrives. It returns the number of rows.
func (c *Conn) CopyTo(ctx context.Context, sql string, w io.Writer) (int64, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	rows, err := c.Query(ctx, sql)
	if err != nil {
		return 0, err
	}
	if err := rows.WriteCopy(w); err != nil {
		cancel()
		_ = rows.Close() // it would only report the cancellation
		return 0, err
	}
	result, err := discard(rows, nil)
	return result.RowsAffected, err
}

// IsCopy reports whether the current result is that of COPY ... TO STDOUT.
func (r *Rows) IsCopy() bool { return r.copyData != nil }

// WriteCopy writes the output of the current result, a COPY ... TO STDOUT, to w.
// It returns only w's errors: the statement's are left for [Rows.Err].
func (r *Rows) WriteCopy(w io.Writer) error {
	for {
		if _, err := w.Write(r.copyData); err != nil {
			return err
		}
		if r.copyData = r.copyData[:0]; !r.more || !r.await() {
			return nil
		}
		r.takePart()
	}
}

// QueryWithInput is Query for SQL that may hold COPY ... FROM STDIN among other
// statements, as a script does. It calls input for the data of each COPY.
func (c *Conn) QueryWithInput(ctx context.Context, sql string, input func() io.Reader) (*Rows, error) {
	return c.execute(ctx, []call{{sql: sql}}, input)
}

// copyIn supplies the input that asking wants. It returns the server's next word
// on the COPY, with the notices and results of asking put before it.
func (x *exchange) copyIn(asking *batonv1.Response) (*batonv1.Response, error) {
	var (
		resp     *batonv1.Response
		err      error
		notices  = asking.GetNotices()
		answered = make(chan struct{})
	)
	// Listening meanwhile stops a large input at its first bad row.
	go func() {
		defer close(answered)
		for {
			resp, err = x.conn.stream.Recv()
			notices = append(notices, resp.GetNotices()...)
			if err != nil || resp.GetReady() != nil || resp.GetCopyIn() != nil || len(resp.GetResults()) > 0 {
				return
			}
		}
	}()
	done := &batonv1.CopyDone{}
	if x.inputErr = x.sendInput(answered); x.inputErr != nil {
		done.Error = "reading the input: " + strings.ToValidUTF8(x.inputErr.Error(), "?")
	}
	x.conn.send(&batonv1.Request{Kind: &batonv1.Request_CopyDone{CopyDone: done}})
	<-answered
	if err != nil {
		return nil, err
	}
	resp.Notices, resp.Results = notices, append(asking.GetResults(), resp.GetResults()...)
	return resp, nil
}

func (x *exchange) sendInput(answered <-chan struct{}) error {
	if x.input == nil {
		return errors.New("there is none; use CopyFrom for COPY FROM STDIN")
	}
	input := x.input()
	chunk := make([]byte, copyChunk)
	for {
		select {
		case <-answered:
			return nil
		case <-x.ctx.Done():
			return x.ctx.Err()
		default:
		}
		n, err := input.Read(chunk)
		if n > 0 {
			// gRPC may still refer to a message after Send, so each has its own bytes.
			data := &batonv1.CopyData{Data: append([]byte(nil), chunk[:n]...)}
			x.conn.send(&batonv1.Request{Kind: &batonv1.Request_CopyData{CopyData: data}})
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}
