package fault_test

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/history"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
)

var (
	lists    = mvcc.SystemTree(1, 1)
	accounts = mvcc.SystemTree(1, 2)
)

// dice is a seeded source of choices that any goroutine may use.
type dice struct {
	mu  sync.Mutex
	rng *rand.Rand
}

func (d *dice) intN(n int) int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.rng.IntN(n)
}

func (d *dice) oneIn(n int) bool { return d.intN(n) == 0 }

func (d *dice) upTo(limit time.Duration) time.Duration { return time.Duration(1 + d.intN(int(limit))) }

// database is a history.Database on the engine. It fails the test on any error
// that a client should not get.
type database struct {
	t       *testing.T
	cluster *enginetest.Cluster
	dice    *dice
	// calm says that no node ever leaves the cluster.
	calm bool
	// spells says that nodes take turns to write. A strong table lock would end a quiet spell.
	spells bool

	mu      sync.Mutex
	holders map[*txn][]tableLock
	// idle has the sessions that are not in use, and sessions counts them all.
	idle     []*session
	sessions history.Session
}

// session stands for a connection to one life of a node.
type session struct {
	mvcc.Session
	id      history.Session
	manager *mvcc.Manager
}

func (db *database) takeSession(m *mvcc.Manager) *session {
	db.mu.Lock()
	defer db.mu.Unlock()
	if i := slices.IndexFunc(db.idle, func(s *session) bool { return s.manager == m }); i >= 0 {
		s := db.idle[i]
		db.idle = slices.Delete(db.idle, i, i+1)
		return s
	}
	db.sessions++
	return &session{id: db.sessions, manager: m}
}

type tableLock struct {
	table mvcc.ObjectID
	mode  mvcc.LockMode
}

func (a tableLock) conflicts(b tableLock) bool {
	weak, strong := min(a.mode, b.mode), max(a.mode, b.mode)
	return a.table == b.table && (strong == mvcc.LockExclusive || strong == mvcc.LockNoWrites && weak != mvcc.LockRead)
}

func (db *database) vet(err error) error {
	if err == nil || errors.Is(err, mvcc.ErrDuplicate) {
		return err
	}
	switch e := sqlstate.From(err); e.Code {
	case sqlstate.SerializationFailure, sqlstate.DeadlockDetected, sqlstate.LockNotAvailable, sqlstate.QueryCanceled:
	case sqlstate.AdminShutdown, sqlstate.TransactionResolutionUnknown:
		if db.calm {
			db.t.Errorf("with no failure, a client got %v: %s", err, e.Detail)
		}
	default:
		db.t.Errorf("a client got %v", e)
	}
	return err
}

func (db *database) Begin(ctx context.Context, node int, mode history.Mode) (history.Txn, error) {
	// A client does not wait long for a node that is away: it tries another.
	ctx, cancel := context.WithTimeout(ctx, 5*time.Millisecond)
	defer cancel()
	manager := db.cluster.Node(node)
	inner, err := manager.Begin(ctx)
	if err != nil {
		return nil, db.vet(err)
	}
	if mode.Isolation == history.RepeatableRead {
		inner.Isolation = mvcc.RepeatableRead
	}
	inner.AbortOnConflict = db.dice.oneIn(8)
	if db.dice.oneIn(8) {
		inner.LockTimeout = db.dice.upTo(10 * time.Millisecond)
	}
	s := db.takeSession(manager)
	inner.Session = &s.Session
	return &txn{inner, db, s, mode.Staleness}, nil
}

type txn struct {
	inner     *mvcc.Txn
	db        *database
	session   *session // nil once it has been given back
	staleness time.Duration
}

func (tx *txn) Session() history.Session { return tx.session.id }

func (tx *txn) endSession() {
	tx.db.mu.Lock()
	defer tx.db.mu.Unlock()
	if tx.session != nil {
		tx.db.idle, tx.session = append(tx.db.idle, tx.session), nil
	}
}

func (tx *txn) start(ctx context.Context) (*mvcc.Stmt, error) {
	if tx.staleness > 0 {
		return tx.inner.Recent(ctx, tx.staleness)
	}
	return tx.inner.Statement(ctx)
}

// statement runs f under a table lock, which is now and then stronger than it needs.
func (tx *txn) statement(ctx context.Context, tree mvcc.Tree, mode mvcc.LockMode, f func(*mvcc.Stmt) error) error {
	if !tx.db.spells && tx.db.dice.oneIn(300) {
		mode = mvcc.LockNoWrites + mvcc.LockMode(tx.db.dice.intN(2))
	}
	lock := tableLock{mvcc.ObjectID(tree.No), mode}
	if err := tx.inner.LockTable(ctx, lock.table, lock.mode); err != nil {
		return tx.db.vet(err)
	}
	tx.hold(lock)
	s, err := tx.start(ctx)
	if err != nil {
		return tx.db.vet(err)
	}
	defer s.Close()
	return tx.db.vet(f(s))
}

// hold checks that a lock excludes what it should. That can be seen from
// outside only while no node leaves, which frees locks unknown to their holders.
func (tx *txn) hold(lock tableLock) {
	db := tx.db
	if !db.calm {
		return
	}
	db.mu.Lock()
	defer db.mu.Unlock()
	for other, locks := range db.holders {
		if other != tx && slices.ContainsFunc(locks, lock.conflicts) {
			db.t.Errorf("lock %v was granted while another transaction held %v", lock, locks)
		}
	}
	db.holders[tx] = append(db.holders[tx], lock)
}

func (tx *txn) letGo() {
	tx.db.mu.Lock()
	defer tx.db.mu.Unlock()
	delete(tx.db.holders, tx)
}

func (tx *txn) Commit(context.Context) history.Outcome {
	defer tx.endSession()
	tx.letGo()
	switch err := tx.db.vet(tx.inner.Commit()); {
	case err == nil:
		return history.Committed
	case sqlstate.Is(err, sqlstate.TransactionResolutionUnknown):
		return history.Unknown
	}
	return history.Failed
}

func (tx *txn) Abort() {
	defer tx.endSession()
	tx.letGo()
	tx.inner.Abort()
}

// encodeKey pads keys, so that inner pages split too.
func encodeKey[K ~int64](k K) []byte { return fmt.Appendf(nil, "%024d", k) }

func appendNumber[N ~int64](b []byte, n N) []byte { return binary.BigEndian.AppendUint64(b, uint64(n)) }

func decodeList(b []byte) (elements []history.Element) {
	for number := range slices.Chunk(b, 8) {
		elements = append(elements, history.Element(binary.BigEndian.Uint64(number)))
	}
	return elements
}

func decodeBalance(b []byte) int64 {
	if len(b) == 0 {
		return 0
	}
	return int64(binary.BigEndian.Uint64(b))
}

func (tx *txn) get(ctx context.Context, tree mvcc.Tree, key []byte) (value []byte, err error) {
	err = tx.statement(ctx, tree, mvcc.LockRead, func(s *mvcc.Stmt) (err error) {
		value, _, err = s.Get(ctx, tree, key, nil)
		return err
	})
	return value, err
}

// scan visits the workload's own keys.
func (tx *txn) scan(ctx context.Context, tree mvcc.Tree, r mvcc.Range, visit func(key, value []byte)) error {
	return tx.scanAll(ctx, tree, r, func(key, value []byte) {
		if !isFiller(key) {
			visit(key, value)
		}
	})
}

func (tx *txn) scanAll(ctx context.Context, tree mvcc.Tree, r mvcc.Range, visit func(key, value []byte)) error {
	r.Reverse = tx.db.dice.oneIn(3)
	return tx.statement(ctx, tree, mvcc.LockRead, func(s *mvcc.Stmt) error {
		var (
			cursor mvcc.Cursor
			last   string
		)
		for s.Scan(&cursor, tree, r); ; {
			if more, err := cursor.Next(ctx); !more {
				return err
			}
			key := string(cursor.Key())
			if last != "" && (key == last || key < last != r.Reverse) {
				tx.db.t.Errorf("a scan gave %s after %s", key, last)
			}
			last = key
			visit(cursor.Key(), cursor.Value())
		}
	})
}

// update replaces a value with what change makes of it. Nil stands for no row.
func (tx *txn) update(ctx context.Context, tree mvcc.Tree, key []byte, change func(old []byte) []byte) error {
	if tx.db.dice.oneIn(8) {
		err := tx.statement(ctx, tree, mvcc.LockWrite, func(s *mvcc.Stmt) error {
			_, err := s.Modify(ctx, tree, key, mvcc.WaitPolicy(tx.db.dice.intN(3)), func(_, _ []byte) (mvcc.Action, []byte, error) {
				return mvcc.Lock, nil, nil
			})
			return err
		})
		if err != nil {
			return err
		}
	}
	return tx.statement(ctx, tree, mvcc.LockWrite, func(s *mvcc.Stmt) error {
		if tx.db.dice.oneIn(3) {
			// Reading first gives a READ COMMITTED statement a snapshot.
			if _, _, err := s.Get(ctx, tree, key, nil); err != nil {
				return err
			}
		}
		action, err := s.Modify(ctx, tree, key, mvcc.Wait, func(_, old []byte) (mvcc.Action, []byte, error) {
			if value := change(old); value != nil {
				return mvcc.Put, value, nil
			}
			return mvcc.Delete, nil, nil
		})
		if err != nil || action != mvcc.Skip {
			return err
		}
		return s.Insert(ctx, tree, key, change(nil))
	})
}

func (tx *txn) List(ctx context.Context, key history.Key) ([]history.Element, error) {
	value, err := tx.get(ctx, lists, encodeKey(key))
	return decodeList(value), err
}

func (tx *txn) Lists(ctx context.Context, from, to history.Key) (map[history.Key][]history.Element, error) {
	found := map[history.Key][]history.Element{}
	return found, tx.scan(ctx, lists, mvcc.Range{Start: encodeKey(from), End: encodeKey(to)}, func(digits, value []byte) {
		var key history.Key
		for _, d := range digits {
			key = 10*key + history.Key(d-'0')
		}
		found[key] = decodeList(value)
	})
}

func (tx *txn) Append(ctx context.Context, key history.Key, element history.Element) error {
	return tx.update(ctx, lists, encodeKey(key), func(old []byte) []byte { return appendNumber(slices.Clone(old), element) })
}

func (tx *txn) Balance(ctx context.Context, account history.Account) (int64, error) {
	value, err := tx.get(ctx, accounts, encodeKey(account))
	return decodeBalance(value), err
}

func (tx *txn) Total(ctx context.Context) (total int64, err error) {
	err = tx.scan(ctx, accounts, mvcc.Range{}, func(_, value []byte) { total += decodeBalance(value) })
	return total, err
}

// Add keeps no row for a balance of zero, so rows are deleted and inserted again all the time.
func (tx *txn) Add(ctx context.Context, account history.Account, amount int64) error {
	return tx.update(ctx, accounts, encodeKey(account), func(old []byte) []byte {
		if balance := decodeBalance(old) + amount; balance != 0 {
			return appendNumber(nil, balance)
		}
		return nil
	})
}
