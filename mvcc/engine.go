package mvcc

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/batondb/baton/btree"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/lcs"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/wal"
)

const (
	// A node reports its progress this often while it commits or takes
	// snapshots, and otherwise at the idle interval. Versions are pruned that much later.
	busyReportInterval = 2 * time.Millisecond
	idleReportInterval = 50 * time.Millisecond

	pageNumberLease = 4096
	objectIDLease   = 32
	rowKeyLease     = 1 << 20
)

// EngineConfig is what an Engine is made from.
type EngineConfig struct {
	// Pool configures the buffer pool, but for the fields that the engine
	// supplies: Store, Log and Transactions.
	Pool     lcs.Config
	Store    storage.Store
	PageSize int
	// Post queues a message for the coordinator, to go with the next that is sent.
	Post func(message.Message)
}

// Engine is one epoch of a node: its log, its pool, and its end of the commit
// stream. When its context ends, so does every transaction on it.
type Engine struct {
	ctx     context.Context
	fail    context.CancelCauseFunc
	node    ident.Node
	manager *Manager
	send    func(message.Message) // to the coordinator
	ticking sync.WaitGroup

	log                *wal.Log
	pool               *lcs.Pool
	forest             btree.Forest
	objectIDs, rowKeys *storage.Lease

	epoch       ident.Epoch
	nextTx      atomic.Uint64
	lastCatalog atomic.Uint64 // CSN of the last catalog change
	horizon     atomic.Pointer[message.Horizon]
	outcomes    *outcomes
	snapshots   *snapshots
	locks       *tableLocks
	sweeper     *sweeper
	reapDue     atomic.Bool  // the ledger of trees may have entries for this node
	open        atomic.Int64 // transactions
	waiting     atomic.Int64 // those that are waiting for a lock
	victims     sync.Map     // ident.Tx → chan struct{}, closed on a deadlock

	// committing is held shared from a commit record's append until its End is sent.
	committing sync.RWMutex
	// unconfirmed counts the commits that have been sent, and have yet to come down the stream.
	unconfirmed atomic.Int64

	reportedAt time.Time // used by the stream's goroutine
}

// Lost returns the error for the transactions of an epoch that has ended. It is
// what the engine's context should end with.
func Lost(cause error) error {
	err := sqlstate.Errorf(sqlstate.SerializationFailure, "the transaction was rolled back because this node left the cluster")
	err.Detail, err.Hint = cause.Error(), "The transaction might succeed if retried."
	return err
}

// NewEngine starts an engine that works until ctx ends.
func (m *Manager) NewEngine(ctx context.Context, cfg EngineConfig) *Engine {
	w := cfg.Pool.Welcome
	e := &Engine{
		ctx:       ctx,
		fail:      cfg.Pool.Fail,
		node:      cfg.Pool.Node,
		manager:   m,
		send:      func(m message.Message) { cfg.Pool.Send(ident.Coordinator, m) },
		log:       wal.New(ctx, cfg.Pool.Fail, cfg.Store, w.Epoch),
		objectIDs: storage.NewLease(cfg.Store, w.Epoch, storage.ObjectIDs, objectIDLease),
		rowKeys:   storage.NewLease(cfg.Store, w.Epoch, storage.RowKeys, rowKeyLease),
		epoch:     w.Epoch,
	}
	e.nextTx.Store(uint64(ident.FirstTx(w.Epoch)))
	e.horizon.Store(&message.Horizon{})
	e.outcomes = newOutcomes(w, func(c ident.Chunk) (storage.Bitmap, bool) {
		bitmap, err := cfg.Store.Committed(ctx, w.Epoch, c)
		if err != nil {
			e.fail(err)
		}
		return bitmap, err == nil
	})
	e.snapshots = newSnapshots(e, cfg.Post)
	e.locks = newTableLocks(e.send)
	e.sweeper = newSweeper()

	cfg.Pool.Store, cfg.Pool.Log, cfg.Pool.Transactions = cfg.Store, e.log, e
	e.pool = lcs.New(ctx, cfg.Pool)
	e.forest = btree.New(e.pool, storage.NewLease(cfg.Store, w.Epoch, storage.PageNumbers, pageNumberLease), cfg.PageSize)
	e.ticking.Go(e.reportWhileIdle)
	e.ticking.Go(e.sweepLoop)
	e.ticking.Go(e.reapLoop)
	return e
}

// Pool returns the engine's buffer pool.
func (e *Engine) Pool() *lcs.Pool { return e.pool }

// Wait waits for the engine's goroutines, after its context has ended.
func (e *Engine) Wait() {
	e.ticking.Wait()
	e.pool.Wait()
}

// BeginCheckpoint is the pool's, and also sees that each commit before the cut
// has been sent to the GTM. Recovery will not find those in the log.
func (e *Engine) BeginCheckpoint(c message.Checkpoint) (ident.LogOffset, error) {
	cut, err := e.pool.BeginCheckpoint(c)
	e.committing.Lock()
	defer e.committing.Unlock()
	return cut, err
}

// Usage returns the node's statistics.
func (e *Engine) Usage() message.Usage {
	u := e.pool.Usage()
	appends, bytes, retained := e.log.Stored()
	kept, reused := e.snapshots.reuseCounts()
	u.Counters = append(u.Counters,
		message.Counter{Name: "log_appends", Value: appends},
		message.Counter{Name: "log_bytes", Value: bytes},
		message.Counter{Name: "log_retained_bytes", Value: retained},
		message.Counter{Name: "csn_log_entries", Value: uint64(e.outcomes.len())},
		message.Counter{Name: "snapshots_retained", Value: kept},
		message.Counter{Name: "snapshots_reused", Value: reused},
		message.Counter{Name: "open_transactions", Value: uint64(e.open.Load())},
		message.Counter{Name: "lock_waiters", Value: uint64(e.waiting.Load())},
	)
	return u
}

// Idle reports whether no transaction is open.
func (e *Engine) Idle() bool { return e.open.Load() == 0 }

// err returns why the engine has stopped, or nil.
func (e *Engine) err() error {
	if e.ctx.Err() == nil {
		return nil
	}
	return context.Cause(e.ctx)
}

// blame ends the epoch if an error shows that storage is lost to it.
func (e *Engine) blame(err error) error {
	if err != nil && storage.Lost(err) {
		e.fail(err)
		return e.err()
	}
	return err
}

// catchUp waits until this node has applied every commit made before the call.
func (e *Engine) catchUp(ctx context.Context) error {
	csn, err := e.snapshots.take(ctx, e.ctx)
	if err == nil {
		e.snapshots.release(csn)
	}
	return err
}

// FromCoordinator takes the next message from the coordinator, and ignores
// those not meant for the engine or its pool. It does not block.
func (e *Engine) FromCoordinator(m message.Message) {
	// Replicas are invalidated before any snapshot can see the cause.
	e.pool.FromCoordinator(m)
	switch m := m.(type) {
	case *message.Ended:
		e.ended(m)
	case *message.RangeOpened, *message.RangeClosed, *message.Forgotten, *message.Undone:
		wakeAll(e.outcomes.apply(m))
	case *message.Horizon:
		e.horizon.Store(m)
	case *message.Snapshot:
		e.snapshots.granted(m.Lease)
		e.reportWhileBusy()
	case *message.RecallLease:
		e.snapshots.giveUpLease()
	case *message.Locked:
		e.locks.granted(m)
	case *message.Withdraw:
		e.locks.answer(m.Tx, false)
	case *message.Recall:
		e.locks.recall(m.ID)
	case *message.Keep:
		e.locks.keep(m.ID)
	case *message.Deadlock:
		if victim, waiting := e.victims.LoadAndDelete(m.Tx); waiting {
			close(victim.(chan struct{}))
		}
	}
}

func (e *Engine) ended(m *message.Ended) {
	if m.Catalog {
		e.lastCatalog.Store(uint64(m.CSN))
	}
	waiters := e.outcomes.apply(m)
	if m.Catalog {
		// Only now, so that whoever reads the new version sees the change.
		e.manager.catalog.Add(1)
	}
	own := m.Tx.Epoch() == e.epoch
	if own && m.Committed {
		e.unconfirmed.Add(-1)
	}
	wakeAll(waiters)
	if own {
		e.reportWhileBusy()
	}
}

func (e *Engine) overtaken() bool { return e.unconfirmed.Load() > 0 && !e.pool.Alone() }

func (e *Engine) reportWhileBusy() {
	if time.Since(e.reportedAt) >= busyReportInterval {
		e.reportedAt = time.Now()
		e.snapshots.postReport()
	}
}

func wakeAll(waiters []chan struct{}) {
	for _, w := range waiters {
		close(w)
	}
}

func (e *Engine) reportWhileIdle() {
	ticker := time.NewTicker(idleReportInterval)
	defer ticker.Stop()
	for {
		select {
		case <-e.ctx.Done():
			return
		case <-ticker.C:
			e.snapshots.expire(ident.CSN(e.lastCatalog.Load()))
			e.snapshots.sendReport()
		}
	}
}

// OldestSnapshot implements lcs.Transactions.
func (e *Engine) OldestSnapshot() ident.CSN { return e.snapshots.oldest() }
