package fault_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/batondb/baton/internal/history"
	"github.com/batondb/baton/mvcc"
)

// churner puts runs of filler between the workload's keys and takes them out
// again, so that the leaves which hold those keys split, empty and merge all the time.
type churner struct {
	db    *database
	rng   *rand.Rand
	shape history.Config
	runs  int
}

// isFiller reports whether a key is a churner's.
func isFiller(key []byte) bool { return len(key) > len(encodeKey(int64(0))) }

func (c *churner) run(stop *atomic.Bool) {
	for ctx := context.Background(); !stop.Load(); time.Sleep(time.Millisecond) {
		if c.rng.IntN(6) == 0 {
			c.cycleTree(ctx)
		} else {
			c.cycleKeys(ctx)
		}
	}
}

// transact runs f in a transaction on some node, and reports whether that is known to have committed.
func (c *churner) transact(ctx context.Context, f func(*txn) error) bool {
	began, err := c.db.Begin(ctx, 1+c.rng.IntN(c.shape.Nodes), history.Mode{Isolation: history.Isolation(c.rng.IntN(2))})
	if err != nil {
		return false
	}
	tx := began.(*txn)
	if f(tx) != nil || c.rng.IntN(5) == 0 {
		tx.Abort()
		return false
	}
	return tx.Commit(ctx) == history.Committed
}

func (c *churner) keys(after []byte) (keys [][]byte) {
	c.runs++
	for i := range 1 + c.rng.IntN(24) {
		keys = append(keys, fmt.Appendf(nil, "%s.%04d.%02d", after, c.runs, i))
	}
	return keys
}

func (tx *txn) load(ctx context.Context, tree mvcc.Tree, keys [][]byte) error {
	return tx.statement(ctx, tree, mvcc.LockWrite, func(s *mvcc.Stmt) error {
		_, err := s.InsertRun(ctx, tree, len(keys), func(i int) (_, _ []byte) { return keys[i], nil })
		return err
	})
}

// expect checks how many of a run of keys a transaction sees.
func (tx *txn) expect(ctx context.Context, tree mvcc.Tree, keys [][]byte, want int) error {
	got, end := 0, fmt.Appendf(nil, "%s.", keys[len(keys)-1])
	err := tx.scanAll(ctx, tree, mvcc.Range{Start: keys[0], End: end}, func(_, _ []byte) { got++ })
	if err == nil && got != want {
		tx.db.t.Errorf("lost commit: a scan from %s found %d keys, want %d", keys[0], got, want)
	}
	return err
}

func (c *churner) cycleKeys(ctx context.Context) {
	tree, keys := accounts, c.keys(encodeKey(c.rng.Int64N(int64(c.shape.Accounts))))
	if c.rng.IntN(3) == 0 {
		tree = lists
	}
	if !c.transact(ctx, func(tx *txn) error { return tx.load(ctx, tree, keys) }) {
		return
	}
	erased := c.transact(ctx, func(tx *txn) error {
		err := tx.expect(ctx, tree, keys, len(keys))
		for i := 0; err == nil && i < len(keys); i++ {
			err = tx.statement(ctx, tree, mvcc.LockWrite, func(s *mvcc.Stmt) error { return s.Remove(ctx, tree, keys[i]) })
		}
		return err
	})
	if erased {
		c.transact(ctx, func(tx *txn) error { return tx.expect(ctx, tree, keys, 0) })
	}
}

func (c *churner) cycleTree(ctx context.Context) {
	var tree mvcc.Tree
	keys := c.keys(nil)
	created := c.transact(ctx, func(tx *txn) (err error) {
		if tree, err = tx.inner.CreateTree(ctx, lists.DB); err != nil {
			return c.db.vet(err)
		}
		return tx.load(ctx, tree, keys)
	})
	if created {
		c.transact(ctx, func(tx *txn) error {
			if err := tx.expect(ctx, tree, keys, len(keys)); err != nil {
				return err
			}
			return c.db.vet(tx.inner.DropTree(ctx, tree))
		})
	}
}
