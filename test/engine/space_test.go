package engine_test

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
)

func (tx *txn) createTree() mvcc.Tree {
	tx.c.t.Helper()
	created, err := tx.CreateTree(tx.c.ctx, tree.DB)
	tx.c.must(err)
	return created
}

// spine is the most pages that an emptied tree of a few thousand keys keeps: one on each level.
const spine = 6

func TestEmptiedTreeShrinks(t *testing.T) {
	for name, empty := range map[string]func(*cluster){
		"by deletes": func(c *cluster) {
			c.begin(1).load(0, 2000).commit()
			c.begin(2).erase(0, 2000).commit()
		},
		"by scattered deletes": func(c *cluster) {
			c.begin(1).load(0, 600).commit()
			for i := range 600 {
				c.begin(1+i%3).erase(i*7%600, i*7%600+1).commit()
			}
		},
		"by an abort": func(c *cluster) { c.begin(1).load(0, 2000).Abort() },
		"by an abort of single inserts": func(c *cluster) {
			tx := c.begin(1)
			for i := range 600 {
				tx.insert(numbered(i), "v")
			}
			tx.Abort()
		},
		"by a rollback to a savepoint": func(c *cluster) {
			tx := c.begin(1)
			sp := tx.Savepoint()
			c.must(tx.load(0, 2000).RollbackTo(c.ctx, sp))
			tx.commit()
		},
		"before a crash, once it is scanned": func(c *cluster) {
			c.begin(1).load(0, 2000).commit()
			c.snapshot(3)
			c.begin(2).erase(0, 2000).commit()
			c.Crash()
			c.expect(c.begin(1).scan(), "")
		},
		"under an old snapshot, once that ends": func(c *cluster) {
			c.begin(1).load(0, 2000).commit()
			old := c.snapshot(3)
			c.begin(2).erase(0, 2000).commit()
			time.Sleep(2 * grace)
			if entries := strings.Fields(old.scan()); len(entries) != 2000 {
				c.t.Errorf("the old snapshot sees %d rows", len(entries))
			}
			old.Abort()
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := start(t, smallPages)
			empty(c)
			c.awaitPages(3, spine)
			c.awaitStored(spine)
			c.Crash()
			c.begin(1).load(0, 100).commit()
		})
	}
}

func TestQueueStaysSmall(t *testing.T) {
	c := start(t, smallPages)
	const backlog = 50
	c.begin(1).load(0, backlog).commit()
	for i := range 1000 {
		tx := c.begin(1 + i%3)
		head, err := tx.tryScan(mvcc.Range{End: []byte(numbered(i + 1))})
		c.must(err)
		c.expect(strings.Join(head, " "), numbered(i)+"=v")
		tx.erase(i, i+1).insert(numbered(i+backlog), "v").commit()
	}
	c.awaitPages(1, 25)
	c.awaitStored(25)
}

func TestTreesOfUndoneWorkAreFreed(t *testing.T) {
	for name, undo := range map[string]func(*cluster, *txn, mvcc.Savepoint){
		"abort": func(_ *cluster, tx *txn, _ mvcc.Savepoint) { tx.Abort() },
		"savepoint": func(c *cluster, tx *txn, sp mvcc.Savepoint) {
			c.must(tx.DropTree(c.ctx, tx.tree))
			c.must(tx.RollbackTo(c.ctx, sp))
			tx.commit()
		},
		"death of the node": func(c *cluster, _ *txn, _ mvcc.Savepoint) { c.Stop(1) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := start(t, smallPages)
			tx := c.begin(1)
			sp := tx.Savepoint()
			tx = tx.on(tx.createTree()).load(0, 1000)
			c.must(c.Checkpoint())
			undo(c, tx, sp)
			enginetest.Eventually(t, "the tree is gone", func() bool {
				_ = c.Checkpoint() // a recovery cancels it
				return len(c.Disk.Pages(1)) == 0
			})
		})
	}
}

func TestUndoneDropKeepsTheTree(t *testing.T) {
	c := start(t, smallPages)
	tx := c.begin(1)
	kept := tx.createTree()
	tx.on(kept).load(0, 100)
	sp := tx.Savepoint()
	c.must(tx.DropTree(c.ctx, kept))
	c.must(tx.RollbackTo(c.ctx, sp))
	tx.commit()
	tx = c.begin(1)
	c.must(tx.DropTree(c.ctx, kept))
	tx.Abort()

	// The ledger is settled in order, so the later tree's end shows that the first has been passed.
	tx = c.begin(1)
	tx.createTree()
	tx.Abort()
	c.awaitFreed(1)
	if entries := strings.Fields(c.begin(2).on(kept).scan()); len(entries) != 100 {
		t.Fatalf("the tree has %d rows", len(entries))
	}
}

func TestFreeingGoesOnAfterACrash(t *testing.T) {
	c := start(t, enginetest.Config{PageSize: 256, BufferPool: 1 << 20})
	tx := c.begin(1)
	dropped := tx.createTree()
	tx.on(dropped).load(0, 5000).commit()
	c.must(c.Checkpoint())
	var reads atomic.Int64
	stall := c.Disk.HoldIf(func(call enginetest.Call) bool {
		return call == enginetest.Call{From: 1, Method: "ReadPages"} && reads.Add(1) > 50
	})
	tx = c.begin(1)
	c.must(tx.DropTree(c.ctx, dropped))
	tx.commit()
	stall.Caught(t)
	flush := c.begin(1)
	flush.ChangeCatalog()
	flush.commit()
	c.Stop(1)
	stall.Release()
	c.Crash()
	c.awaitStored(0)
}

func TestLostPageIsNotTakenForARemovedOne(t *testing.T) {
	c := &cluster{Cluster: enginetest.Start(t, smallPages), t: t, ctx: t.Context()}
	c.loadLeaves()
	c.must(c.Checkpoint())
	c.Disk.Lose(c.Disk.Pages(1)[2].ID())
	c.Crash()

	_, err := c.begin(1).tryScan(everything)
	c.expectCode(err, sqlstate.DataCorrupted)
	c.expectCode(c.begin(2).tryInsert(numbered(10)+".", "v"), sqlstate.DataCorrupted)
	_, err = c.begin(3).Latest().CheckTree(c.ctx, tree)
	c.expectCode(err, sqlstate.DataCorrupted)
}
