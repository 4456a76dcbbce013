package engine_test

import (
	"errors"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
)

func TestRollbackToSavepoint(t *testing.T) {
	c := start(t, smallPages)
	c.fill()
	tx := c.begin(1).update("k29", "first")
	outer := tx.Savepoint()
	tx.update("k29", "second").update("k29", "third").update("k28", "undone")
	inner := tx.Savepoint()
	c.must(tx.trySplitAfter("k28"))
	c.expect(c.get(3, "k29"), "old")

	c.must(tx.RollbackTo(c.ctx, inner))
	c.expect(tx.get("k29")+" "+tx.get("k28.00"), "third "+none)

	waiter := c.begin(2)
	write := c.async(func() error { return waiter.tryUpdate("k28", "waiter") })
	write.blocked("the row is held")
	c.must(tx.RollbackTo(c.ctx, outer))
	c.must(write.wait())
	waiter.commit()
	tx.commit()

	for range 2 {
		c.expect(c.get(3, "k29")+" "+c.get(3, "k28")+" "+c.get(3, "k28.19"), "first waiter "+none)
		c.Crash()
	}
}

func TestTransactionGoesOnAfterGivingUpOnATableLock(t *testing.T) {
	c := start(t, enginetest.Config{})
	reader, ddl := c.begin(1), c.begin(2)
	c.must(reader.tryLock(mvcc.LockRead))
	c.must(ddl.tryLock(mvcc.LockRead))
	ddl.LockTimeout = 10 * time.Millisecond
	c.expectCode(ddl.tryLock(mvcc.LockExclusive), sqlstate.LockNotAvailable)

	// The request is out of the queue, but the share that it had still counts.
	other := c.begin(3)
	c.must(other.tryLock(mvcc.LockRead))
	reader.Abort()
	other.LockTimeout = 10 * time.Millisecond
	c.expectCode(other.tryLock(mvcc.LockExclusive), sqlstate.LockNotAvailable)
	other.Abort()
	ddl.LockTimeout = 0
	c.must(ddl.tryLock(mvcc.LockExclusive))
}

func TestRowLockConflicts(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("k", "v").commit()
	actions := []mvcc.Action{mvcc.LockKeyShare, mvcc.LockShare, mvcc.LockNoKeyUpdate, mvcc.Put, mvcc.Lock, mvcc.Delete}
	conflicts := []string{"....XX", "..XXXX", ".XXXXX", ".XXXXX", "XXXXXX", "XXXXXX"}
	do := func(tx *txn, a mvcc.Action) error {
		_, err := tx.tryModify("k", mvcc.NoWait, func(string) (mvcc.Action, string) { return a, "new" })
		return err
	}
	for i, held := range actions {
		for j, wanted := range actions {
			first, second := c.begin(1), c.begin(2)
			c.must(do(first, held))
			if err := do(second, wanted); sqlstate.Is(err, sqlstate.LockNotAvailable) != (conflicts[i][j] == 'X') {
				t.Errorf("action %d after %d: got %v", wanted, held, err)
			}
			first.Abort()
			second.Abort()
		}
	}

	// A key stays locked through another transaction's update.
	child := c.begin(1)
	c.must(do(child, mvcc.LockKeyShare))
	c.begin(2).update("k", "changed").commit()
	c.expectCode(do(c.begin(3), mvcc.Delete), sqlstate.LockNotAvailable)
	if err := c.begin(3).tryInsert("k", ""); !errors.Is(err, mvcc.ErrDuplicate) {
		t.Errorf("inserting a locked key gave %v", err)
	}
}
