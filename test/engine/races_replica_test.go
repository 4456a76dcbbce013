package engine_test

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/mvcc"
)

// The tests named for races follow the list in docs/protocol.md. `make mutants`
// removes each guard in turn, and expects its test to fail.

// smallPages holds about eight keys to a leaf.
var smallPages = enginetest.Config{PageSize: 256}

// fill commits the keys k00 to k29 from node 1.
func (c *cluster) fill() {
	tx := c.begin(1)
	for i := range 30 {
		tx.insert(fmt.Sprintf("k%02d", i), "old")
	}
	tx.commit()
}

// trySplitAfter inserts enough keys after one to split its leaf, so that the
// keys which followed it move to a new page.
func (tx *txn) trySplitAfter(key string) error {
	for i := range 20 {
		if err := tx.tryInsert(fmt.Sprintf("%s.%02d", key, i), "filler"); err != nil {
			return err
		}
	}
	return nil
}

// catchUp returns once a node has applied the commit stream so far.
func (c *cluster) catchUp(node int) { c.snapshot(node).Abort() }

func TestRace1InvalidationOvertakesFetch(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("k", "old").commit()

	replica := enginetest.HoldMessage[*message.Replica](c.Network, 2)
	reader := c.snapshot(2)
	var first string
	read := c.async(func() (err error) {
		first, err = reader.tryGet("k")
		return err
	})
	replica.Caught(t)
	c.begin(1).update("k", "new").commit()
	c.catchUp(2)
	replica.Release()
	c.must(read.wait())

	c.expect(first, "old")
	c.expect(c.get(2, "k"), "new")
}

func TestRace2SplitByAbortedTransaction(t *testing.T) {
	c := start(t, smallPages)
	c.fill()
	c.expect(c.get(3, "k29"), "old")

	splitter := c.begin(1)
	c.must(splitter.trySplitAfter("k28"))
	splitter.Abort()
	c.begin(2).update("k29", "new").commit()

	c.expect(c.get(3, "k29"), "new")
}

func TestRace2NewPageWaitsForTheStream(t *testing.T) {
	c := start(t, smallPages)
	c.fill()

	split := enginetest.HoldMessage[*message.Split](c.Network, 0)
	splitter := c.begin(1)
	c.must(splitter.trySplitAfter("k28"))
	split.Caught(t)
	writer := c.begin(2)
	update := c.async(func() error { return writer.tryUpdate("k29", "new") })
	update.blocked("the split is not on the commit stream")
	split.Release()
	c.must(update.wait())
	writer.commit()
	splitter.Abort()

	c.expect(c.get(3, "k29"), "new")
}

// writeThenScan writes a key whose leaf has been split, without touching the
// page that it was split from, and then scans through that page.
func writeThenScan(tx *txn) (last string, err error) {
	// Splitting the first leaf brings the parent, which leads straight to the new page.
	if err = tx.trySplitAfter("k00"); err == nil {
		err = tx.tryUpdate("k29", "mine")
	}
	if err != nil {
		return "", err
	}
	all, err := tx.tryScan(everything)
	if err != nil {
		return "", err
	}
	return all[len(all)-1], nil
}

func TestRace3OwnWriteBehindOldReplica(t *testing.T) {
	c := start(t, smallPages)
	c.fill()
	tx := c.snapshot(3)
	tx.scan()

	splitter := c.begin(1)
	c.must(splitter.trySplitAfter("k28"))
	splitter.Abort()
	c.catchUp(3)

	last, err := writeThenScan(tx)
	c.must(err)
	c.expect(last, "k29=mine")
}

func TestRace3TransferNamesStreamPosition(t *testing.T) {
	c := start(t, smallPages)
	c.fill()
	tx := c.snapshot(3)
	tx.scan()

	stream := enginetest.HoldMessage[*message.SplitDone](c.Network, 3)
	splitter := c.begin(1)
	c.must(splitter.trySplitAfter("k28"))
	splitter.Abort()
	stream.Caught(t)

	time.AfterFunc(grace, stream.Release)
	last, err := writeThenScan(tx)
	c.must(err)
	c.expect(last, "k29=mine")
}

// churn ends more than a chunk of transactions on node 1, and waits until the
// CSN log of every node has forgotten all but the newest.
func (c *cluster) churn() {
	for i := range 2 * ident.ChunkSize {
		c.begin(1).on(otherTree).insert(fmt.Sprint(i), "").commit()
	}
	enginetest.Eventually(c.t, "the CSN logs shrink", func() bool {
		c.must(c.Checkpoint())
		return max(c.Stat(1, "csn_log_entries"), c.Stat(2, "csn_log_entries")) <= ident.ChunkSize
	})
}

func TestRace4ReplicaHoldsForgottenIDs(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("committed", "1").commit()
	c.begin(1).insert("aborted", "2").Abort()
	c.expect(c.begin(2).scan(), "committed=1")

	c.churn()

	c.expect(c.begin(2).scan(), "committed=1")
	if n := c.Stat(2, "replica_fetches"); n != 1 {
		t.Fatalf("node 2 fetched %d replicas, so it did not read the old one", n)
	}
}

func TestRace4StoredPageHoldsForgottenIDs(t *testing.T) {
	c := start(t, enginetest.Config{})
	committed, aborted := c.begin(1).insert("committed", "1"), c.begin(1).insert("aborted", "2")
	c.must(c.Checkpoint())
	committed.commit()
	aborted.Abort()

	c.churn()
	c.Crash()

	c.expect(c.begin(2).scan(), "committed=1")
}

func TestRace4OldSnapshotDoesNotPinTheLog(t *testing.T) {
	c := start(t, enginetest.Config{})
	old := c.snapshot(2)
	c.begin(1).insert("later", "1").commit()
	c.expect(old.scan(), "")

	c.churn()

	c.expect(old.scan(), "")
	c.expect(c.get(2, "later"), "1")
}

func TestRace13SnapshotOnAnotherNodeKeepsItsVersion(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("k", "first").commit()
	old := c.snapshot(2)
	for deadline := time.Now().Add(2 * grace); time.Now().Before(deadline); {
		c.begin(1).update("k", "later").commit()
	}
	c.expect(old.get("k"), "first")
}

func TestRace13OldSnapshotDoesNotGrowAHotPage(t *testing.T) {
	c := start(t, enginetest.Config{})
	var size atomic.Int64
	c.Network.Hold(func(d enginetest.Delivery) bool {
		if m, ok := d.Message.(*message.Replica); ok && mvcc.Tree(m.Page) == tree {
			size.Store(int64(len(m.Image)))
		}
		return false
	})
	value := strings.Repeat("x", 100)
	c.begin(1).insert("k", "first").commit()
	old := c.snapshot(2)
	for range 500 {
		c.begin(1).update("k", value).commit()
	}
	enginetest.Eventually(t, "the page holds only a few versions", func() bool {
		c.begin(1).update("k", value).commit()
		c.expect(c.get(3, "k"), value)
		return size.Load() > 0 && size.Load() < 1000
	})
	c.expect(old.get("k"), "first")
}

func TestOnlyDeferralLetsAnInvalidReplicaServe(t *testing.T) {
	for mode, wantDeferred := range map[invalidation.Mode]uint64{invalidation.Deferred: 1, invalidation.Async: 0, invalidation.Sync: 0} {
		t.Run(string(mode), func(t *testing.T) {
			c := start(t, enginetest.Config{Invalidation: mode})
			c.begin(1).insert("k", "old").commit()
			old := c.snapshot(2)
			c.expect(old.get("k"), "old")
			c.begin(1).update("k", "new").commit()
			c.catchUp(2)

			c.expect(old.get("k"), "old")
			if got := c.Stat(2, "deferred_reads"); got != wantDeferred {
				t.Errorf("%d deferred reads, want %d", got, wantDeferred)
			}
			c.expect(c.get(2, "k"), "new")
		})
	}
}

func TestOnlySyncModeCommitWaitsForPeers(t *testing.T) {
	for _, mode := range []invalidation.Mode{invalidation.Deferred, invalidation.Async, invalidation.Sync} {
		t.Run(string(mode), func(t *testing.T) {
			c := start(t, enginetest.Config{Invalidation: mode})
			deaf := c.Network.Hold(func(d enginetest.Delivery) bool { return d.To == 2 })
			commit := c.async(c.begin(1).insert("k", "v").Commit)
			if mode == invalidation.Sync {
				commit.blocked("node 2 has not acknowledged")
				deaf.Release()
			}
			c.must(commit.wait())
		})
	}
}

func TestBackgroundRefreshWaitsForOpenSnapshots(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("k", "old").commit()
	old := c.snapshot(2)
	for range 4 {
		c.expect(old.get("k"), "old")
	}
	c.begin(1).update("k", "new").commit()

	time.Sleep(3 * grace)
	if n := c.Stat(2, "replica_refreshes"); n != 0 {
		t.Fatalf("%d refreshes under an open snapshot", n)
	}
	old.Abort()
	enginetest.Eventually(t, "the replica is refreshed", func() bool { return c.Stat(2, "replica_refreshes") == 1 })
	c.expect(c.get(2, "k"), "new")
	if n := c.Stat(2, "replica_fetches"); n != 1 {
		t.Fatalf("readers fetched %d replicas, want only the first", n)
	}
}
