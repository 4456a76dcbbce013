// Package mvcc is the local transaction manager: transactions over ordered
// trees of versioned keys.
package mvcc

import (
	"context"
	"errors"
	"time"

	"github.com/batondb/baton/page"
)

// Tree names a B-link tree by its root page, which never moves.
type Tree page.ID

// SystemTree returns one of the trees, numbered 1 to 63, that exist in every
// database without being created.
func SystemTree(db page.DatabaseID, n page.Number) Tree { return Tree{DB: db, No: n} }

// ObjectID names a database, table, index or sequence. Ids start at 16384 and
// are never reused.
type ObjectID uint32

// Limits on what a tree holds; past them a write fails with 54000.
const (
	MaxKeySize   = 2704
	MaxValueSize = 64 << 20
)

// ErrDuplicate is returned by Insert when the key is taken.
var ErrDuplicate = errors.New("duplicate key")

// Manager runs one node's transactions. It is safe for concurrent use.
type Manager struct{}

// Begin starts a READ COMMITTED transaction. It sends no message, but waits
// while the node is rejoining the cluster.
func (m *Manager) Begin(ctx context.Context) (*Txn, error) { panic("unbuilt") }

// CatalogVersion rises whenever this node learns that a transaction which
// called ChangeCatalog has committed. Read after LockTable, it covers every
// change that the lock conflicts with.
func (m *Manager) CatalogVersion() uint64 { panic("unbuilt") }

// NewObjectID returns an id that was never issued before.
func (m *Manager) NewObjectID(ctx context.Context) (ObjectID, error) { panic("unbuilt") }

// Isolation is a transaction's isolation level.
type Isolation uint8

// The isolation levels.
const (
	ReadCommitted Isolation = iota
	RepeatableRead
)

// Txn is a transaction. One goroutine uses it at a time. After any error but
// ErrDuplicate or one from a callback, it can only be aborted.
type Txn struct {
	// Isolation may be changed until the first call of Statement.
	Isolation Isolation
	// AbortOnConflict makes a writer fail with 40001 where it would wait for
	// a row lock.
	AbortOnConflict bool
	// LockTimeout, if not zero, ends each lock wait with 55P03.
	LockTimeout time.Duration
}

// LockMode is the strength of a table lock.
type LockMode uint8

// The table lock modes.
const (
	LockRead      LockMode = iota // conflicts with LockExclusive
	LockWrite                     // conflicts with LockNoWrites and LockExclusive
	LockNoWrites                  // conflicts with all but LockRead
	LockExclusive                 // conflicts with all
)

// LockTable holds a lock until the transaction ends. LockRead and LockWrite
// usually cost no message, and asking again is cheap.
func (t *Txn) LockTable(ctx context.Context, id ObjectID, mode LockMode) error { panic("unbuilt") }

// Statement starts a statement, which sees the transaction's earlier
// statements but not its own writes. Under REPEATABLE READ the first one takes
// the transaction's snapshot. Under READ COMMITTED each takes its own, when it
// first needs one. Several may be open at once.
func (t *Txn) Statement(ctx context.Context) (*Stmt, error) { panic("unbuilt") }

// Latest starts a statement that behaves as under READ COMMITTED whatever the
// isolation level. Catalog access and index builds use it.
func (t *Txn) Latest() *Stmt { panic("unbuilt") }

// PredatesCatalog reports whether the transaction holds a REPEATABLE READ
// snapshot that may be older than the last catalog change.
func (t *Txn) PredatesCatalog() bool { panic("unbuilt") }

// ChangeCatalog makes the commit raise CatalogVersion on every node.
func (t *Txn) ChangeCatalog() { panic("unbuilt") }

// CreateTree returns an empty tree, which is discarded if the transaction aborts.
func (t *Txn) CreateTree(ctx context.Context, db page.DatabaseID) (Tree, error) { panic("unbuilt") }

// DropTree discards a tree once the transaction has committed.
func (t *Txn) DropTree(tree Tree) { panic("unbuilt") }

// Commit makes the transaction durable and visible, and closes its statements.
// It cannot be cancelled. The error is 08007 if the outcome is unknown.
func (t *Txn) Commit() error { panic("unbuilt") }

// Abort undoes the transaction and closes its statements. After Commit it does nothing.
func (t *Txn) Abort() { panic("unbuilt") }

// Stmt reads and writes on behalf of one statement. It keeps none of the
// slices that it is given.
type Stmt struct{}

// Close releases the statement's snapshot. The Stmt must not be used again.
func (s *Stmt) Close() { panic("unbuilt") }

// Get appends the value visible under key to buf.
func (s *Stmt) Get(ctx context.Context, tree Tree, key, buf []byte) (value []byte, found bool, err error) {
	panic("unbuilt")
}

// Range is the keys from Start up to but not including End. A nil bound is open.
type Range struct {
	Start, End []byte
	Reverse    bool
}

// Cursor walks the visible entries of a range. It holds no latch between calls
// and needs no closing. Its zero value is ready for Scan, and reusing one
// reuses its buffers.
type Cursor struct{}

// Scan points c at the start of a range.
func (s *Stmt) Scan(c *Cursor, tree Tree, r Range) { panic("unbuilt") }

// Next advances to the next entry and reports whether there is one.
func (c *Cursor) Next(ctx context.Context) (bool, error) { panic("unbuilt") }

// Key returns the current key, valid until the next call of Next.
func (c *Cursor) Key() []byte { panic("unbuilt") }

// Value returns the current value, valid until the next call of Next.
func (c *Cursor) Value() []byte { panic("unbuilt") }

// Insert adds a key. It waits for an open transaction that has written the
// key, and returns ErrDuplicate if the key then exists, visible or not.
func (s *Stmt) Insert(ctx context.Context, tree Tree, key, value []byte) error { panic("unbuilt") }

// Remove deletes the newest version of a key without regard to the snapshot.
// It is for index entries, which the lock on their row protects.
func (s *Stmt) Remove(ctx context.Context, tree Tree, key []byte) error { panic("unbuilt") }

// NewRowKey appends a unique key for a row of a table without a primary key.
// One node's keys ascend and lie apart from every other node's.
func (s *Stmt) NewRowKey(ctx context.Context, buf []byte) ([]byte, error) { panic("unbuilt") }

// Action is what a Decider does to a row.
type Action uint8

// The actions.
const (
	Skip   Action = iota // leave the row alone and unlocked
	Lock                 // lock it, as FOR UPDATE does
	Put                  // replace its value
	Delete               // delete it
	Move                 // delete it, leaving its new key for waiting writers to follow
)

// A Decider chooses what happens to a row: for Put it returns the new value,
// for Move the new key (which the caller then inserts). It runs under a page
// latch, so it must not block or call this package, and key and value are
// valid only during the call.
type Decider func(key, value []byte) (Action, []byte, error)

// WaitPolicy says what Modify does about a row that another transaction has locked.
type WaitPolicy uint8

// The wait policies.
const (
	Wait       WaitPolicy = iota
	NoWait                // fail with 55P03
	SkipLocked            // return Skip
)

// Modify finds the row that the statement sees under key and applies decide's
// choice to it, in one visit to the page's master. It returns the action taken:
// Skip too if there is no such row, or this statement has already written it.
//
// If decide wants a row that another transaction has locked, Modify waits. If
// the row has changed since the snapshot, REPEATABLE READ fails with 40001,
// and READ COMMITTED asks decide again about the newest version, following a
// Move. Only the last answer counts, so decide must check the statement's
// conditions each time. A READ COMMITTED statement that only inserts, or
// modifies one uncontended row, never needs a snapshot.
func (s *Stmt) Modify(ctx context.Context, tree Tree, key []byte, wait WaitPolicy, decide Decider) (Action, error) {
	panic("unbuilt")
}
