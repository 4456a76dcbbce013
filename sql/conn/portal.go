package conn

import (
	"context"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/exec"
	"github.com/batondb/baton/sql/pgcatalog"
	"github.com/batondb/baton/sql/types"
)

const (
	// maxPortals bounds one connection's named portals.
	maxPortals = 4096
	// portalSize is the memory that one is taken to hold.
	portalSize = 16 << 10
)

type portalState uint8

const (
	portalClosed portalState = iota
	portalReady
	portalRunning
	portalDone
	portalFailed
)

// Portal is a statement with its arguments. It lasts until the transaction
// ends or it is closed or replaced, and must not be used after that. An SQL cursor
// is a named portal.
type Portal struct {
	// Formats is the caller's own, for the result formats. Bind empties it
	// but may leave it capacity to append to.
	Formats []int16

	name      string
	created   time.Time // if it has a name
	state     portalState
	statement *Statement
	args      []types.Value
	// announce makes it call Sink.Columns.
	announce bool
	command  string
	// count is the number in the command tag of a statement that has no plan.
	count int64
	// serial is the transaction's when the portal was bound or started. A rollback
	// to any savepoint up to that one ends it.
	serial uint64

	// Once it is running, its rows come from run, from the walk of a FETCH, or else from rows.
	walk     *walk
	run      *exec.Run
	snapshot *mvcc.Stmt
	rows     [][]types.Value
	cursor
}

// Columns describes the result. It is nil if the statement returns no rows.
func (p *Portal) Columns() []Column { return p.statement.columns }

func (p *Portal) bind(s *Statement, args []types.Value) {
	p.close()
	p.count, p.cursor = 0, cursor{}
	p.state, p.statement, p.args, p.Formats, p.announce = portalReady, s, append(p.args[:0], args...), p.Formats[:0], false
}

// release gives back what a running portal holds, while its transaction is open.
func (p *Portal) release() {
	if p.run != nil {
		p.run.Close()
		p.run = nil
	}
	if p.snapshot != nil {
		p.snapshot.Close()
	}
	p.abandon()
}

// abandon forgets what the portal holds, once its transaction has ended or failed.
func (p *Portal) abandon() {
	p.discardRun()
	p.walk, p.snapshot, p.rows = nil, nil, nil
}

func (p *Portal) discardRun() {
	if p.run != nil {
		p.run.Discard()
		p.run = nil
	}
}

// fail ends a portal whose rows could not be read.
func (p *Portal) fail() {
	p.discardRun()
	p.forget()
	p.state = portalFailed
}

// interrupt ends a portal that may have failed, in a transaction that goes on.
func (p *Portal) interrupt() {
	p.discardRun()
	if p.release(); p.state == portalRunning {
		p.state = portalClosed
	}
}

func (p *Portal) close() {
	p.release()
	p.forget()
	p.state = portalClosed
}

func (p *Portal) drop() {
	p.abandon()
	p.forget()
	p.state = portalClosed
}

// Bind makes a portal. The unnamed portal "" is replaced; any other name must
// be free. args holds a value of each type in stmt.Params(); the slice is copied.
func (c *Conn) Bind(ctx context.Context, name string, stmt *Statement, args []types.Value) (_ *Portal, err error) {
	defer c.guard(&err)
	c.followSettings(ctx)
	if len(args) != len(stmt.params) {
		return nil, sqlstate.Errorf(sqlstate.ProtocolViolation,
			"bind message supplies %d parameters, but prepared statement requires %d", len(args), len(stmt.params))
	}
	if err := c.admit(stmt); err != nil {
		return nil, err
	}
	p := &c.portal
	if name != "" {
		if p, err = c.newPortal(name); err != nil {
			return nil, err
		}
	}
	if columns, lent := c.lentColumns(stmt); lent {
		own := *stmt
		own.columns, stmt = columns, &own
	}
	p.bind(stmt, args)
	p.serial = c.txn.serial
	return p, nil
}

func (c *Conn) newPortal(name string) (*Portal, error) {
	switch {
	case c.portals[name] != nil:
		return nil, sqlstate.Errorf(sqlstate.DuplicateCursor, `cursor "%s" already exists`, name)
	case len(c.portals) == maxPortals:
		return nil, sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "a connection may have at most %d portals", maxPortals)
	}
	if err := c.meter.Grow(portalSize); err != nil {
		return nil, err
	}
	c.portals[name] = &Portal{name: name, created: time.Now()}
	return c.portals[name], nil
}

// endPortals drops the portals that end with the transaction.
func (c *Conn) endPortals(committed bool) {
	c.portal.drop()
	for name, p := range c.portals {
		if p.held = p.held || p.hold && committed; p.held {
			p.serial = 0
		} else {
			p.drop()
			delete(c.portals, name)
		}
	}
}

func (c *Conn) findPortal(name string) *Portal {
	if name == "" && c.portal.state != portalClosed {
		return &c.portal
	}
	return c.portals[name]
}

func errNoPortal(name string) error {
	return sqlstate.Errorf(sqlstate.InvalidCursorName, `portal "%s" does not exist`, name)
}

func errCannotRun(p *Portal) error {
	return sqlstate.Errorf(sqlstate.ObjectNotInPrerequisiteState, `portal "%s" cannot be run`, p.name)
}

// Portal finds a portal, or fails with 34000.
func (c *Conn) Portal(name string) (*Portal, error) {
	if p := c.findPortal(name); p != nil {
		return p, nil
	}
	return nil, c.failWith(errNoPortal(name))
}

// ClosePortal drops a portal, if there is one.
func (c *Conn) ClosePortal(name string) {
	if p := c.findPortal(name); p != nil {
		p.close()
		delete(c.portals, name)
	}
}

// Execute runs a portal. If maxRows is positive and that many rows have been
// sent, it reports suspended in place of calling Complete, and the next call
// goes on from there. Outside a block, nothing commits until Sync.
func (c *Conn) Execute(ctx context.Context, p *Portal, maxRows int64, sink Sink) (suspended bool, err error) {
	defer c.guard(&err)
	if p.state == portalClosed {
		return false, errNoPortal(p.name)
	}
	ctx = c.begin(ctx, p.statement.sql)
	defer c.account.pause()
	tag, suspended, err := c.execute(ctx, p, maxRows, sink)
	if err != nil {
		p.serial = c.txn.serial
	}
	if err != nil || suspended {
		return suspended, err
	}
	return false, sink.Complete(tag)
}

// lentColumns returns the columns that an EXECUTE or a FETCH would now have, and
// reports whether s is one of those.
func (c *Conn) lentColumns(s *Statement) (_ []Column, lent bool) {
	execute, fetch := s.node.GetExecuteStmt(), s.node.GetFetchStmt()
	switch {
	case execute != nil && c.statements[execute.Name] != nil:
		return c.statements[execute.Name].columns, true
	case fetch != nil && !fetch.Ismove && c.portals[fetch.Portalname] != nil:
		return c.portals[fetch.Portalname].Columns(), true
	}
	return nil, execute != nil || fetch != nil
}

// adoptColumns gives a portal those of the statement or cursor that it stands for,
// unless the client has been told of others.
func (p *Portal) adoptColumns(columns []Column) error {
	if !p.announce && !sameColumns(p.statement.columns, columns) {
		return errResultChanged()
	}
	p.statement.columns = columns
	return nil
}

// Cursors lists the named portals, for pg_cursors.
func (s session) Cursors() (list []pgcatalog.Cursor) {
	for name, p := range s.portals {
		list = append(list, pgcatalog.Cursor{Name: name, SQL: p.statement.sql, Hold: p.hold, Scroll: p.scroll, Created: p.created})
	}
	return list
}
