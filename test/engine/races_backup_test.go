package engine_test

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/message"
)

func TestRace24PageMovesDuringTheCut(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("a", "1").insert("b", "1").commit()
	open, late := c.begin(1), c.begin(2)
	b, release := c.startStalledBackup(c.ctx, false)

	// Node 1 has said where its log ends, and node 2 has yet to be asked.
	asking := enginetest.HoldMessage[*message.PauseLog](c.Network, 2)
	answer := c.Network.Hold(func(d enginetest.Delivery) bool {
		_, ok := d.Message.(*message.Answer)
		return ok && d.From == 1
	})
	release()
	answer.Caught(t)
	answer.Release()
	open.update("a", "2")
	moving := c.async(func() error {
		if err := late.tryUpdate("b", "2"); err != nil {
			return err
		}
		return late.Commit()
	})
	time.Sleep(grace / 4) // for the page to move, which it must not
	asking.Release()
	c.must(moving.wait())
	open.Abort()

	b.restore()
	if got := c.begin(3).scan(); got != "a=1 b=1" && got != "a=1 b=2" {
		t.Fatalf("the backup has %s", got)
	}
}

func TestRace24CommitIsOnItsWayToTheGTMAtTheCut(t *testing.T) {
	c := start(t, enginetest.Config{})
	b, release := c.startStalledBackup(c.ctx, false)
	first := c.begin(1).insert("durable first", "v")
	end := c.Network.HoldSender(func(d enginetest.Delivery) bool {
		_, ok := d.Message.(*message.End)
		return ok && d.From == 1
	})
	committing := c.async(first.Commit)
	end.Caught(t)

	// A cut now would have that commit, and lack the next, which comes before it.
	asked := enginetest.HoldMessage[*message.PauseLog](c.Network, 3)
	release()
	asked.Caught(t)
	asked.Release()
	b.blocked("a commit in the log has no place in the order yet")
	c.begin(2).on(otherTree).insert("ordered first", "v").commit()
	end.Release()
	c.must(committing.wait())

	b.restore()
	c.expect(c.get(3, "durable first"), "v")
	c.expect(c.begin(3).on(otherTree).scan(), "ordered first=v")
}

func TestRace25CheckpointOvertakesABackup(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("k", "old").commit()
	c.must(c.Checkpoint())
	b, release := c.startStalledBackup(c.ctx, true)

	// The last log is both written and fenced without the backup hearing of it.
	c.begin(2).update("k", "new").commit()
	c.StartNode(4)
	c.begin(4).insert("brief", "v").commit()
	c.Stop(4)
	enginetest.Eventually(t, "a checkpoint ends", func() bool { return c.Checkpoint() == nil })
	release()

	b.restore()
	c.expect(c.begin(3).scan(), "brief=v k=new")
}

// backUpPastARemoval has storage forget the middle one of three leaves before a backup's scan.
func (c *cluster) backUpPastARemoval(meanwhile func()) {
	scan := c.Disk.Hold(enginetest.Operator, "ScanPages")
	b := c.startBackup(c.ctx)
	scan.Caught(c.t)
	meanwhile()
	c.awaitStored(3)
	scan.Release()

	b.restore()
	if entries := strings.Fields(c.begin(3).scan()); len(entries) != 11 {
		c.t.Fatalf("the scan found %v", entries)
	}
}

// removeMiddleLeaf has node 2 change that leaf, and then node 1 remove it.
func (c *cluster) removeMiddleLeaf() {
	c.begin(2).update(numbered(10), "w").commit()
	c.begin(1).erase(7, 14).commit()
	c.awaitFreed(1)
}

func TestRace26StorageForgetsAPageBeforeTheBackupGetsThere(t *testing.T) {
	c := start(t, smallPages)
	c.loadLeaves()
	c.backUpPastARemoval(c.removeMiddleLeaf)
}

func TestRace26LogsWereTruncatedUnevenlyBeforeTheBackup(t *testing.T) {
	c := start(t, smallPages)
	c.loadLeaves()
	c.must(c.Checkpoint())
	c.removeMiddleLeaf()

	// A failure cuts a checkpoint short. The leaf's removal has gone from the logs, and its update has not.
	var truncations atomic.Int32
	second := c.Disk.HoldIf(func(call enginetest.Call) bool { return call.Method == "Truncate" && truncations.Add(1) == 2 })
	checkpoint := c.async(c.Checkpoint)
	second.Caught(t)
	c.Network.Break(1, 2)
	if checkpoint.wait() == nil {
		t.Fatal("the checkpoint was finished")
	}
	second.Release()
	c.backUpPastARemoval(func() {})
}
