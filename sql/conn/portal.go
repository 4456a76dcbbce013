package conn

import (
	"context"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/exec"
	"github.com/batondb/baton/sql/types"
)

// maxPortals bounds one connection's named portals.
const maxPortals = 4096

type portalState uint8

const (
	portalClosed portalState = iota
	portalReady
	portalRunning
	portalDone
)

// Portal is a statement with its arguments. It lasts until the transaction
// ends or it is closed or replaced, and must not be used after that.
type Portal struct {
	// Formats is the caller's own, for the result formats. Bind empties it
	// but may leave it capacity to append to.
	Formats []int16

	name      string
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

	// Once it is running, its rows come from run or else from rows.
	run      *exec.Run
	snapshot *mvcc.Stmt
	rows     [][]types.Value
}

// Columns describes the result. It is nil if the statement returns no rows.
func (p *Portal) Columns() []Column { return p.statement.columns }

func (p *Portal) bind(s *Statement, args []types.Value) {
	p.close()
	p.count = 0
	p.state, p.statement, p.args, p.Formats, p.announce = portalReady, s, append(p.args[:0], args...), p.Formats[:0], false
}

// release gives back what a running portal holds, while its transaction is open.
func (p *Portal) release() {
	if p.run != nil {
		p.run.Close()
	}
	if p.snapshot != nil {
		p.snapshot.Close()
	}
	p.abandon()
}

// abandon forgets what the portal holds, once its transaction has ended or failed.
func (p *Portal) abandon() { p.run, p.snapshot, p.rows = nil, nil, nil }

// interrupt ends a portal that may have failed, in a transaction that goes on.
func (p *Portal) interrupt() {
	p.run = nil
	if p.release(); p.state == portalRunning {
		p.state = portalClosed
	}
}

func (p *Portal) close() {
	p.release()
	p.state = portalClosed
}

func (p *Portal) drop() {
	p.abandon()
	p.state = portalClosed
}

// Bind makes a portal. The unnamed portal "" is replaced; any other name must
// be free. args holds a value of each type in stmt.Params(); the slice is copied.
func (c *Conn) Bind(_ context.Context, name string, stmt *Statement, args []types.Value) (_ *Portal, err error) {
	defer c.guard(&err)
	if len(args) != len(stmt.params) {
		return nil, sqlstate.Errorf(sqlstate.ProtocolViolation,
			"bind message supplies %d parameters, but prepared statement requires %d", len(args), len(stmt.params))
	}
	if err := c.admit(stmt); err != nil {
		return nil, err
	}
	p := &c.portal
	switch {
	case name == "":
	case c.portals[name] != nil:
		return nil, sqlstate.Errorf(sqlstate.DuplicateCursor, `cursor "%s" already exists`, name)
	case len(c.portals) == maxPortals:
		return nil, sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "a connection may have at most %d portals", maxPortals)
	default:
		p = &Portal{name: name}
		c.portals[name] = p
	}
	p.bind(stmt, args)
	p.serial = c.txn.serial
	return p, nil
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
	tag, suspended, err := c.execute(ctx, p, maxRows, sink)
	if err != nil {
		p.serial = c.txn.serial
	}
	if err != nil || suspended {
		return suspended, err
	}
	return false, sink.Complete(tag)
}
