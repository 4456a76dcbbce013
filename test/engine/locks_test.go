package engine_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/mvcc"
)

const table mvcc.ObjectID = 20000

func (tx *txn) tryLock(mode mvcc.LockMode) error { return tx.LockTable(tx.c.ctx, table, mode) }

// expectOneVictim runs calls that wait for each other, and ends each
// transaction when its call returns.
func (c *cluster) expectOneVictim(calls map[*txn]func() error) {
	c.t.Helper()
	var all []pending
	for tx, call := range calls {
		all = append(all, c.async(func() error {
			defer tx.Abort()
			return call()
		}))
	}
	victims := 0
	for _, p := range all {
		if err := p.wait(); err != nil {
			c.expectCode(err, sqlstate.DeadlockDetected)
			victims++
		}
	}
	if victims != 1 {
		c.t.Fatalf("%d victims, want 1", victims)
	}
}

func TestRace6DDLWaitsForACachedLockWhoseHolderWaitsForItsRow(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("k", "0").commit()
	ddl, dml := c.begin(1).update("k", "ddl"), c.begin(2)
	c.must(dml.tryLock(mvcc.LockWrite))
	c.expectOneVictim(map[*txn]func() error{
		ddl: func() error { return ddl.tryLock(mvcc.LockExclusive) },
		dml: func() error { return dml.tryUpdate("k", "dml") },
	})
}

func TestRace6WaiterHoldsNoLatch(t *testing.T) {
	c := start(t, enginetest.Config{})
	holder, waiter := c.begin(1).insert("a", "1"), c.begin(2)
	wait := c.async(func() error { return waiter.tryInsert("a", "2") })
	wait.blocked("the key is held")

	// The holder needs the page back before it can finish.
	holder.insert("b", "1").commit()
	if err := wait.wait(); !errors.Is(err, mvcc.ErrDuplicate) {
		t.Fatalf("got %v, want a duplicate", err)
	}
}

func TestDeadlockAroundThreeNodes(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("1", "").insert("2", "").insert("3", "").commit()
	calls := map[*txn]func() error{}
	for node := 1; node <= 3; node++ {
		tx := c.begin(node).update(fmt.Sprint(node), "mine")
		calls[tx] = func() error { return tx.tryUpdate(fmt.Sprint(node%3+1), "next") }
	}
	c.expectOneVictim(calls)
}

func TestDeadlockBetweenUpgrades(t *testing.T) {
	for _, other := range []int{1, 2} {
		c := start(t, enginetest.Config{})
		calls := map[*txn]func() error{}
		for _, node := range []int{1, other} {
			tx := c.begin(node)
			c.must(tx.tryLock(mvcc.LockRead))
			calls[tx] = func() error { return tx.tryLock(mvcc.LockExclusive) }
		}
		c.expectOneVictim(calls)
	}
}

func TestTableLockConflicts(t *testing.T) {
	c := start(t, enginetest.Config{})
	conflicts := [4][4]bool{
		mvcc.LockRead:      {false, false, false, true},
		mvcc.LockWrite:     {false, false, true, true},
		mvcc.LockNoWrites:  {false, true, true, true},
		mvcc.LockExclusive: {true, true, true, true},
	}
	for held, row := range conflicts {
		for wanted, conflict := range row {
			for _, node := range []int{1, 2} {
				holder, asker := c.begin(1), c.begin(node)
				c.must(holder.tryLock(mvcc.LockMode(held)))
				if conflict {
					asker.LockTimeout = 10 * time.Millisecond
					c.expectCode(asker.tryLock(mvcc.LockMode(wanted)), sqlstate.LockNotAvailable)
				} else {
					c.must(asker.tryLock(mvcc.LockMode(wanted)))
				}
				asker.Abort()
				holder.Abort()
			}
		}
	}
}

func TestCachedTableLockCostsNoMessage(t *testing.T) {
	c := start(t, enginetest.Config{})
	first := c.begin(1)
	c.must(first.tryLock(mvcc.LockWrite))
	first.commit()

	enginetest.HoldMessage[*message.Lock](c.Network, 0)
	c.must(c.begin(1).tryLock(mvcc.LockWrite))
}

func TestLockHolderSeesTheCatalogChangeBeforeIt(t *testing.T) {
	c := start(t, enginetest.Config{})
	ddl, reader := c.begin(1).insert("table", "new"), c.snapshot(2)
	ddl.ChangeCatalog()
	c.must(ddl.tryLock(mvcc.LockExclusive))
	before := c.Node(2).CatalogVersion()
	lock := c.async(func() error { return reader.tryLock(mvcc.LockRead) })
	lock.blocked("DDL holds the table")
	ddl.commit()
	c.must(lock.wait())
	if c.Node(2).CatalogVersion() == before || !reader.PredatesCatalog() {
		t.Fatal("node 2 has the lock, but has not heard of the change")
	}
}

func TestWaysNotToWaitForARow(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("k", "0").commit()
	lock := func(string) (mvcc.Action, string) { return mvcc.Lock, "" }
	_, err := c.begin(1).tryModify("k", mvcc.Wait, lock)
	c.must(err)

	_, err = c.begin(2).tryModify("k", mvcc.NoWait, lock)
	c.expectCode(err, sqlstate.LockNotAvailable)
	if action, err := c.begin(2).tryModify("k", mvcc.SkipLocked, lock); action != mvcc.Skip || err != nil {
		t.Fatalf("SkipLocked gave %d, %v", action, err)
	}
	impatient := c.begin(2)
	impatient.AbortOnConflict = true
	c.expectCode(impatient.tryUpdate("k", "1"), sqlstate.SerializationFailure)

	ctx, cancel := context.WithCancel(c.ctx)
	time.AfterFunc(grace/10, cancel)
	c.expectCode(c.begin(2).Latest().Remove(ctx, tree, []byte("k")), sqlstate.QueryCanceled)
}

func TestNoWaitOnANodeBehindTheStream(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("k", "0").commit()
	c.catchUp(2)
	stream := enginetest.HoldMessage[*message.Ended](c.Network, 2)
	c.begin(1).update("k", "1").commit()

	time.AfterFunc(grace, stream.Release)
	_, err := c.begin(2).tryModify("k", mvcc.NoWait, func(old string) (mvcc.Action, string) { return mvcc.Put, old })
	c.must(err)
}

func TestWaitingWriterFollowsAMovedRow(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("a", "1").commit()
	mover := c.begin(1)
	_, err := mover.tryModify("a", mvcc.Wait, func(string) (mvcc.Action, string) { return mvcc.Move, "b" })
	c.must(err)
	mover.insert("b", "2")

	waiter := c.begin(2)
	s := waiter.Latest()
	_, _, err = s.Get(c.ctx, tree, []byte("a"), nil)
	c.must(err)
	mover.commit()
	_, err = s.Modify(c.ctx, tree, []byte("a"), mvcc.Wait, func(_, old []byte) (mvcc.Action, []byte, error) {
		return mvcc.Put, fmt.Appendf(nil, "%s+", old), nil
	})
	c.must(err)
	waiter.commit()
	c.expect(c.begin(3).scan(), "b=2+")
}

func TestOversizedKeysAndLargeValues(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.expectCode(c.begin(1).tryInsert(string(make([]byte, mvcc.MaxKeySize+1)), ""), sqlstate.ProgramLimitExceeded)

	big, tx := string(make([]byte, 1<<20)), c.begin(1)
	for i := range 40 {
		tx.insert(fmt.Sprintf("%0*d", mvcc.MaxKeySize, i), "")
	}
	tx.insert("big", big).commit()
	c.Crash()
	if got := c.get(2, "big"); got != big {
		t.Fatalf("a value of %d bytes came back as %d", len(big), len(got))
	}
}
