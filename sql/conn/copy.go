package conn

import (
	"context"
	"errors"
	"io"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/copyfmt"
	"github.com/batondb/baton/sql/exec"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// CopyLayout describes the data of a COPY.
type CopyLayout struct {
	Columns int
	Binary  bool
}

// copyIn runs COPY FROM STDIN to its end.
func (c *Conn) copyIn(ctx context.Context, p *Portal, in exec.Input, sink Sink) error {
	s := p.statement
	write, source := s.plan.copy, &copySource{style: new(*c.Style())}
	source.style.Resolve = c.env.ParseReg
	var names []string
	for _, slot := range write.Given {
		column := write.Column(slot)
		names, source.types = append(names, column.Name), append(source.types, column.Type)
	}
	format, err := copyfmt.NewFormat(copyfmt.From, write.Target.Table.Name, names, c.Encoding(), copyOptions(s.node.GetCopyStmt().Options))
	if err != nil {
		return err
	}
	data, err := sink.CopyIn(CopyLayout{len(names), format.Binary()})
	if err != nil {
		return err
	}
	source.reader, in.Feed = copyfmt.NewReader(data, format), source
	run := s.plan.program.Start(in, p.args, nil)
	if _, _, err := run.Next(ctx); err != nil {
		if sqlstate.From(err).Where == "" {
			err = source.reader.Annotate(err, -1)
		}
		return err
	}
	p.run = run
	return nil
}

// copyQuery returns the statement whose rows a COPY TO sends.
func (c *Conn) copyQuery(ctx context.Context, n *pg.CopyStmt) (*pg.Node, error) {
	if err := parser.Only(n, "relation", "query", "attlist", "options"); err != nil || n.Query != nil {
		return n.Query, err
	}
	columns, err := c.copiedColumns(ctx, n)
	if err != nil {
		return nil, err
	}
	query := &pg.SelectStmt{
		FromClause: []*pg.Node{{Node: &pg.Node_RangeVar{RangeVar: n.Relation}}},
		Op:         pg.SetOperation_SETOP_NONE, LimitOption: pg.LimitOption_LIMIT_OPTION_DEFAULT,
	}
	for _, name := range columns {
		query.TargetList = append(query.TargetList, pg.MakeResTargetNodeWithVal(pg.MakeColumnRefNode([]*pg.Node{pg.MakeStrNode(name)}, -1), -1))
	}
	return &pg.Node{Node: &pg.Node_SelectStmt{SelectStmt: query}}, nil
}

// copiedColumns returns the columns that a COPY TO lists, or else those that a
// COPY FROM would take back.
func (c *Conn) copiedColumns(ctx context.Context, n *pg.CopyStmt) ([]string, error) {
	name, err := bind.Name(&c.txn.Txn, n.Relation)
	if err != nil {
		return nil, err
	}
	var table *catalog.Table
	if c.txn.View(name) == nil {
		if table, err = bind.Table(ctx, &c.txn.Txn, name, mvcc.LockRead); err != nil {
			return nil, err
		}
	}
	if table == nil || table.Kind() != catalog.KindTable {
		e := sqlstate.Errorf(sqlstate.WrongObjectType, `cannot copy from "%s", which is not a table`, name.Name)
		e.Hint = "Try the COPY (SELECT ...) TO variant."
		return nil, e
	}
	names := parser.Names(n.Attlist)
	for i, name := range names {
		switch at := table.FindColumn(name); {
		case at < 0:
			return nil, sqlstate.Errorf(sqlstate.UndefinedColumn, `column "%s" of relation "%s" does not exist`, name, table.Name)
		case table.Columns[at].Generated:
			return nil, sqlstate.Errorf(sqlstate.InvalidColumnReference, `column "%s" is a generated column`, name)
		case slices.Contains(names[:i], name):
			return nil, sqlstate.Errorf(sqlstate.DuplicateColumn, `column "%s" specified more than once`, name)
		}
	}
	for _, column := range table.Columns {
		if len(n.Attlist) == 0 && !column.Dropped() && !column.Generated {
			names = append(names, column.Name)
		}
	}
	return names, nil
}

// compileCopyOut plans a COPY TO as its query, whose result becomes the data.
func (c *Conn) compileCopyOut(ctx context.Context, src bind.Source) (_ *compiled, err error) {
	if src.Node, err = c.copyQuery(ctx, src.Node.GetCopyStmt()); err != nil {
		return nil, err
	}
	p, err := c.compile(ctx, src)
	if err != nil {
		return nil, err
	}
	if p.columns == nil {
		return nil, sqlstate.Errorf(sqlstate.FeatureNotSupported, "COPY query must have a RETURNING clause")
	}
	p.command, p.copied, p.columns = "COPY", p.columns, nil
	return p, nil
}

// copyOut sends all the rows of a portal that has been started.
func (c *Conn) copyOut(ctx context.Context, p *Portal, sink Sink) (Tag, error) {
	var (
		s     = p.statement
		names []string
		oids  []types.OID
	)
	for _, column := range s.plan.copied {
		names, oids = append(names, column.Name), append(oids, column.Type.OID)
	}
	format, err := copyfmt.NewFormat(copyfmt.To, "", names, c.Encoding(), copyOptions(s.node.GetCopyStmt().Options))
	if err != nil {
		return Tag{}, err
	}
	data, err := sink.CopyOut(CopyLayout{len(names), format.Binary()})
	if err != nil {
		return Tag{}, err
	}
	writer, err := copyfmt.NewWriter(data, format, oids, c.Style())
	if err != nil {
		return Tag{}, err
	}
	rows := &copySink{Sink: sink, writer: writer}
	if _, _, err := c.fetch(ctx, p, 0, rows); err != nil {
		return Tag{}, err
	}
	if err := writer.Finish(); err != nil {
		return Tag{}, err
	}
	return Tag{Command: p.command, Rows: rows.count}, data.Close()
}

// copySink turns rows into the data of a COPY.
type copySink struct {
	Sink
	writer *copyfmt.Writer
	count  int64
}

func (s *copySink) Row(row []types.Value) error {
	s.count++
	return s.writer.Row(row)
}

func copyOptions(list []*pg.Node) []copyfmt.Option {
	options := make([]copyfmt.Option, len(list))
	for i, node := range list {
		n := node.GetDefElem()
		options[i] = copyfmt.Option{Name: n.Defname, Value: "true"}
		if word, ok := parser.Word(n.Arg); ok {
			options[i].Value = word
		} else if n.Arg != nil {
			options[i].Value, options[i].Columns = "", parser.Names(n.Arg.GetList().GetItems())
		}
	}
	return options
}

// copySource turns the client's data into values.
type copySource struct {
	reader *copyfmt.Reader
	types  []types.Type
	style  *types.Style
}

func (s *copySource) Line() int { return s.reader.Line() }

func (s *copySource) AtLine(err error, line int) error { return s.reader.AtLine(err, line) }

func (s *copySource) Next(row []types.Value) (bool, error) {
	fields, err := s.reader.Next()
	if errors.Is(err, io.EOF) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	for i, field := range fields {
		if field == nil {
			row[i] = types.Null
			continue
		}
		if row[i], err = s.reader.Parse(s.types[i].OID, field, s.style); err == nil {
			row[i], err = types.Coerce(s.types[i], row[i], false)
		}
		if err != nil {
			return false, s.reader.Annotate(err, i)
		}
	}
	return true, nil
}
