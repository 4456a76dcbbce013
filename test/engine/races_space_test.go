package engine_test

import (
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
)

// erase deletes the numbered keys from up to to.
func (tx *txn) erase(from, to int) *txn {
	tx.c.t.Helper()
	for i := from; i < to; i++ {
		tx.c.must(tx.run(func(s *mvcc.Stmt) error { return s.Remove(tx.c.ctx, tx.tree, []byte(numbered(i))) }))
	}
	return tx
}

// awaitPages waits until a node finds the tree no larger than a number of pages.
func (c *cluster) awaitPages(node, most int) {
	c.t.Helper()
	enginetest.Eventually(c.t, "the tree shrinks", func() bool {
		tx := c.begin(node)
		defer tx.Abort()
		return tx.pages() <= most
	})
}

func (c *cluster) awaitFreed(node int) {
	c.t.Helper()
	enginetest.Eventually(c.t, "a page is freed", func() bool { return c.Stat(node, "pages_freed") > 0 })
}

func (c *cluster) awaitTombstone() {
	c.t.Helper()
	enginetest.Eventually(c.t, "a tombstone is stored", func() bool { return slices.ContainsFunc(c.Disk.Pages(1), page.Page.Removed) })
}

// awaitStored takes checkpoints until storage has no more than a number of pages.
func (c *cluster) awaitStored(most int) {
	c.t.Helper()
	enginetest.Eventually(c.t, "storage forgets the removed pages", func() bool {
		c.must(c.Checkpoint())
		return len(c.Disk.Pages(1)) <= most
	})
}

// loadLeaves commits three leaves from node 1: keys 0 to 6, 7 to 13, and 14 to 17.
func (c *cluster) loadLeaves() {
	tx := c.begin(1).load(0, 18)
	if pages := tx.pages(); pages != 4 {
		c.t.Fatalf("the tree has %d pages, want a root and three leaves", pages)
	}
	tx.commit()
}

func TestRace15OldReplicaOfARemovedLeaf(t *testing.T) {
	c := start(t, smallPages)
	c.loadLeaves()
	c.begin(1).erase(7, 14).commit()
	c.expect(c.get(3, numbered(10)), none)
	c.awaitFreed(1)

	c.begin(2).insert(numbered(10), "back").commit()
	c.expect(c.get(3, numbered(10)), "back")
}

func TestRace15OldLinksLeadToAPageThatStorageHasForgotten(t *testing.T) {
	c := start(t, smallPages)
	c.loadLeaves()
	for node := 2; node <= 3; node++ {
		c.expect(c.get(node, numbered(0)), "v")
	}
	c.begin(1).erase(7, 14).commit()
	c.awaitFreed(1)
	c.awaitStored(3)
	enginetest.Eventually(t, "the tombstone leaves the pool", func() bool { return c.Stat(1, "directory_entries") <= 4 })

	if entries := strings.Fields(c.begin(2).scan()); len(entries) != 11 {
		t.Fatalf("the scan found %v", entries)
	}
	c.begin(3).insert(numbered(10), "back").commit()
	c.expect(c.get(2, numbered(10)), "back")
}

func TestRace15MergedPageWaitsForTheStream(t *testing.T) {
	c := start(t, smallPages)
	c.loadLeaves()
	removal := enginetest.HoldMessage[*message.Remove](c.Network, 0)
	c.begin(1).erase(7, 14).commit()
	removal.Caught(t)

	writer := c.begin(2)
	insert := c.async(func() error { return writer.tryInsert(numbered(10), "back") })
	insert.blocked("the removal is not on the commit stream")
	removal.Release()
	c.must(insert.wait())
	writer.commit()
}

func TestRace15RootHasGrownAboveItsReplica(t *testing.T) {
	c := start(t, smallPages)
	c.begin(1).load(0, 70).commit()
	c.expect(c.get(2, numbered(0)), "v")
	c.begin(1).load(70, 110).commit()

	// This leaf is now the first child of an inner page, whose key the root has.
	c.begin(2).erase(63, 70).commit()
	enginetest.Eventually(t, "node 2 has the leaf, its sibling and the root", func() bool { return c.Stat(2, "transfers_in") >= 3 })
	time.Sleep(grace)
	c.begin(3).insert(numbered(65), "back").commit()
	c.expect(c.get(1, numbered(65)), "back")
}

func TestRace16PostComesAfterTheRemoval(t *testing.T) {
	c := start(t, smallPages)
	c.loadLeaves()
	c.expect(c.get(2, numbered(17)), "v")

	// Node 2 splits the last leaf, and its request for the root is held up.
	post := c.Network.Hold(func(d enginetest.Delivery) bool {
		r, ok := d.Message.(*message.Request)
		return ok && r.From == 2 && r.Write && r.Page == page.ID(tree)
	})
	splitter := c.begin(2)
	split := c.async(func() error { return splitter.tryUpdate(numbered(14), strings.Repeat("x", 150)) })
	post.Caught(t)

	// Node 3 posts the new leaf, empties it and removes it.
	c.begin(3).erase(15, 18).commit()
	c.awaitFreed(3)
	post.Release()
	c.must(split.wait())
	splitter.commit()

	c.expect(c.get(1, numbered(17)), none)
}

func TestRace17LogOutlivesARemovedPage(t *testing.T) {
	c := start(t, smallPages)
	c.loadLeaves()
	c.must(c.Checkpoint())

	// The leaf is changed and removed during a checkpoint, which stores the tombstone and keeps those records.
	c.begin(2).on(otherTree).insert("k", "v").commit()
	marks := c.Disk.Hold(2, "MarkCommitted")
	checkpoint := c.async(c.Checkpoint)
	marks.Caught(t)
	c.begin(1).update(numbered(10), "w").commit()
	c.begin(3).erase(7, 14).commit()
	c.awaitFreed(3)
	c.awaitTombstone()
	marks.Release()
	c.must(checkpoint.wait())

	c.Crash()
	if entries := strings.Fields(c.begin(2).scan()); len(entries) != 11 {
		t.Fatalf("the scan found %v", entries)
	}
	c.must(c.Checkpoint())
}

func TestRace17TransferRecordOutlivesTheTombstone(t *testing.T) {
	c := start(t, smallPages)
	c.loadLeaves()

	// The leaf passes through node 3 unchanged, so the record of that stays in its buffer.
	truncation := c.Disk.Hold(0, "Truncate")
	checkpoint := c.async(c.Checkpoint)
	truncation.Caught(t)
	passer := c.begin(3)
	_, err := passer.tryModify(numbered(10), mvcc.Wait, func(string) (mvcc.Action, string) { return mvcc.Skip, "" })
	c.must(err)
	passer.Abort()
	c.begin(2).erase(7, 14).commit()
	c.awaitTombstone()
	truncation.Release()
	c.must(checkpoint.wait())

	// The next checkpoint flushes that record, and is cut short before it truncates node 3's log.
	var truncations atomic.Int64
	truncation = c.Disk.HoldIf(func(call enginetest.Call) bool { return call.Method == "Truncate" && truncations.Add(1) == 3 })
	checkpoint = c.async(c.Checkpoint)
	truncation.Caught(t)
	c.Crash()
	if checkpoint.wait() == nil {
		t.Fatal("the checkpoint was finished")
	}
	c.must(c.Checkpoint())
	if entries := strings.Fields(c.begin(2).scan()); len(entries) != 11 {
		t.Fatalf("the scan found %v", entries)
	}
}

func TestRace17OldCopyIsStillOnItsWayToStorage(t *testing.T) {
	c := start(t, enginetest.Config{PageSize: 256, BufferPool: 512 << 10})
	c.loadLeaves()
	c.must(c.Checkpoint())

	// Node 2's evictor starts to write the leaf, and no later write of that node's is held up.
	var writes atomic.Int64
	late := c.Disk.HoldIf(func(call enginetest.Call) bool {
		return call == enginetest.Call{From: 2, Method: "WritePages"} && writes.Add(1) == 1
	})
	c.begin(2).update(numbered(10), "w").commit()
	filler := c.async(func() error {
		tx := c.begin(2)
		defer tx.Abort()
		for db := range page.DatabaseID(53) {
			if _, err := tx.on(mvcc.SystemTree(2+db, 1)).tryGet("k"); err != nil {
				return err
			}
		}
		return nil
	})
	late.Caught(t)
	c.begin(1).erase(7, 14).commit()
	c.awaitFreed(1)

	checkpoint := c.async(c.Checkpoint)
	checkpoint.blocked("node 2 is still writing the leaf")
	late.Release()
	c.must(errors.Join(filler.wait(), checkpoint.wait()))
	c.awaitStored(3)
}

func TestRace18DroppedTreeOutlivesOldSnapshots(t *testing.T) {
	c := start(t, smallPages)
	creator := c.begin(1)
	own := creator.createTree()
	creator.on(own).load(0, 500).commit()
	old := c.snapshot(2).on(own)

	dropper := c.begin(1)
	c.must(dropper.DropTree(c.ctx, own))
	dropper.commit()
	time.Sleep(4 * grace)
	if entries := strings.Fields(old.scan()); len(entries) != 500 {
		t.Fatalf("the old snapshot sees %d rows", len(entries))
	}

	old.Abort()
	c.awaitStored(0)
	for node := 1; node <= 2; node++ {
		enginetest.Eventually(t, "the pools forget the tree", func() bool { return c.Stat(node, "routing_entries") <= 1 })
	}
	enginetest.Eventually(t, "the GCS forgets the tree", func() bool { return c.Stat(1, "directory_entries") <= 1 })
}
