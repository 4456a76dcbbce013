package conn

import (
	"context"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/ddl"
	"github.com/batondb/baton/sql/parser"
	"github.com/batondb/baton/sql/plan"
)

// utility runs a statement that has no plan, and returns its command tag.
func (c *Conn) utility(ctx context.Context, p *Portal, sink Sink) (command string, err error) {
	s := p.statement
	switch n := s.node.Node.(type) {
	case *pg.Node_TransactionStmt:
		return c.control(ctx, n.TransactionStmt, sink)
	case *pg.Node_VariableSetStmt:
		return c.set(ctx, n.VariableSetStmt, sink)
	case *pg.Node_VariableShowStmt:
		c.shareSettings(ctx)
		s.columns, p.rows, err = c.show(n.VariableShowStmt.Name)
		return "SHOW", err
	case *pg.Node_ConstraintsSetStmt:
		return "SET CONSTRAINTS", c.setConstraints(ctx, n.ConstraintsSetStmt, sink)
	case *pg.Node_LockStmt:
		return "LOCK TABLE", c.lockTables(ctx, n.LockStmt)
	case *pg.Node_PrepareStmt:
		return "PREPARE", c.prepare(ctx, s.sql, n.PrepareStmt)
	case *pg.Node_DeallocateStmt:
		return c.deallocate(n.DeallocateStmt)
	case *pg.Node_DiscardStmt:
		return c.discard(ctx, p, n.DiscardStmt)
	case *pg.Node_FetchStmt:
		return c.move(ctx, p, n.FetchStmt, sink)
	case *pg.Node_ClosePortalStmt:
		return c.closeCursor(p, n.ClosePortalStmt.Portalname)
	case *pg.Node_UnlistenStmt:
		return "UNLISTEN", nil // pools send it, and no connection is listening
	}
	if definition, ok := ddl.Find(s.node); ok {
		result, err := c.define(ctx, definition, s.sql, sink)
		p.count = result.Rows
		return result.Command, err
	}
	return "", parser.Unsupported(s.node)
}

func (t *transaction) checkStandalone(command string) error {
	if t.block || t.batch {
		return sqlstate.Errorf(sqlstate.ActiveSQLTransaction, "%s cannot run inside a transaction block", command)
	}
	return nil
}

func (c *Conn) define(ctx context.Context, s ddl.Statement, sql string, sink Sink) (none ddl.Result, _ error) {
	t := &c.txn
	if s.Writes {
		if err := t.checkWritable(s.Command); err != nil {
			return none, err
		}
	}
	if s.Standalone {
		if err := t.checkStandalone(s.Command); err != nil {
			return none, err
		}
	}
	if s.Reshapes && t.changes.Deferred() {
		return none, sqlstate.Errorf(sqlstate.ObjectInUse, "cannot change a column's type while foreign key checks are deferred")
	}
	if err := c.enterEngine(ctx); err != nil {
		return none, err
	}
	if s.Writes {
		c.dropAbandoned()
	}
	if s.Writes || s.Command == "ANALYZE" {
		t.planPrivately()
	}
	return s.Run(ctx, ddl.Input{
		Txn: &t.Txn, Env: &c.env, Source: bind.Source{SQL: sql, Style: new(*c.Style())},
		Plan: func(ctx context.Context, bound *bind.Statement) (*plan.Plan, error) {
			planned, _, err := c.build(ctx, bound)
			return planned, err
		},
		Notice: func(code sqlstate.Code, message string) { c.notice(sink, code, message) },
		Warn:   func(code sqlstate.Code, message string) { c.warn(sink, code, message) },
	})
}

func (c *Conn) deallocate(n *pg.DeallocateStmt) (string, error) {
	if n.Isall {
		clear(c.statements)
		return "DEALLOCATE ALL", nil
	}
	if c.statements[n.Name] == nil {
		return "", errNoStatement(n.Name)
	}
	delete(c.statements, n.Name)
	return "DEALLOCATE", nil
}

// discard has no work for PLANS: a connection's plans are the node's.
func (c *Conn) discard(ctx context.Context, p *Portal, n *pg.DiscardStmt) (string, error) {
	command := strings.Replace(n.Target.String(), "_", " ", 1)
	if n.Target == pg.DiscardMode_DISCARD_SEQUENCES {
		c.sequences = sequenceValues{}
	}
	if n.Target == pg.DiscardMode_DISCARD_TEMP {
		return command, c.discardTemp(ctx)
	}
	if n.Target != pg.DiscardMode_DISCARD_ALL {
		return command, nil
	}
	if err := c.txn.checkStandalone(command); err != nil {
		return "", err
	}
	c.closePortals(p)
	clear(c.statements)
	c.settings.Discard()
	c.sequences = sequenceValues{}
	session{c}.UnlockAll()
	return command, c.discardTemp(ctx)
}
