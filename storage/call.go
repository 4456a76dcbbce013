package storage

import (
	"errors"
	"fmt"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/codec"
	"github.com/batondb/baton/internal/wire"
	"github.com/batondb/baton/page"
)

// service is a connection on which each frame is a request, and is answered by a reply.
const service wire.Service = "storage 2"

// method names a method of Store.
type method uint8

const (
	callClaim method = iota
	callAdmit
	callFence
	callReserve
	callReadPages
	callWritePages
	callAppend
	callLogs
	callReadLog
	callTruncate
	callMarkCommitted
	callCommitted
	callCluster
	callScanPages
	callScanOutcomes
	callBeginRestore
	callFinishRestore
	callLastClaim
	callClaimAfter
)

// request holds the arguments of any method. Those that it does not take are zero.
type request struct {
	method    method
	by, epoch ident.Epoch
	cluster   ClusterID
	counter   Counter
	count     uint64
	offset    ident.LogOffset
	chunk     ident.Chunk
	data      []byte
	ids       []page.ID
	pages     []page.Page
	txs       []ident.Tx
	cursor    Cursor
}

func (r *request) code(c *codec.Codec) {
	codec.Uint(c, &r.method)
	codec.Uint(c, &r.by)
	codec.Uint(c, &r.epoch)
	codec.String(c, &r.cluster)
	codec.String(c, &r.counter)
	codec.Uint(c, &r.count)
	codec.Uint(c, &r.offset)
	codec.Uint(c, &r.chunk)
	codec.Bytes(c, &r.data)
	codec.Slice(c, &r.ids, page.Code)
	codec.Slice(c, &r.pages, codec.Bytes)
	codec.Slice(c, &r.txs, codec.Uint)
	r.cursor.code(c)
}

func (at *Cursor) code(c *codec.Codec) {
	codec.String(c, &at.Key)
	codec.Uint(c, &at.Percent)
	codec.Bool(c, &at.Done)
}

// Code visits the fields of the outcomes.
func (o *Outcomes) Code(c *codec.Codec) {
	codec.Uint(c, &o.Chunk)
	bits := o.Committed[:]
	codec.Bytes(c, &bits)
	copy(o.Committed[:], bits)
}

// reply holds the results of any method.
type reply struct {
	failure  string
	cluster  ClusterID
	epoch    ident.Epoch
	first    uint64
	data     []byte
	pages    []page.Page
	logs     []Span
	outcomes []Outcomes
	cursor   Cursor
}

func (r *reply) code(c *codec.Codec) {
	codec.String(c, &r.failure)
	codec.String(c, &r.cluster)
	codec.Uint(c, &r.epoch)
	codec.Uint(c, &r.first)
	codec.Bytes(c, &r.data)
	codec.Slice(c, &r.pages, codec.Bytes)
	codec.Slice(c, &r.logs, func(c *codec.Codec, s *Span) {
		codec.Uint(c, &s.Epoch)
		codec.Uint(c, &s.Start)
		codec.Uint(c, &s.End)
	})
	for i := range codec.Len(c, &r.outcomes) {
		r.outcomes[i].Code(c)
	}
	r.cursor.code(c)
}

// knownErrors are those that callers test for.
var knownErrors = []error{ErrFenced, ErrOtherCluster, ErrNotEmpty, ErrHalfRestored}

func (r *reply) fail(err error) {
	for _, known := range knownErrors {
		if errors.Is(err, known) {
			err = known
		}
	}
	*r = reply{failure: err.Error()}
}

func (r *reply) err() error {
	if r.failure == "" {
		return nil
	}
	for _, known := range knownErrors {
		if r.failure == known.Error() {
			return known
		}
	}
	return fmt.Errorf("storage: %s", r.failure)
}

func send(w *wire.Conn, code func(*codec.Codec)) error {
	return w.Write(func(buf []byte) []byte {
		c := codec.Encoder(buf)
		code(&c)
		return c.Buffer()
	})
}

// receive decodes the next frame. Byte slices are valid until the one after.
func receive(w *wire.Conn, code func(*codec.Codec)) error {
	frame, err := w.Read()
	if err != nil {
		return err
	}
	c := codec.Decoder(frame)
	code(&c)
	return c.Err()
}
