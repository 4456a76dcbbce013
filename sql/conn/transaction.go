package conn

import (
	"context"
	"time"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/integrity"
	"github.com/batondb/baton/sql/settings"
)

// Status is a connection's transaction state, as ReadyForQuery spells it.
type Status byte

// The transaction states.
const (
	Idle    Status = 'I'
	InBlock Status = 'T'
	Failed  Status = 'E'
)

// transaction is the state of the current transaction. Its zero value is none.
type transaction struct {
	// Txn is the engine's part, which starts with the first statement that needs it.
	catalog.Txn
	open bool
	// block says that BEGIN started it, batch that a query of several statements did.
	block, batch bool
	failed       bool

	isolation string
	readOnly  bool
	// queried says that it is too late to change the isolation level.
	queried bool
	// plans replaces the node's cache while the transaction plans privately.
	plans *planCache

	// changes holds the foreign keys that have yet to be checked.
	changes integrity.Queue
	// standIn is set while a statement that checks them acts as that role.
	standIn acl.RoleID
	// advisory lists the advisory locks that end with the transaction.
	advisory   []builtin.AdvisoryKey
	savepoints []savepoint
	// serial counts the savepoints made so far.
	serial uint64
}

// Status returns the transaction state.
func (c *Conn) Status() Status {
	switch {
	case c.txn.failed:
		return Failed
	case c.txn.block:
		return InBlock
	}
	return Idle
}

// startTransaction starts an implicit transaction, unless one is open.
func (c *Conn) startTransaction() {
	if !c.txn.open {
		defaults := c.settings.Current
		c.txn.open, c.txn.isolation, c.txn.readOnly = true, defaults.Isolation, defaults.ReadOnly
		if c.account.timing { // or else its first statement will say when
			c.env.TxnStart = c.env.StatementStart
		}
	}
}

// enterEngine readies the engine's transaction for a statement.
func (c *Conn) enterEngine(ctx context.Context) (err error) {
	t := &c.txn
	if t.Txn.Txn == nil {
		if t.Txn, err = c.engine.catalog.Begin(ctx, c.db); err != nil {
			t.Txn = catalog.Txn{}
			return err
		}
		t.Temp, t.Claims, t.Session = &c.temp, &c.account.Claims, &c.seen
	}
	if !t.queried {
		t.queried = true
		if t.isolation == settings.RepeatableRead {
			t.Isolation = mvcc.RepeatableRead
		}
	}
	t.SearchPath = c.settings.Current.SearchPath
	t.AbortOnConflict, t.LockTimeout = c.settings.Current.AbortOnConflict, c.settings.Current.LockTimeout
	if t.Behind = nil; len(c.advisory) > 0 {
		t.Behind = c.sessionHolders(nil)
	}
	return c.catchUp(ctx)
}

// planPrivately drops what the transaction knew of the catalog, and keeps it
// from sharing what it learns.
func (t *transaction) planPrivately() {
	t.plans = &planCache{}
	t.UsePrivateCache()
}

func (t *transaction) checkWritable(command string) error {
	if t.readOnly {
		return sqlstate.Errorf(sqlstate.ReadOnlySQLTransaction, "cannot execute %s in a read-only transaction", command)
	}
	return nil
}

func (c *Conn) commitImplicit(ctx context.Context) error {
	if !c.txn.open || c.txn.block {
		return nil
	}
	return c.commit(ctx)
}

func (c *Conn) commit(ctx context.Context) (err error) {
	if txn := c.txn.Txn.Txn; txn != nil {
		if err = c.holdCursors(ctx); err == nil {
			err = c.enforceDeferred(ctx)
		}
		if err == nil {
			err = c.actOnCommit(ctx)
		}
		if err == nil {
			err = c.txn.Fence(ctx)
		}
		if err == nil {
			err = c.account.commit(txn)
		}
		if err != nil {
			txn.Abort()
		}
	}
	c.endTransaction(err == nil)
	return err
}

func (c *Conn) rollback() {
	if c.txn.Txn.Txn != nil {
		c.txn.Abort()
	}
	c.endTransaction(false)
}

func (c *Conn) endTransaction(committed bool) {
	c.dropTransactionLocks(0)
	if c.txn.open {
		c.account.ended(committed)
	}
	c.txn, c.env.TxnStart = transaction{}, time.Time{}
	c.settings.EndTransaction(committed)
	c.endPortals(committed)
}

// Fail fails the transaction because of an error that the caller found, such as
// an argument that does not decode. After an error from Conn it does nothing.
func (c *Conn) Fail() {
	defer c.restAfterFailure()
	if !c.txn.block {
		c.rollback()
		return
	}
	// Locks go at once. Portals stay, to answer 25P02, until the block ends.
	if len(c.txn.savepoints) > 0 && (c.txn.failed || c.undo() == nil) {
		c.txn.failed = true
		return
	}
	if c.txn.Txn.Txn != nil {
		c.txn.Abort()
	}
	c.dropTransactionLocks(0)
	c.txn = transaction{open: true, block: true, failed: true, isolation: c.txn.isolation, readOnly: c.txn.readOnly}
	c.settings.EndTransaction(false)
	c.portal.abandon()
	for _, p := range c.portals {
		if !p.held {
			p.abandon()
		}
	}
}

// admit starts a transaction for a statement, or refuses it if the block has failed.
func (c *Conn) admit(s *Statement) error {
	c.startTransaction()
	if !c.txn.failed || s.kind == kindEmpty {
		return nil
	}
	switch s.node.GetTransactionStmt().GetKind() {
	case pg.TransactionStmtKind_TRANS_STMT_COMMIT, pg.TransactionStmtKind_TRANS_STMT_ROLLBACK, pg.TransactionStmtKind_TRANS_STMT_ROLLBACK_TO:
		return nil
	default:
		return sqlstate.Errorf(sqlstate.InFailedSQLTransaction,
			"current transaction is aborted, commands ignored until end of transaction block")
	}
}

// control runs BEGIN, COMMIT, ROLLBACK or a statement about a savepoint, and returns its command tag.
func (c *Conn) control(ctx context.Context, n *pg.TransactionStmt, sink Sink) (string, error) {
	switch n.Kind {
	case pg.TransactionStmtKind_TRANS_STMT_BEGIN:
		return "BEGIN", c.beginBlock(n.Options, sink)
	case pg.TransactionStmtKind_TRANS_STMT_START:
		return "START TRANSACTION", c.beginBlock(n.Options, sink)
	case pg.TransactionStmtKind_TRANS_STMT_COMMIT:
		if !c.txn.failed {
			return "COMMIT", c.endBlock(ctx, "COMMIT", n.Chain, sink)
		}
		fallthrough
	case pg.TransactionStmtKind_TRANS_STMT_ROLLBACK:
		return "ROLLBACK", c.endBlock(ctx, "ROLLBACK", n.Chain, sink)
	case pg.TransactionStmtKind_TRANS_STMT_SAVEPOINT:
		return "SAVEPOINT", c.savepoint(ctx, n.SavepointName)
	case pg.TransactionStmtKind_TRANS_STMT_RELEASE:
		return "RELEASE", c.txn.releaseSavepoint(n.SavepointName)
	case pg.TransactionStmtKind_TRANS_STMT_ROLLBACK_TO:
		return "ROLLBACK", c.rollbackTo(n.SavepointName)
	default:
		return "", sqlstate.Unsupported("two-phase commit")
	}
}

func (c *Conn) beginBlock(modes []*pg.Node, sink Sink) error {
	if c.txn.block {
		c.warn(sink, sqlstate.ActiveSQLTransaction, "there is already a transaction in progress")
	}
	// A BEGIN that fails opens no block.
	if err := c.setModes(modes, "", false); err != nil {
		return err
	}
	c.txn.block = true
	return nil
}

func (c *Conn) endBlock(ctx context.Context, command string, chain bool, sink Sink) error {
	if !c.txn.block {
		if chain {
			return sqlstate.Errorf(sqlstate.NoActiveSQLTransaction, "%s AND CHAIN can only be used in transaction blocks", command)
		}
		c.warn(sink, sqlstate.NoActiveSQLTransaction, "there is no transaction in progress")
	}
	isolation, readOnly := c.txn.isolation, c.txn.readOnly
	if command == "ROLLBACK" {
		c.rollback()
	} else if err := c.commit(ctx); err != nil {
		return err
	}
	if chain {
		c.startTransaction()
		c.txn.block, c.txn.isolation, c.txn.readOnly = true, isolation, readOnly
	}
	return nil
}
