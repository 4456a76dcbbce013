package conn

import (
	"context"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/exec"
	"github.com/batondb/baton/sql/types"
)

func (c *Conn) withTimeout(ctx context.Context) (context.Context, context.CancelFunc) {
	if timeout := c.settings.Current.StatementTimeout; timeout > 0 {
		return context.WithTimeout(ctx, timeout)
	}
	return ctx, func() {}
}

// execute starts or resumes a portal.
func (c *Conn) execute(ctx context.Context, p *Portal, maxRows int64, sink Sink) (_ Tag, suspended bool, err error) {
	s := p.statement
	c.account.outcome.Ran = true
	if err := c.admit(s); err != nil || s.kind == kindEmpty {
		return Tag{}, false, err
	}
	c.pgCatalog.Reset()
	c.account.observer.Reset()
	ctx, cancel := c.withTimeout(ctx)
	defer cancel()
	c.sink, c.running = sink, ctx
	defer func() { c.running = nil }()
	if n := s.node.GetExecuteStmt(); n != nil && p.state == portalReady {
		if err := c.substitute(ctx, p, n); err != nil {
			return Tag{}, false, err
		}
		s = p.statement
	}
	switch {
	case p.state == portalFailed, p.state == portalDone && s.columns == nil:
		return Tag{}, false, errCannotRun(p)
	case p.state != portalReady:
	case s.kind == kindPlanned:
		err = c.start(ctx, p, sink)
	default:
		p.state = portalDone
		p.command, err = c.utility(ctx, p, sink)
	}
	if err == nil && p.announce && s.columns != nil {
		err = sink.Columns(s.columns)
	}
	if err != nil {
		return Tag{}, false, err
	}
	if s.plan != nil && s.plan.copied != nil {
		tag, err := c.copyOut(ctx, p, sink)
		return tag, false, err
	}
	return c.fetch(ctx, p, maxRows, sink)
}

// fetch sends a started portal's rows.
func (c *Conn) fetch(ctx context.Context, p *Portal, maxRows int64, sink Sink) (_ Tag, suspended bool, _ error) {
	tag := Tag{Command: p.command, Rows: p.count}
	for ; maxRows <= 0 || tag.Rows-p.count < maxRows; tag.Rows++ {
		row, ok, err := p.forward(ctx)
		if err == nil && c.txn.changes.Pending() {
			err = c.enforce(ctx)
		}
		if err != nil {
			return tag, false, err
		}
		if !ok {
			// With RETURNING, PostgreSQL counts the rows of the last fetch alone.
			if p.run != nil && p.statement.columns == nil && p.command != "SELECT" {
				tag.Rows = p.run.Written()
			}
			p.release()
			if p.state == portalRunning {
				p.state = portalDone
			}
			return tag, false, nil
		}
		if err := sendRow(sink, row); err != nil {
			return tag, false, err
		}
	}
	return tag, true, nil
}

func (p *Portal) next(ctx context.Context) (row []types.Value, ok bool, err error) {
	if p.run != nil {
		return p.run.Next(ctx)
	}
	if p.walk != nil {
		return p.walk.next(ctx)
	}
	if len(p.rows) == 0 {
		return nil, false, nil
	}
	row, p.rows = p.rows[0], p.rows[1:]
	return row, true, nil
}

// start follows the recipe in the package comment, and starts the plan.
func (c *Conn) start(ctx context.Context, p *Portal, sink Sink) (err error) {
	s, t := p.statement, &c.txn
	p.state, p.serial = portalRunning, t.serial
	if err := c.enterEngine(ctx); err != nil {
		return err
	}
	if err := c.resolve(ctx, s); err != nil {
		return err
	}
	if p.snapshot, err = c.startStatement(ctx, p); err != nil {
		return err
	}
	if t.plans == nil && t.PredatesCatalog() {
		if err := c.resolveForSnapshot(ctx, s); err != nil {
			return err
		}
	}
	plan := s.plan
	if s.described && !sameColumns(s.columns, plan.columns) {
		return errResultChanged()
	}
	s.columns, p.command = plan.columns, plan.command
	if plan.writes != "" {
		if err := t.checkWritable(plan.writes); err != nil {
			return err
		}
	}
	if plan.denied != nil {
		return plan.denied
	}
	in := c.input(p.snapshot)
	if plan.explain != nil {
		p.rows, err = plan.explain.rows(ctx, in, p.args)
		return err
	}
	if plan.copy != nil {
		return c.copyIn(ctx, p, in, sink)
	}
	if plan.declare != nil {
		return c.declare(ctx, p, in)
	}
	p.run = plan.program.Start(in, p.args, s.literals)
	return nil
}

// resolveForSnapshot is resolve for a statement that has been started.
func (c *Conn) resolveForSnapshot(ctx context.Context, s *Statement) error {
	if err := c.resolve(ctx, s); err != nil || c.txn.plans != nil || !c.txn.PredatesCatalog() {
		return err
	}
	c.txn.planPrivately()
	return c.resolve(ctx, s)
}

func (c *Conn) input(stmt *mvcc.Stmt) exec.Input {
	return exec.Input{Txn: &c.txn.Txn, Stmt: stmt, Env: &c.env, Changes: &c.txn.changes}
}

func errResultChanged() error {
	return sqlstate.Errorf(sqlstate.FeatureNotSupported, "cached plan must not change result type")
}

// sameColumns compares names and types, since a table may have been made anew.
func sameColumns(a, b []Column) bool {
	return len(a) == len(b) && (len(a) == 0 || &a[0] == &b[0] ||
		slices.EqualFunc(a, b, func(a, b Column) bool { return a.Name == b.Name && a.Type == b.Type }))
}
