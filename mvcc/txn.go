package mvcc

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/batondb/baton/btree"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/lcs"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/policy"
	"github.com/batondb/baton/wal"
)

// Isolation is a transaction's isolation level.
type Isolation uint8

// The isolation levels.
const (
	ReadCommitted Isolation = iota
	RepeatableRead
)

// command numbers a transaction's statements, from 1.
type command uint64

// Txn is a transaction. One goroutine uses it at a time. After any error but
// ErrDuplicate or one from a callback, it can only be aborted or rolled back to
// a savepoint.
type Txn struct {
	// Isolation may be changed until the first call of Statement.
	Isolation Isolation
	// AbortOnConflict makes a writer fail with 40001 where it would wait for
	// a row lock.
	AbortOnConflict bool
	// LockTimeout, if not zero, ends each lock wait with 55P03.
	LockTimeout time.Duration
	// Behind lists idle transactions that cannot end while this one waits, so
	// that deadlocks through their locks are found.
	Behind []*Txn
	// Claims, if it is set before any lock is taken, hears of them all.
	Claims *Claims
	// Session is that of the connection. Recent needs it set in all its transactions.
	Session *Session

	engine   *Engine
	forest   btree.Forest
	*scratch // nil once the transaction has ended
	// id is 0 until others need to know of the transaction.
	id       ident.Tx
	snapshot ident.CSN // under REPEATABLE READ
	commands command
	// pages are the leaves written, with repeats; unique is how many there
	// were when they last had none.
	pages   []page.ID
	unique  int
	catalog bool
	aside   bool
	// strict says that it has had a statement from Statement.
	strict bool
	// savepoints are those not released, oldest first, and written is each key
	// written or locked since the oldest.
	savepoints []Savepoint
	written    []treeKey
	trees      []treeChange
}

// scratch is memory that one transaction after another uses.
type scratch struct {
	open     []*Stmt
	locks    []heldLock
	row      row
	versions []version
	changes  []page.Change
	buf      []byte
	streaks  [8]streak
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

var errEnded = errors.New("the transaction has ended")

// check returns why the transaction cannot go on, or nil.
func (t *Txn) check() error {
	if t.scratch == nil {
		return errEnded
	}
	return t.engine.err()
}

// ownID returns the transaction's id, taking one if it has none.
func (t *Txn) ownID() ident.Tx {
	if e := t.engine; t.id == 0 {
		t.id = ident.Tx(e.nextTx.Add(1) - 1)
		t.Claims.add(t, message.Claim{Kind: message.TxClaim, Tx: t.id})
		if (t.id + 1<<30).Epoch() != e.epoch {
			e.fail(errors.New("this epoch's transaction ids are nearly used up"))
		}
	}
	return t.id
}

// Statement starts a statement, which sees the transaction's earlier
// statements but not its own writes. Under REPEATABLE READ the first one takes
// the transaction's snapshot. Under READ COMMITTED each takes its own, when it
// first needs one. Several may be open at once.
func (t *Txn) Statement(ctx context.Context) (*Stmt, error) {
	t.strict = true
	err := t.check()
	if err == nil && t.Isolation == RepeatableRead && t.snapshot == 0 {
		t.snapshot, err = t.engine.snapshots.take(ctx, t.engine.ctx)
	}
	if err != nil {
		return nil, err
	}
	s := t.Latest()
	s.reader.Snapshot, s.repeatable = t.snapshot, t.snapshot != 0
	return s, nil
}

// Latest starts a statement that behaves as under READ COMMITTED whatever the
// isolation level. Catalog access and index builds use it.
func (t *Txn) Latest() *Stmt {
	t.commands++
	t.forest.Visit = policy.NewVisit()
	s := &Stmt{txn: t, command: t.commands, closed: t.scratch == nil}
	if !s.closed {
		t.open = append(t.open, s)
	}
	return s
}

// PredatesCatalog reports whether the transaction holds a REPEATABLE READ
// snapshot that may be older than the last catalog change.
func (t *Txn) PredatesCatalog() bool {
	return t.snapshot != 0 && t.snapshot < ident.CSN(t.engine.lastCatalog.Load())
}

// Pages counts the transaction's accesses to pages so far.
func (t *Txn) Pages() lcs.Tally { return t.forest.Pages }

// ChangeCatalog makes the commit raise CatalogVersion on every node.
func (t *Txn) ChangeCatalog() {
	t.ownID()
	t.catalog = true
}

// wrote adds a leaf to those that the commit will invalidate.
func (t *Txn) wrote(id page.ID) {
	if n := len(t.pages); n > 0 && t.pages[n-1] == id {
		return
	}
	if t.pages = append(t.pages, id); len(t.pages) >= 2*t.unique+64 {
		slices.SortFunc(t.pages, func(a, b page.ID) int { return cmp.Or(cmp.Compare(a.No, b.No), cmp.Compare(a.DB, b.DB)) })
		t.pages = slices.Compact(t.pages)
		t.unique = len(t.pages)
	}
}

// Commit makes the transaction durable and visible, and closes its statements.
// It cannot be cancelled. The error is 08007 if the outcome is unknown.
func (t *Txn) Commit() error {
	if t.scratch == nil {
		return errEnded
	}
	t.closeSnapshots()
	defer t.finish()
	e := t.engine
	if len(t.pages) == 0 && !t.catalog {
		// With nothing to show, a commit and an abort are the same.
		return t.discard()
	}
	pages, err := e.pool.BeforeCommit(t.pages)
	if err = cmp.Or(err, e.err()); err != nil {
		return err
	}
	ended := e.outcomes.end(t.id)
	if err = t.publish(pages); err == nil {
		err = t.awaitEnd(ended)
	}
	if err != nil {
		unknown := sqlstate.Errorf(sqlstate.TransactionResolutionUnknown,
			"this node left the cluster during the commit; the transaction may or may not have committed")
		unknown.Detail = sqlstate.From(err).Detail
		return unknown
	}
	if t.Session != nil {
		t.Session.committed = e.outcomes.position()
	}
	return nil
}

// publish makes the commit record durable, and then tells the GTM.
func (t *Txn) publish(pages []page.ID) error {
	e := t.engine
	e.committing.RLock()
	defer e.committing.RUnlock()
	err := e.log.Flush(e.log.Append(&wal.Record{Kind: wal.Commit, Tx: t.id}))
	if err == nil {
		e.unconfirmed.Add(1)
		e.send(&message.End{Tx: t.id, Committed: true, Catalog: t.catalog, Node: e.node, Pages: pages})
	}
	return err
}

// Abort undoes the transaction and closes its statements. After Commit it does nothing.
func (t *Txn) Abort() {
	if t.scratch != nil {
		t.closeSnapshots()
		// If the engine has stopped, recovery aborts the transaction.
		_ = t.discard()
		t.finish()
	}
}

// discard ends the transaction as aborted, if anyone else knows of it.
func (t *Txn) discard() error {
	if t.id == 0 {
		return nil
	}
	ended := t.engine.outcomes.end(t.id)
	t.engine.send(&message.End{Tx: t.id})
	return t.awaitEnd(ended)
}

// awaitEnd waits to see the transaction's end in the commit stream. From then
// on every new snapshot, on any node, knows the outcome.
func (t *Txn) awaitEnd(ended <-chan struct{}) error {
	e := t.engine
	select {
	case <-ended:
		return nil
	case <-e.ctx.Done():
		return e.err()
	}
}

func (t *Txn) closeSnapshots() {
	for len(t.open) > 0 {
		t.open[len(t.open)-1].Close()
	}
	if t.snapshot != 0 {
		t.engine.snapshots.release(t.snapshot)
	}
}

func (t *Txn) finish() {
	t.Claims.end(t)
	t.endSession()
	if len(t.locks) > 0 {
		t.engine.locks.release(t.locks)
	}
	t.locks = t.locks[:0]
	if cap(t.buf) <= 4*page.Size {
		scratches.Put(t.scratch)
	}
	t.scratch = nil
	if !t.aside {
		t.engine.open.Add(-1)
	}
}
