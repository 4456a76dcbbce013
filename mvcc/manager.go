package mvcc

import (
	"context"
	"math"
	"sync/atomic"
	"time"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/internal/watermark"
	"github.com/batondb/baton/lcs"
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

const firstObjectID = 16384

// rejoinPatience is how long Begin waits for the node to join the cluster.
const rejoinPatience = 20 * time.Second

const closed uint64 = math.MaxUint64

// Manager runs one node's transactions, on whichever Engine is current. Its
// zero value is ready to use, and it is safe for concurrent use.
type Manager struct {
	engine  atomic.Pointer[Engine]
	changes watermark.Mark[uint64] // counts the engines, or is closed
	catalog atomic.Uint64
	asked   atomic.Uint64 // counts the snapshots asked for in order to be retained
}

// Attach makes later transactions run on an engine.
func (m *Manager) Attach(e *Engine) {
	m.catalog.Add(1)
	m.engine.Store(e)
	m.changes.Raise(m.changes.Load() + 1)
}

// Close makes Begin fail with 57P01. Open transactions go on.
func (m *Manager) Close() { m.changes.Raise(closed) }

// Ready reports whether the node is a member of the cluster, and takes new transactions.
func (m *Manager) Ready() bool {
	e := m.engine.Load()
	return e != nil && e.err() == nil && m.changes.Load() != closed
}

// Pool returns the buffer pool of the latest engine, or nil if there has been none.
func (m *Manager) Pool() *lcs.Pool {
	if e := m.engine.Load(); e != nil {
		return e.pool
	}
	return nil
}

// AwaitReady waits until the node is a member of the cluster.
func (m *Manager) AwaitReady(ctx context.Context) error {
	for seen := m.changes.Load(); !m.Ready(); seen = m.changes.Load() {
		if seen == closed {
			return sqlstate.Errorf(sqlstate.AdminShutdown, "this node is shutting down")
		}
		if err := m.changes.Wait(ctx, seen+1); err != nil {
			return err
		}
	}
	return nil
}

func (m *Manager) current(ctx context.Context) (*Engine, error) {
	if !m.Ready() {
		ctx, cancel := context.WithTimeoutCause(ctx, rejoinPatience,
			sqlstate.Errorf(sqlstate.CannotConnectNow, "this node is waiting to join the cluster"))
		defer cancel()
		if err := m.AwaitReady(ctx); err != nil {
			return nil, err
		}
	}
	return m.engine.Load(), nil
}

// Begin starts a READ COMMITTED transaction. It sends no message, but waits
// while the node is rejoining the cluster.
func (m *Manager) Begin(ctx context.Context) (*Txn, error) {
	e, err := m.current(ctx)
	if err != nil {
		return nil, err
	}
	e.open.Add(1)
	return &Txn{engine: e, forest: e.forest, scratch: scratches.Get().(*scratch)}, nil
}

// CatalogVersion rises whenever this node learns that a transaction which
// called ChangeCatalog has committed. Read after LockTable, it covers every
// change that the lock conflicts with.
func (m *Manager) CatalogVersion() uint64 { return m.catalog.Load() }

// NewObjectID returns an id that was never issued before.
func (m *Manager) NewObjectID(ctx context.Context) (ObjectID, error) {
	e, err := m.current(ctx)
	if err != nil {
		return 0, err
	}
	n, err := e.objectIDs.Next(ctx)
	if err == nil && n > math.MaxUint32-firstObjectID {
		err = sqlstate.Errorf(sqlstate.ProgramLimitExceeded, "object ids are exhausted")
	}
	return ObjectID(firstObjectID + n), e.blame(err)
}
