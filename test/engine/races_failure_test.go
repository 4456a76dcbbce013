package engine_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/mvcc"
)

// awaitDeparture waits until the coordinator has evicted a node.
func (c *cluster) awaitDeparture(node int) message.NodeStatus {
	var status message.NodeStatus
	enginetest.Eventually(c.t, "the node is down", func() bool {
		status = c.Status().Nodes[node-1]
		return status.State == message.Down
	})
	return status
}

func TestRace10DeathBetweenCommitRecordAndGTM(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("k", "old").insert("open", "old").commit()
	c.expect(c.get(3, "k"), "old")
	c.begin(1).update("open", "new")

	end := c.Network.HoldSender(func(d enginetest.Delivery) bool {
		_, ok := d.Message.(*message.End)
		return ok && d.From == 1
	})
	commit := c.async(c.begin(1).update("k", "new").Commit)
	end.Caught(t)
	c.Stop(1)
	c.expectCode(commit.wait(), sqlstate.TransactionResolutionUnknown)

	// This waits for recovery, which aborts the row's holder.
	c.begin(2).update("open", "free").commit()
	c.expect(c.begin(3).scan(), "k=new open=free")
}

func TestRace11DeathWithPageAndWaitersInFlight(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("a", "1").commit()

	flight := enginetest.HoldMessage[*message.Transfer](c.Network, 2)
	doomed, survivor := c.begin(2), c.begin(3)
	lost := c.async(func() error { return doomed.tryInsert("b", "2") })
	flight.Caught(t)
	waiter := c.async(func() error { return survivor.tryInsert("c", "3") })
	waiter.blocked("the page is in flight")
	c.Stop(2)
	c.expectCode(lost.wait(), sqlstate.SerializationFailure)

	c.must(waiter.wait())
	survivor.commit()
	c.begin(1).insert("d", "4").commit()
	c.expect(c.begin(3).scan(), "a=1 c=3 d=4")
}

func TestRace11PageInFlightAtABarrierIsDropped(t *testing.T) {
	c := start(t, enginetest.Config{Nodes: 4})
	c.begin(1).insert("a", "1").commit()

	// Node 3 gets the rebuilt page, and only then does the old one reach node 2.
	stale := c.Network.Hold(func(d enginetest.Delivery) bool {
		_, ok := d.Message.(*message.Transfer)
		return ok && d.From == 1 && d.To == 2
	})
	second := c.begin(2)
	write := c.async(func() error { return second.tryInsert("b", "2") })
	stale.Caught(t)
	repeat := c.Network.Hold(func(d enginetest.Delivery) bool {
		_, ok := d.Message.(*message.Request)
		return ok && d.From == 2
	})
	c.Stop(4)
	repeat.Caught(t)
	c.begin(3).insert("c", "3").commit()
	stale.Release()
	write.blocked("node 3 is the master")
	repeat.Release()

	c.must(write.wait())
	second.commit()
	c.expect(c.begin(1).scan(), "a=1 b=2 c=3")
}

func TestRace11CancelledRequestStillTakesItsPage(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("a", "1").commit()

	flight := enginetest.HoldMessage[*message.Transfer](c.Network, 2)
	ctx, cancel := context.WithCancel(c.ctx)
	s := c.begin(2).Latest()
	write := c.async(func() error { return s.Insert(ctx, tree, []byte("b"), nil) })
	flight.Caught(t)
	cancel()
	c.expectCode(write.wait(), sqlstate.QueryCanceled)
	flight.Release()

	c.begin(3).insert("c", "3").commit()
	c.expect(c.begin(1).scan(), "a=1 c=3")
}

func TestRace12FrozenNodeWakesAfterEviction(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("k", "old").commit()
	writer, reader := c.begin(1).update("k", "zombie"), c.begin(1)

	frozen := c.Network.HoldBreaks(1)
	c.Network.Break(0, 1)
	c.begin(2).update("k", "new").commit()

	// Node 1 still believes that it is a member, and the page's master.
	read := c.async(func() error {
		value, err := reader.tryGet("k")
		if err == nil {
			err = fmt.Errorf("read %q", value)
		}
		return err
	})
	read.blocked("it can get no snapshot")
	commit := c.async(writer.Commit)
	c.expectCode(commit.wait(), sqlstate.TransactionResolutionUnknown)
	c.expectCode(read.wait(), sqlstate.SerializationFailure)

	frozen.Release()
	c.expect(c.get(1, "k"), "new")
	c.Crash()
	c.expect(c.get(1, "k"), "new")
}

func TestRace12LeaseEndsBeforeAnotherNodeCommits(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("k", "0").commit()
	for i := range 3 {
		c.expect(c.get(1, "k"), fmt.Sprint(i))
		c.begin(2).update("k", fmt.Sprint(i+1)).commit()
		c.expect(c.get(1, "k"), fmt.Sprint(i+1))
		time.Sleep(4 * gtm.TickInterval) // until node 1 is given leases again
	}
}

func TestRace12LeaseOfAnEvictedNodeRunsOutBeforeACommit(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("k", "old").commit()
	c.expect(c.get(1, "k"), "old")

	frozen := c.Network.HoldBreaks(1)
	c.Network.Break(0, 1)
	c.begin(2).update("k", "new").commit()
	reader := c.begin(1)
	reader.Isolation = mvcc.RepeatableRead
	snapshot := c.async(func() error { return reader.run(func(*mvcc.Stmt) error { return nil }) })
	snapshot.blocked("it has not seen node 2's commit")
	frozen.Release()
	if snapshot.wait() == nil {
		t.Fatal("an evicted node took a snapshot")
	}
}

func TestOnlyLostPagesWaitForRecovery(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(1).insert("lost", "1").commit()
	c.begin(2).on(otherTree).insert("kept", "1").commit()

	c.begin(1).on(otherTree).update("kept", "locked")
	c.begin(2).on(otherTree).insert("moves the page", "").Abort()

	redo := c.Disk.Hold(0, "WritePages")
	c.Stop(1)
	redo.Caught(t)
	c.begin(3).on(otherTree).update("kept", "2").commit()
	c.begin(3).on(mvcc.SystemTree(1, 3)).insert("cold", "1").commit()
	writer := c.begin(3)
	write := c.async(func() error { return writer.tryUpdate("lost", "2") })
	write.blocked("its page is being rebuilt")

	// A second failure interrupts the first recovery.
	c.Stop(2)
	redo.Release()
	c.must(write.wait())
	writer.commit()
	c.expect(c.begin(3).scan()+" "+c.begin(3).on(otherTree).scan(), "lost=2 kept=2")
}

func TestDrainHandsPagesOverAndFailsNobodyElse(t *testing.T) {
	c := start(t, smallPages)
	c.fill()
	own, other := c.begin(1).update("k00", "own"), c.begin(2).update("k29", "other")

	drain := c.async(func() error {
		c.Drain(1)
		return nil
	})
	enginetest.Eventually(t, "node 1 is draining", func() bool { return !c.Node(1).Ready() })
	_, err := c.Node(1).Begin(c.ctx)
	c.expectCode(err, sqlstate.AdminShutdown)
	own.commit()
	c.must(drain.wait())
	c.expect(c.awaitDeparture(1).Reason, "drained")

	other.commit()
	c.expect(c.get(3, "k00")+" "+c.get(3, "k15")+" "+c.get(3, "k29"), "own old other")
	if n := c.Stat(2, "storage_reads") + c.Stat(3, "storage_reads"); n != 0 {
		t.Fatalf("%d pages went through storage", n)
	}
}
