package conn

import (
	"cmp"
	"context"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/exec"
)

// The bits of a DECLARE's options.
const (
	optionBinary      = 0x01
	optionScroll      = 0x02
	optionNoScroll    = 0x04
	optionInsensitive = 0x08
	optionAsensitive  = 0x10
	optionHold        = 0x20
)

// declaration is the cursor that a DECLARE opens in place of returning its query's rows.
type declaration struct {
	name         string
	columns      []Column
	scroll, hold bool
}

func (c *Conn) compileDeclare(ctx context.Context, src bind.Source) (*compiled, error) {
	n := src.Node.GetDeclareCursorStmt()
	has := func(options int32) bool { return n.Options&options == options }
	switch {
	case has(optionBinary):
		return nil, sqlstate.Unsupported("DECLARE BINARY")
	case has(optionScroll | optionNoScroll):
		return nil, sqlstate.Errorf(sqlstate.InvalidCursorDefinition, "cannot specify both SCROLL and NO SCROLL")
	case has(optionInsensitive | optionAsensitive):
		return nil, sqlstate.Errorf(sqlstate.InvalidCursorDefinition, "cannot specify both ASENSITIVE and INSENSITIVE")
	}
	src.Node = n.Query
	p, err := c.compile(ctx, src)
	switch {
	case err != nil:
		return nil, err
	case p.writes == p.command:
		return nil, sqlstate.Errorf(sqlstate.FeatureNotSupported, "DECLARE CURSOR must not contain data-modifying statements in WITH")
	case p.writes != "" && has(optionHold):
		return nil, sqlstate.Unsupported("DECLARE CURSOR WITH HOLD ... FOR UPDATE")
	case p.writes != "" && has(optionScroll):
		return nil, sqlstate.Unsupported("DECLARE SCROLL CURSOR ... FOR UPDATE")
	}
	p.declare = &declaration{name: n.Portalname, columns: p.columns, scroll: has(optionScroll), hold: has(optionHold)}
	p.command, p.columns = "DECLARE CURSOR", nil
	return p, nil
}

// declare opens the cursor of a DECLARE, and hands it the statement's snapshot.
func (c *Conn) declare(ctx context.Context, p *Portal, in exec.Input) error {
	s, t := p.statement, &c.txn
	d := s.plan.declare
	if !d.hold && !t.batch {
		if err := t.needBlock("DECLARE CURSOR"); err != nil {
			return err
		}
	}
	if err := p.snapshot.Pin(ctx); err != nil {
		return err
	}
	opened, err := c.newPortal(d.name)
	if err != nil {
		return err
	}
	opened.bind(&Statement{kind: kindPlanned, sql: s.sql, columns: d.columns}, nil)
	opened.state, opened.command, opened.serial, opened.scroll, opened.hold = portalRunning, "SELECT", t.serial, d.scroll, d.hold
	opened.run, opened.snapshot, p.snapshot = s.plan.program.Start(in, p.args, s.literals), p.snapshot, nil
	if d.scroll || d.hold {
		opened.kept = exec.NewKeptRows(&c.spill, len(d.columns))
	}
	if d.hold && !t.block {
		return opened.materialize(ctx) // here it can be cancelled, as at Sync it cannot
	}
	return nil
}

// holdCursors readies the cursors WITH HOLD for the commit of their transaction.
func (c *Conn) holdCursors(ctx context.Context) error {
	for _, p := range c.portals {
		if p.hold {
			if err := p.materialize(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

func errNoCursor(name string) error {
	return sqlstate.Errorf(sqlstate.InvalidCursorName, `cursor "%s" does not exist`, name)
}

// move runs FETCH or MOVE, of a cursor or of a portal that the protocol has bound.
func (c *Conn) move(ctx context.Context, p *Portal, n *pg.FetchStmt, sink Sink) (command string, err error) {
	target := c.portals[n.Portalname]
	switch {
	case target == nil:
		return "", errNoCursor(n.Portalname)
	case target.statement.kind != kindPlanned || target.Columns() == nil:
		return "", errCannotRun(target)
	case target.state == portalReady:
		if err := c.start(ctx, target, sink); err != nil {
			return "", err
		}
	}
	if n.Ismove && n.HowMany == 0 && n.Direction != pg.FetchDirection_FETCH_ABSOLUTE && target.onRow() {
		p.count = 1 // it stays, even if it could not go back
		return "MOVE", nil
	}
	w, err := target.approach(ctx, n)
	if err != nil {
		return "", err
	}
	if n.Ismove {
		p.count, err = w.finish(ctx)
		return "MOVE", err
	}
	p.walk = &w
	return "FETCH", p.adoptColumns(target.Columns())
}

// approach passes the rows that a FETCH skips, and returns the walk over those that it wants.
func (p *Portal) approach(ctx context.Context, n *pg.FetchStmt) (w walk, err error) {
	// The cursor skips rows, and then steps onto the one that is wanted.
	skip, step := int64(0), n.HowMany
	switch count := n.HowMany; {
	case n.Direction == pg.FetchDirection_FETCH_ABSOLUTE && count < 0:
		_, err = walk{p, allRows}.finish(ctx)
		skip, step = count+1, -1
	case n.Direction == pg.FetchDirection_FETCH_ABSOLUTE && count == 0:
		skip = -p.position
	case n.Direction == pg.FetchDirection_FETCH_ABSOLUTE:
		skip, step = count-1-p.position, 1
	case count == 0 && p.onRow():
		skip, step = -1, 1
	case n.Direction == pg.FetchDirection_FETCH_BACKWARD:
		step = -count
	case n.Direction == pg.FetchDirection_FETCH_RELATIVE:
		step = int64(cmp.Compare(count, 0))
		skip = count - step
	}
	if err == nil {
		_, err = walk{p, skip}.finish(ctx)
	}
	return walk{p, step}, err
}

// closeCursor runs CLOSE, which has no name if it is CLOSE ALL.
func (c *Conn) closeCursor(running *Portal, name string) (string, error) {
	switch p := c.portals[name]; {
	case name == "":
		c.closePortals(running)
		return "CLOSE CURSOR ALL", nil
	case p == nil:
		return "", errNoCursor(name)
	case p == running:
		return "", sqlstate.Errorf(sqlstate.InvalidCursorState, `cannot drop active portal "%s"`, name)
	}
	c.ClosePortal(name)
	return "CLOSE CURSOR", nil
}

func (c *Conn) closePortals(except *Portal) {
	for name, p := range c.portals {
		if p != except {
			c.ClosePortal(name)
		}
	}
}
