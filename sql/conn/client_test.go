package conn_test

import (
	"context"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sql/types"
)

// transcript spells what a server answered, the same for Baton and PostgreSQL.
type transcript struct {
	lines []string
	// terse leaves out all of an error but its code.
	terse bool
	// input is the data of a COPY.
	input string
	// columns is nil until a result starts.
	columns []conn.Column
	style   func() *types.Style
	rows    []string
	code    sqlstate.Code
}

func (t *transcript) String() string { return strings.Join(t.lines, "\n") }

func (t *transcript) Columns(columns []conn.Column) error {
	t.columns, t.rows = columns, nil
	return nil
}

func (t *transcript) Row(row []types.Value) error {
	fields, style := make([][]byte, len(row)), types.DefaultStyle
	if t.style != nil {
		style = t.style()
	}
	for i, v := range row {
		if !v.IsNull() {
			fields[i] = style.AppendText([]byte{}, t.columns[i].Type.OID, v)
		}
	}
	t.textRow(fields)
	return nil
}

func (t *transcript) textRow(fields [][]byte) {
	words := make([]string, len(fields))
	for i, f := range fields {
		switch words[i] = string(f); {
		case f == nil:
			words[i] = "NULL"
		case words[i] == "" || strings.HasSuffix(words[i], " ") || strings.Contains(words[i], "\n"):
			words[i] = fmt.Sprintf("%q", f)
		}
	}
	t.rows = append(t.rows, "  "+strings.Join(words, " | "))
}

func (t *transcript) Complete(tag conn.Tag) error {
	t.complete(tag.String())
	return nil
}

func (t *transcript) complete(tag string) {
	if tag == "" {
		tag = "(empty)"
	}
	if len(t.columns) == 0 {
		t.lines = append(t.lines, tag)
		return
	}
	var header []string
	for _, c := range t.columns {
		header = append(header, c.Name+" "+c.Type.String())
	}
	t.lines = append(append(t.lines, tag+": "+strings.Join(header, ", ")), t.rows...)
	t.columns = nil
}

func (t *transcript) Notice(n conn.Notice) {
	t.lines = append(t.lines, fmt.Sprintf("%s %s: %s", n.Severity, n.Code, n.Message))
}

func (t *transcript) CopyIn(conn.CopyLayout) (io.Reader, error) {
	return strings.NewReader(t.input), nil
}

func (t *transcript) CopyOut(conn.CopyLayout) (io.WriteCloser, error) { return nil, io.ErrClosedPipe }

func (t *transcript) params(oids []types.OID) {
	t.lines = append(t.lines, fmt.Sprint("parameters ", oids))
}

func (t *transcript) fail(err error) {
	if err == nil {
		return
	}
	e := sqlstate.From(err)
	line := "ERROR " + string(e.Code)
	if !t.terse {
		line += ": " + e.Message
		if e.Position > 0 {
			line += fmt.Sprint(" @", e.Position)
		}
		if e.Code[:2] == "23" || e.Code == sqlstate.InternalError {
			line += " [" + e.Detail + "]"
		}
	}
	t.lines, t.columns, t.code = append(t.lines, line), nil, e.Code
}

// client is a connection to either server.
type client interface {
	query(ctx context.Context, out *transcript, sql string)
	// prepared prepares sql and runs it with each list of arguments.
	prepared(ctx context.Context, out *transcript, sql string, declared []types.OID, calls [][]string)
}

type batonClient struct{ *conn.Conn }

func (c batonClient) query(ctx context.Context, out *transcript, sql string) {
	out.style = c.Style
	out.fail(c.Query(ctx, sql, out))
}

func (c batonClient) prepared(ctx context.Context, out *transcript, sql string, declared []types.OID, calls [][]string) {
	s, err := c.Prepare(ctx, "", sql, declared)
	if out.fail(err); err != nil {
		return
	}
	out.style = c.Style
	out.params(s.Params())
	for _, args := range calls {
		out.fail(c.call(ctx, out, s, args))
	}
	out.fail(c.Sync())
}

func (c batonClient) call(ctx context.Context, out *transcript, s *conn.Statement, args []string) (err error) {
	values := make([]types.Value, len(args))
	for i, arg := range args {
		if arg == "NULL" {
			continue
		}
		if values[i], err = c.Style().ParseString(s.Params()[i], arg); err != nil {
			return err
		}
	}
	p, err := c.Bind(ctx, "", s, values)
	if err != nil {
		return err
	}
	out.columns, out.rows = p.Columns(), nil
	if _, err := c.Execute(ctx, p, 0, out); err != nil {
		return err
	}
	return c.Sync()
}

// cluster is the SQL engines of an in-memory cluster.
type cluster struct {
	t       testing.TB
	roles   *enginetest.Cluster
	engines []*conn.Engine
	// workMem, if set, is the bytes of work_mem that connections get.
	workMem int64
}

func startCluster(t testing.TB, nodes int, views ...conn.View) *cluster {
	t.Helper()
	c := &cluster{t: t, workMem: *workMem, roles: enginetest.Start(t, enginetest.Config{Nodes: nodes})}
	for i := range nodes {
		c.engines = append(c.engines, conn.NewEngine(c.roles.Node(i+1), views))
	}
	return c
}

// restart crashes a node, counting from 0, and starts it again.
func (c *cluster) restart(node int) {
	c.roles.Stop(node + 1)
	c.roles.StartNode(node + 1)
	c.engines[node] = conn.NewEngine(c.roles.Node(node+1), nil)
}

// session is a connection whose helpers fail the test on a wrong answer.
type session struct {
	batonClient
	t testing.TB
}

// connect opens a connection to a node, counting from 0 and wrapping around.
func (c *cluster) connect(node int) session {
	c.t.Helper()
	opened, err := c.engines[node%len(c.engines)].Connect(c.t.Context(), conn.Config{})
	if err != nil {
		c.t.Fatal(err)
	}
	if c.t.Cleanup(opened.Close); c.workMem > 0 {
		opened.SetWorkMem(c.workMem)
	}
	return session{batonClient{opened}, c.t}
}

// run returns the rows of the last statement of sql, joined by semicolons.
func (s session) run(sql string) string {
	s.t.Helper()
	var out transcript
	if err := s.Query(s.t.Context(), sql, &out); err != nil {
		s.t.Fatalf("%.200s: %v %s", sql, err, sqlstate.From(err).Detail)
	}
	return out.joinedRows()
}

func (t *transcript) joinedRows() string {
	rows := make([]string, len(t.rows))
	for i, row := range t.rows {
		rows[i] = strings.TrimSpace(row)
	}
	return strings.Join(rows, "; ")
}

func (s session) want(sql, rows string) {
	s.t.Helper()
	if got := s.run(sql); got != rows {
		s.t.Errorf("%.200s\n got: %s\nwant: %s", sql, got, rows)
	}
}

func (s session) wantError(sql string, code sqlstate.Code) {
	s.t.Helper()
	if err := s.Query(s.t.Context(), sql, &transcript{}); !sqlstate.Is(err, code) {
		s.t.Errorf("%.200s: got %v, want %s", sql, err, code)
	}
}
