package conn

import (
	"context"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/ddl"
	"github.com/batondb/baton/sql/parser"
)

// utility runs a statement that has no plan, and returns its command tag.
func (c *Conn) utility(ctx context.Context, p *Portal, sink Sink) (command string, err error) {
	s := p.statement
	switch n := s.node.Node.(type) {
	case *pg.Node_TransactionStmt:
		return c.control(n.TransactionStmt, sink)
	case *pg.Node_VariableSetStmt:
		return c.set(n.VariableSetStmt, sink)
	case *pg.Node_VariableShowStmt:
		s.columns, p.rows, err = c.show(n.VariableShowStmt.Name)
		return "SHOW", err
	case *pg.Node_DeallocateStmt:
		return c.deallocate(n.DeallocateStmt)
	case *pg.Node_DiscardStmt:
		return c.discard(n.DiscardStmt)
	}
	if definition, ok := ddl.Find(s.node); ok {
		return definition.Command, c.define(ctx, definition, s.sql, sink)
	}
	return "", parser.Unsupported(s.node)
}

func (t *transaction) checkStandalone(command string) error {
	if t.block || t.batch {
		return sqlstate.Errorf(sqlstate.ActiveSQLTransaction, "%s cannot run inside a transaction block", command)
	}
	return nil
}

func (c *Conn) define(ctx context.Context, s ddl.Statement, sql string, sink Sink) error {
	t := &c.txn
	if s.Writes {
		if err := t.checkWritable(s.Command); err != nil {
			return err
		}
	}
	if s.Standalone {
		if err := t.checkStandalone(s.Command); err != nil {
			return err
		}
	}
	if err := c.enterEngine(ctx); err != nil {
		return err
	}
	if s.Writes || s.Command == "ANALYZE" {
		t.planPrivately()
	}
	return s.Run(ctx, &t.Txn, sql, func(code sqlstate.Code, message string) { c.notice(sink, code, message) })
}

func (c *Conn) deallocate(n *pg.DeallocateStmt) (string, error) {
	if n.Isall {
		clear(c.statements)
		return "DEALLOCATE ALL", nil
	}
	if c.statements[n.Name] == nil {
		return "", sqlstate.Errorf(sqlstate.InvalidSQLStatementName, `prepared statement "%s" does not exist`, n.Name)
	}
	delete(c.statements, n.Name)
	return "DEALLOCATE", nil
}

// discard has work only for ALL: a connection has no temporary tables, and its
// plans and sequence values are the node's.
func (c *Conn) discard(n *pg.DiscardStmt) (string, error) {
	command := strings.Replace(n.Target.String(), "_", " ", 1)
	if n.Target != pg.DiscardMode_DISCARD_ALL {
		return command, nil
	}
	if err := c.txn.checkStandalone(command); err != nil {
		return "", err
	}
	clear(c.statements)
	c.settings.ResetAll()
	return command, nil
}
