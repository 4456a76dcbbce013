package fault_test

import (
	"cmp"
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/mvcc"
)

// grace is how long something that must not happen is given to happen.
const grace = 200 * time.Millisecond

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func begin(t *testing.T, c *enginetest.Cluster, node int) *mvcc.Txn {
	t.Helper()
	tx, err := c.Node(node).Begin(t.Context())
	must(t, err)
	return tx
}

// inserting returns an open transaction that has inserted a key.
func inserting(t *testing.T, c *enginetest.Cluster, node int, key string) *mvcc.Txn {
	t.Helper()
	tx := begin(t, c, node)
	must(t, tx.Latest().Insert(t.Context(), lists, []byte(key), nil))
	return tx
}

func exists(t *testing.T, c *enginetest.Cluster, node int, key string) bool {
	t.Helper()
	tx := begin(t, c, node)
	defer tx.Abort()
	_, found, err := tx.Latest().Get(t.Context(), lists, []byte(key), nil)
	must(t, err)
	return found
}

func async(f func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- f() }()
	return done
}

// If a checkpoint truncated a commit record before the GTM had heard of it, the
// node's death would abort a transaction that storage calls committed.
func TestACommitThatTheGTMHasNotHeardOfOutlastsACheckpoint(t *testing.T) {
	c := enginetest.Start(t, enginetest.Config{Nodes: 2})
	must(t, inserting(t, c, 1, "first").Commit())
	committer := c.Network.HoldSender(func(d enginetest.Delivery) bool {
		end, ok := d.Message.(*message.End)
		return ok && end.Committed
	})
	commit := async(inserting(t, c, 1, "k").Commit)
	committer.Caught(t)
	select {
	case err := <-async(c.Checkpoint):
		must(t, err)
	case <-time.After(grace):
	}
	c.Network.Break(0, 1)
	if err := <-commit; !sqlstate.Is(err, sqlstate.TransactionResolutionUnknown) {
		t.Fatalf("the commit returned %v", err)
	}
	enginetest.Eventually(t, "node 1 is back", c.Node(1).Ready)
	before := exists(t, c, 2, "k")
	c.Crash()
	if after := exists(t, c, 2, "k"); !before || !after {
		t.Errorf("the row exists: %v, and after a restart: %v", before, after)
	}
}

// A statement that gives up waiting for a table must not leave others queued
// behind the readers that it was waiting for.
func TestAnAbandonedTableLockHoldsNobodyUp(t *testing.T) {
	c := enginetest.Start(t, enginetest.Config{Nodes: 2})
	reader, alter, latecomer := begin(t, c, 1), begin(t, c, 2), begin(t, c, 1)
	must(t, reader.LockTable(t.Context(), 1, mvcc.LockRead))
	alter.LockTimeout, latecomer.LockTimeout = 10*time.Millisecond, enginetest.Patience/10
	if err := alter.LockTable(t.Context(), 1, mvcc.LockExclusive); !sqlstate.Is(err, sqlstate.LockNotAvailable) {
		t.Fatalf("locking a table in use returned %v", err)
	}
	exists(t, c, 1, "k") // the snapshot follows the recall down the commit stream
	locked := async(func() error { return latecomer.LockTable(t.Context(), 1, mvcc.LockRead) })
	alter.Abort()
	must(t, <-locked)
}

// A dead node's peers may notice before the coordinator does. However often
// their links to it break, that is not held against them.
func TestASurvivorIsNotBlamedForItsLinkToADeadNode(t *testing.T) {
	c := enginetest.Start(t, enginetest.Config{Nodes: 2, Invalidation: invalidation.Sync})
	open := inserting(t, c, 2, "open")
	c.Network.Hold(func(d enginetest.Delivery) bool { return d.To == 1 })
	c.Network.Sever(1, 2)
	for i := range 4 {
		must(t, inserting(t, c, 2, fmt.Sprint(i)).Commit())
	}
	c.Stop(1)
	must(t, open.Commit())
}

func TestALinkThatKeepsBreakingCostsTheNewerNode(t *testing.T) {
	c := enginetest.Start(t, enginetest.Config{Nodes: 2, Invalidation: invalidation.Sync})
	must(t, inserting(t, c, 1, "first").Commit())
	c.Network.Sever(1, 2)
	i := 0
	enginetest.Eventually(t, "node 2 is evicted", func() bool {
		i++
		must(t, inserting(t, c, 1, fmt.Sprint(i)).Commit())
		return c.Status().Nodes[1].Reason == "its link with node 1 keeps breaking"
	})
}

// insertUntilCancelled inserts until a deadline, and returns the error that stopped it.
func insertUntilCancelled(tx *mvcc.Txn) <-chan error {
	return async(func() (err error) {
		ctx, cancel := context.WithTimeout(context.Background(), grace)
		defer cancel()
		for i := 0; err == nil && ctx.Err() == nil; i++ {
			err = tx.Latest().Insert(ctx, lists, encodeKey(int64(i)), nil)
		}
		return cmp.Or(err, ctx.Err())
	})
}

func expectCancelled(t *testing.T, done <-chan error) {
	t.Helper()
	select {
	case err := <-done:
		if !sqlstate.Is(err, sqlstate.QueryCanceled) {
			t.Errorf("got %v", err)
		}
	case <-time.After(enginetest.Patience / 10):
		t.Error("the statement outlived its deadline")
	}
}

func TestAStatementCanBeCancelledWhileStorageStalls(t *testing.T) {
	t.Run("in a full pool", func(t *testing.T) {
		c := enginetest.Start(t, enginetest.Config{Nodes: 1, PageSize: 128, BufferPool: 48 << 10})
		defer c.Disk.Hold(1, "WritePages").Release()
		expectCancelled(t, insertUntilCancelled(begin(t, c, 1)))
	})
	t.Run("behind another that wants page numbers", func(t *testing.T) {
		c := enginetest.Start(t, enginetest.Config{Nodes: 1})
		stall, first := c.Disk.Hold(1, "Reserve"), begin(t, c, 1).Latest()
		done := async(func() error { return first.Insert(t.Context(), accounts, []byte("k"), nil) })
		stall.Caught(t)
		expectCancelled(t, insertUntilCancelled(begin(t, c, 1)))
		stall.Release()
		must(t, <-done)
	})
}
