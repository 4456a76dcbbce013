package conn

import (
	"context"
	"slices"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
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
	if err := c.admit(s); err != nil || s.kind == kindEmpty {
		return Tag{}, false, err
	}
	c.pgCatalog.Reset()
	ctx, cancel := c.withTimeout(ctx)
	defer cancel()
	switch {
	case p.state == portalDone && s.columns == nil:
		return Tag{}, false, sqlstate.Errorf(sqlstate.ObjectNotInPrerequisiteState, `portal "%s" cannot be run`, p.name)
	case p.state != portalReady:
	case s.kind == kindPlanned:
		p.state = portalRunning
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
	return p.fetch(ctx, maxRows, sink)
}

// fetch sends a started portal's rows.
func (p *Portal) fetch(ctx context.Context, maxRows int64, sink Sink) (_ Tag, suspended bool, _ error) {
	tag := Tag{Command: p.command}
	for ; maxRows <= 0 || tag.Rows < maxRows; tag.Rows++ {
		row, ok, err := p.next(ctx)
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
		if err := sink.Row(row); err != nil {
			return tag, false, err
		}
	}
	return tag, true, nil
}

func (p *Portal) next(ctx context.Context) (row []types.Value, ok bool, err error) {
	if p.run != nil {
		return p.run.Next(ctx)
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
	if err := c.enterEngine(ctx); err != nil {
		return err
	}
	if err := c.resolve(ctx, s); err != nil {
		return err
	}
	if p.snapshot, err = t.Statement(ctx); err != nil {
		return err
	}
	if t.plans == nil && t.PredatesCatalog() {
		t.planPrivately()
		if err := c.resolve(ctx, s); err != nil {
			return err
		}
	}
	plan := s.plan
	if s.described && !sameColumns(s.columns, plan.columns) {
		return sqlstate.Errorf(sqlstate.FeatureNotSupported, "cached plan must not change result type")
	}
	s.columns, p.command = plan.columns, plan.command
	if plan.writes != "" {
		if err := t.checkWritable(plan.writes); err != nil {
			return err
		}
	}
	c.env.StatementStart = time.Now()
	in := exec.Input{Txn: &t.Txn, Stmt: p.snapshot, Env: &c.env}
	if plan.explain != nil {
		p.rows, err = plan.explain.rows(ctx, in, p.args)
		return err
	}
	if plan.copy != nil {
		return c.copyIn(ctx, p, in, sink)
	}
	p.run = plan.program.Start(in, p.args, s.literals)
	return nil
}

func sameColumns(a, b []Column) bool {
	return len(a) == len(b) && (len(a) == 0 || &a[0] == &b[0] || slices.Equal(a, b))
}
