package sqlrpc

import (
	"cmp"
	"io"

	batonv1 "github.com/batondb/baton/api/baton/v1"
	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/types"
)

// What a result, row, value or notice is taken to add to a message, beyond its text.
const (
	resultOverhead = 32
	valueOverhead  = 8
)

// peer is the client that output goes to.
type peer interface {
	// send delivers a response that is not the last of its answer. It takes none if it fails.
	send(take func() *batonv1.Response) error
	// copyInput returns the data that the client will send for a COPY.
	copyInput() (io.Reader, error)
}

// output is the conn.Sink that builds responses.
type output struct {
	peer        peer
	style       func() *types.Style
	limit       int  // the size at which a response is sent
	text        bool // send every value as text
	omitColumns bool

	resp    *batonv1.Response
	size    int
	result  *batonv1.Result // the unfinished last result of resp
	columns []conn.Column
	// header is the current result's columns until something follows them, so
	// that a statement that fails at once has no result.
	header  []*batonv1.Column
	scratch []byte
}

// reset forgets what a failed statement left behind.
func (o *output) reset() { o.columns, o.header = nil, nil }

func (o *output) response() *batonv1.Response {
	if o.resp == nil {
		o.resp = &batonv1.Response{}
	}
	return o.resp
}

// take returns what has gathered, and starts afresh.
func (o *output) take() *batonv1.Response {
	resp := o.response()
	o.resp, o.result, o.size = nil, nil, 0
	return resp
}

// makeRoom sends the current response if it is full.
func (o *output) makeRoom() error {
	if o.size < o.limit {
		return nil
	}
	return o.peer.send(o.take)
}

// hold asks the node, as a response grows large, for the memory to encode it.
func (o *output) hold(more int) error {
	const step = memory.Large / 4 // a small value takes many times its size until then
	if o.size/step == (o.size+more)/step {
		return nil
	}
	return memory.Check(o.size + more)
}

// part returns the current result's part in the current response.
func (o *output) part() *batonv1.Result {
	if o.result == nil {
		o.result, o.header = &batonv1.Result{Columns: o.header}, nil
		o.size += resultOverhead * (1 + len(o.result.Columns))
		resp := o.response()
		resp.Results = append(resp.Results, o.result)
	}
	return o.result
}

func (o *output) Columns(columns []conn.Column) error {
	o.columns = columns
	if !o.omitColumns {
		o.header = encodeColumns(columns)
	}
	return nil
}

func (o *output) Row(row []types.Value) error {
	values := make([]batonv1.Value, len(row))
	encoded := &batonv1.Row{Values: make([]*batonv1.Value, len(row))}
	size := valueOverhead
	for i, v := range row {
		o.encodeValue(&values[i], o.columns[i].Type.OID, v)
		encoded.Values[i] = &values[i]
		size += valueOverhead + len(values[i].GetText()) + len(values[i].GetBytes())
	}
	if err := cmp.Or(o.makeRoom(), o.hold(size)); err != nil {
		return err
	}
	part := o.part()
	part.Rows = append(part.Rows, encoded)
	o.size += size
	return nil
}

func (o *output) Complete(tag conn.Tag) error {
	o.scratch = tag.Append(o.scratch[:0])
	o.part().Complete = &batonv1.Complete{Tag: string(o.scratch), RowCount: tag.Rows}
	o.result = nil
	o.reset()
	_ = o.makeRoom() // the statement may have committed: it is too late to fail it
	return nil
}

func (o *output) Notice(n conn.Notice) {
	resp := o.response()
	resp.Notices = append(resp.Notices, &batonv1.Notice{Severity: n.Severity, Code: string(n.Code), Message: validText(n.Message)})
	o.size += resultOverhead + len(n.Message)
}

func (o *output) CopyIn(layout conn.CopyLayout) (io.Reader, error) {
	input, err := o.peer.copyInput()
	if err != nil {
		return nil, err
	}
	return input, o.peer.send(func() *batonv1.Response {
		resp := o.take()
		resp.CopyIn = &batonv1.CopyIn{ColumnCount: int32(layout.Columns)}
		return resp
	})
}

func (o *output) CopyOut(conn.CopyLayout) (io.WriteCloser, error) {
	o.part().CopyData = []byte{}
	return copyWriter{o}, nil
}

// copyWriter adds the data of a COPY TO STDOUT to the current result.
type copyWriter struct{ out *output }

func (w copyWriter) Write(row []byte) (int, error) {
	if err := cmp.Or(w.out.makeRoom(), w.out.hold(len(row))); err != nil {
		return 0, err
	}
	part := w.out.part()
	part.CopyData = append(part.CopyData, row...)
	w.out.size += len(row)
	return len(row), nil
}

func (copyWriter) Close() error { return nil }
