package conn

import (
	"context"
	"slices"
	"unicode/utf8"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/internal/sqltext"
	"github.com/batondb/baton/sql/auth"
	"github.com/batondb/baton/sql/parser"
)

// checkBatch finds any syntax error in a text of several statements, since then
// none of them may run. A statement whose shape is cached has none.
func (c *Conn) checkBatch(sql string, statements []sqltext.Statement) error {
	if !slices.ContainsFunc(statements, func(s sqltext.Statement) bool {
		return !c.scanShape(&Statement{sql: s.Text}) || c.plans().get(&c.shape) == nil
	}) {
		return nil
	}
	nodes, err := parser.Parse(sql)
	if err != nil {
		return auth.HideInError(sql, err)
	}
	if len(nodes) != len(statements) { // nothing else holds bare semicolons
		return sqlstate.Unsupported("BEGIN ATOMIC")
	}
	return nil
}

// runBatch runs each statement of sql as a text of its own, so that each has its
// own place in the plan cache.
func (c *Conn) runBatch(ctx context.Context, sql string, statements []sqltext.Statement, sink Sink) error {
	for i, statement := range statements {
		c.lap(statement.Text)
		c.startTransaction()
		c.txn.batch = true
		s := c.simpleStatement(statement.Text)
		_, err := c.load(s)
		if err == nil {
			err = c.runSimple(ctx, s, sink, i == len(statements)-1)
		}
		if err != nil {
			e := *sqlstate.From(err)
			if e.Position > 0 {
				e.Position += utf8.RuneCountInString(sql[:statement.Offset])
			}
			return &e
		}
	}
	return nil
}
