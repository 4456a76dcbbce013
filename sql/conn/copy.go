package conn

import (
	"context"
	"errors"
	"io"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/copyfmt"
	"github.com/batondb/baton/sql/exec"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/types"
)

// copyIn runs COPY FROM STDIN to its end.
func (c *Conn) copyIn(ctx context.Context, p *Portal, in exec.Input, sink Sink) error {
	s := p.statement
	write, source := s.plan.copy, &copySource{}
	var names []string
	for _, slot := range write.Given {
		column := write.Column(slot)
		names, source.types = append(names, column.Name), append(source.types, column.Type)
	}
	format, err := copyfmt.NewFormat(write.Target.Table.Name, names, copyOptions(s.node.GetCopyStmt().Options))
	if err != nil {
		return err
	}
	data, err := sink.CopyIn(len(names))
	if err != nil {
		return err
	}
	source.reader, in.Feed = copyfmt.NewReader(data, format), source.next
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
}

func (s *copySource) next(row []types.Value) (bool, error) {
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
		if row[i], err = types.ParseText(s.types[i].OID, field); err == nil {
			row[i], err = types.Coerce(s.types[i], row[i], false)
		}
		if err != nil {
			return false, s.reader.Annotate(err, i)
		}
	}
	return true, nil
}
