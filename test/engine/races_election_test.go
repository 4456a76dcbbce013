package engine_test

import (
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/mvcc"
)

const (
	standby = enginetest.Standby
	// A take-over would be done well within longTenure, if it did not wait for that.
	shortTenure, longTenure = 50 * time.Millisecond, time.Second
)

// startElected starts two coordinators, of which 0 leads, and one node. The key k is "old".
func startElected(t *testing.T, tenure time.Duration) *cluster {
	t.Parallel()
	c := start(t, enginetest.Config{Nodes: 1, Tenure: tenure})
	c.begin(1).insert("k", "old").commit()
	return c
}

func from(id int) func(enginetest.Call) bool {
	return func(call enginetest.Call) bool { return call.From == id }
}

// isolate cuts coordinator 0 off from the election, and stalls some calls to storage.
func (c *cluster) isolate(calls func(enginetest.Call) bool) (heal func()) {
	election, disk := c.Election.HoldIf(from(0)), c.Disk.HoldIf(calls)
	heal = func() {
		election.Release()
		disk.Release()
	}
	c.t.Cleanup(heal)
	return heal
}

// splitCluster has node 2 join a new leader, while node 1 stays with the old one
// and neither of those two knows.
func (c *cluster) splitCluster() (wake func()) {
	// Node 1's work in the background would show it that it is fenced.
	wake = c.isolate(func(call enginetest.Call) bool { return call.From == 0 || call.From == 1 && call.Method != "Append" })
	c.Network.Sever(0, 2)
	c.Election.Expire()
	c.StartNode(2)
	return wake
}

// put commits an update, however often a take-over fails it.
func (c *cluster) put(node int, key, value string) {
	c.t.Helper()
	enginetest.Eventually(c.t, fmt.Sprint("node ", node, " commits"), func() bool {
		tx := c.begin(node)
		defer tx.Abort()
		return tx.tryUpdate(key, value) == nil && tx.Commit() == nil
	})
}

// readNew starts a read of k on node 1 that may fail, but may give no other value than "new".
func (c *cluster) readNew() pending {
	reader := c.begin(1)
	return c.async(func() error {
		defer reader.Abort()
		got, err := reader.tryGet("k")
		if err == nil && got != "new" {
			return fmt.Errorf("node 1 read %q after its replacement was acknowledged", got)
		}
		if sqlstate.Is(err, sqlstate.SerializationFailure) {
			return nil
		}
		return err
	})
}

// awaitLeader waits until a coordinator leads, and a node has joined it.
func (c *cluster) awaitLeader(id, node int) {
	c.t.Helper()
	enginetest.Eventually(c.t, fmt.Sprint("node ", node, " has joined coordinator ", id), func() bool {
		status := c.Status()
		for _, n := range status.Nodes {
			if int(n.Member.Node) == node && n.State == message.Active {
				return status.Leader == fmt.Sprint(id)
			}
		}
		return false
	})
}

// loseACommit has a node set k to "durable", and keeps the GTM from hearing of it.
func (c *cluster) loseACommit(node int) {
	end := c.Network.HoldSender(func(d enginetest.Delivery) bool {
		m, ok := d.Message.(*message.End)
		return ok && m.Committed && int(d.From) == node && d.To == 0
	})
	c.async(c.begin(node).update("k", "durable").Commit)
	end.Caught(c.t)
}

// forbidGrantsBy fails the test if a coordinator hands anything out from now on.
func (c *cluster) forbidGrantsBy(id ident.Node) {
	c.Network.HoldSender(func(d enginetest.Delivery) bool {
		switch d.Message.(type) {
		case *message.Snapshot, *message.Ended, *message.Load, *message.Locked, *message.RangeOpened, *message.Welcome:
			if d.From == id {
				c.t.Errorf("the deposed leader sent %T", d.Message)
			}
		}
		return false
	})
}

func TestRace27NodeOfTheOldLeaderMissesNoCommit(t *testing.T) {
	c := startElected(t, longTenure)
	wake := c.splitCluster()
	c.begin(2).update("k", "new").commit()

	read := c.readNew()
	defer time.AfterFunc(grace, wake).Stop()
	c.must(read.wait())
	c.awaitLeader(standby, 1)
	c.expect(c.get(1, "k"), "new")
}

func TestRace27DeposedLeaderHandsOutNoCSNPageOrLock(t *testing.T) {
	c := startElected(t, shortTenure)
	end := enginetest.HoldMessage[*message.End](c.Network, 0)
	commit := c.async(c.begin(1).update("k", "durable").Commit)
	end.Caught(t)
	wake := c.splitCluster()

	c.forbidGrantsBy(0)
	loader, locker := c.begin(1).on(otherTree), c.begin(1)
	load := c.async(func() error { return loader.tryInsert("cold", "") })
	lock := c.async(func() error { return locker.LockTable(c.ctx, 20000, mvcc.LockExclusive) })
	end.Release()
	time.Sleep(grace)
	wake()
	_, _ = load.wait(), lock.wait() // they fail, unless the node had already moved on
	loader.Abort()
	locker.Abort()
	c.expectCode(commit.wait(), sqlstate.TransactionResolutionUnknown)
	c.expect(c.get(2, "k"), "durable")
}

func TestRace28LateSnapshotServesOnlyThoseWhoAskedBefore(t *testing.T) {
	c := startElected(t, shortTenure)
	var leased atomic.Bool
	queued := c.Network.Hold(func(d enginetest.Delivery) bool {
		m, ok := d.Message.(*message.Snapshot)
		return ok && m.Lease && d.From == 0 && !leased.Swap(true)
	})
	time.Sleep(gtm.LeaseTime) // so that the node has to ask
	early := c.begin(1)
	earlyRead := c.async(func() error {
		defer early.Abort()
		_, err := early.tryGet("k")
		return err
	})
	queued.Caught(t)
	wake := c.splitCluster()
	c.begin(2).update("k", "new").commit()

	waiting := c.readNew()
	queued.Release()
	_ = earlyRead.wait() // it began before the commit, so it may see either
	underLease := c.readNew()
	defer time.AfterFunc(grace, wake).Stop()
	c.must(waiting.wait())
	c.must(underLease.wait())
}

func TestRace28LateConfirmationCountsFromItsQuestion(t *testing.T) {
	c := startElected(t, shortTenure)
	// The leader checks in with storage for its tenure, and between its tasks.
	var checks atomic.Int32
	queued := c.Disk.HoldReplyIf(func(call enginetest.Call) bool {
		return call == enginetest.Call{From: 0, Method: "Cluster"} && checks.Add(1) > 0
	})
	defer queued.Release()
	enginetest.Eventually(t, "storage has answered both", func() bool { return checks.Load() == 2 })
	wake := c.splitCluster()
	c.begin(2).update("k", "new").commit()

	read := c.readNew()
	queued.Release()
	defer time.AfterFunc(grace, wake).Stop()
	c.must(read.wait())
}

func TestRace28LateAcknowledgementIsOfACommitThatTheSuccessorHas(t *testing.T) {
	c := startElected(t, shortTenure)
	late := c.begin(1).insert("late", "fenced")
	queued := enginetest.HoldMessage[*message.Ended](c.Network, 1)
	commit := c.async(c.begin(1).update("k", "new").Commit)
	queued.Caught(t)
	c.splitCluster()
	c.expect(c.begin(2).scan(), "k=new")

	queued.Release()
	if err := commit.wait(); err != nil {
		c.expectCode(err, sqlstate.TransactionResolutionUnknown)
	}
	if late.Commit() == nil {
		t.Fatal("a node of the deposed leader committed")
	}
	c.expect(c.begin(2).scan(), "k=new")
}

// The coordinator is frozen in the last step of a recovery, which would give a waiter its lock.
func TestRace27DeposedLeaderEndsNoRecovery(t *testing.T) {
	c := startElected(t, shortTenure)
	c.StartNode(3)
	enginetest.Eventually(t, "a checkpoint ends", func() bool { return c.Checkpoint() == nil })
	c.loseACommit(3)
	frozen := c.Disk.HoldReplyIf(func(call enginetest.Call) bool { return call == enginetest.Call{From: 0, Method: "MarkCommitted"} })
	time.Sleep(2 * gtm.LeaseTime) // so that the recovery has no lease to wait for
	c.Stop(3)
	frozen.Caught(t)
	wake := c.splitCluster()
	c.expect(c.get(2, "k"), "durable")

	c.forbidGrantsBy(0)
	frozen.Release()
	time.Sleep(grace)
	wake()
	c.awaitLeader(standby, 1)
}

func TestRace27DeposedLeaderAdmitsNobody(t *testing.T) {
	c := startElected(t, shortTenure)
	frozen := c.Disk.HoldReplyIf(func(call enginetest.Call) bool { return call == enginetest.Call{From: 0, Method: "Admit"} })
	c.LaunchNode(3)
	frozen.Caught(t)
	wake := c.splitCluster()

	c.forbidGrantsBy(0)
	frozen.Release()
	time.Sleep(grace)
	wake()
	c.awaitLeader(standby, 3)
}

// The standby is elected, and freezes before each step of its take-over in turn.
func TestRace29LateClaimFencesNobody(t *testing.T) {
	for _, step := range []string{"LastClaim", "ClaimAfter", "Reserve", "Save", "Logs"} {
		t.Run(step, func(t *testing.T) {
			c := startElected(t, shortTenure)
			at := func(method string) func(enginetest.Call) bool {
				return func(call enginetest.Call) bool { return call == enginetest.Call{From: standby, Method: method} }
			}
			// Neither witness tells it that it has been replaced.
			defer c.Election.HoldIf(at("Confirm")).Release()
			defer c.Disk.HoldIf(at("Cluster")).Release()
			hold := c.Disk.HoldIf
			if step == "Save" {
				hold = c.Election.HoldIf
			}
			frozen := hold(at(step))
			c.Election.Expire()
			frozen.Caught(t)
			enginetest.Eventually(t, "the first leader has stepped down", func() bool { return !c.Node(1).Ready() })
			c.Election.Expire()
			c.awaitLeader(0, 1)
			open, epoch, state := c.begin(1).update("k", "new"), c.Status().Epoch, c.Election.State()

			campaign := c.Election.HoldIf(at("Campaign"))
			frozen.Release()
			campaign.Caught(t)
			open.commit()
			if now := c.Status().Epoch; now != epoch || c.Election.State().CSNCeiling != state.CSNCeiling {
				t.Fatalf("the leader went from epoch %d to %d, and its state from %+v to %+v", epoch, now, state, c.Election.State())
			}
		})
	}
}

func TestLeaderTakesStorageBackFromAStrayCoordinator(t *testing.T) {
	c := startElected(t, shortTenure)
	c.Stop(standby)
	c.Disk.Claim()
	c.put(1, "k", "new")
	c.expect(c.get(1, "k"), "new")
}

// The leader dies at each step of its recovery of a node.
func TestTakeOverDuringARecovery(t *testing.T) {
	for _, step := range []string{"Fence", "Logs", "ReadLog", "MarkCommitted", "WritePages", "Truncate"} {
		t.Run(step, func(t *testing.T) {
			c := startElected(t, shortTenure)
			c.StartNode(2)
			c.begin(2).insert("acknowledged", "v").commit()
			c.begin(2).insert("open", "v")
			c.loseACommit(2)
			stalled := c.Disk.Hold(0, step)
			c.Stop(2)
			stalled.Caught(t)
			c.Stop(0)
			c.awaitLeader(standby, 1)
			c.expect(c.begin(1).scan(), "acknowledged=v k=durable")
		})
	}
}

func TestTakeOverRebuildsPagesWhileItWaitsForTheOldLeader(t *testing.T) {
	t.Parallel()
	// That wait outlasts the test, so there is no leader at the end to check the trees.
	c := &cluster{Cluster: enginetest.Start(t, enginetest.Config{Nodes: 1, Tenure: time.Hour}), t: t, ctx: t.Context()}
	c.begin(1).insert("k", "v").commit()
	rebuilding := c.Disk.Hold(standby, "WritePages")
	c.Stop(0)
	rebuilding.Caught(t)
	if c.Candidate(standby).Leader() != nil {
		t.Fatal("the standby leads already")
	}
}

func TestTakeOverLetsTheNodesJoinBeforeItRemovesTheirLogs(t *testing.T) {
	c := startElected(t, shortTenure)
	removing := c.Disk.Hold(standby, "Truncate")
	defer removing.Release()
	c.Network.Sever(standby, 1)
	c.Stop(0)
	enginetest.Eventually(t, "the standby leads", func() bool { return c.Candidate(standby).Leader() != nil })
	time.Sleep(2 * grace)
	c.Network.Heal()
	c.awaitLeader(standby, 1)
	c.expect(c.get(1, "k"), "old")
	removing.Release()
	c.must(c.Checkpoint())
	c.awaitNoLog()
}

func TestRetainedSnapshotEndsWithItsLeader(t *testing.T) {
	c := startElected(t, shortTenure)
	reader := c.session(1)
	c.expect(reader.recent(longBound), "old")
	wake := c.splitCluster()
	c.begin(2).update("k", "new").commit()

	read := c.async(func() error {
		if got, err := c.session(1).tryRecent(longBound); err == nil && got != "new" {
			return fmt.Errorf("a node of the deposed leader read %q", got)
		}
		return nil
	})
	defer time.AfterFunc(grace, wake).Stop()
	c.must(read.wait())
	c.awaitLeader(standby, 1)
	c.expect(reader.recent(longBound), "new")
}

func TestStandbyTakesOverWhenTheLeaderStops(t *testing.T) {
	c := startElected(t, shortTenure)
	c.StartNode(2)
	c.Drain(2)
	c.awaitDeparture(2)
	enginetest.Eventually(t, "the departure is saved", func() bool { return c.Election.State().Departures[2] == "drained" })
	open := c.begin(1).insert("open", "")
	if c.Candidate(standby).Leader() != nil {
		t.Fatal("the standby leads too")
	}
	enginetest.Eventually(t, "the standby is healthy", c.Candidate(standby).Healthy)

	c.Stop(0)
	c.awaitLeader(standby, 1)
	if open.Commit() == nil {
		t.Fatal("a transaction outlived its coordinator")
	}
	c.StartNode(2)
	c.expect(c.Status().Nodes[1].Reason, "drained")
	c.begin(2).update("k", "new").commit()

	c.StartCandidate(0)
	c.Stop(standby)
	c.awaitLeader(0, 1)
	c.expect(c.begin(1).scan(), "k=new")
}

func TestLeaderWorksWithoutTheElection(t *testing.T) {
	c := startElected(t, shortTenure)
	epoch, open := c.Status().Epoch, c.begin(1).insert("open", "kept")
	c.Election.HoldIf(func(enginetest.Call) bool { return true }).Caught(t)
	time.Sleep(2 * shortTenure)
	for range 3 {
		c.StartNode(2)
		c.begin(2).update("k", "new").commit()
		c.must(c.Checkpoint())
		c.Stop(2)
	}
	open.commit()
	c.expect(fmt.Sprint(c.Status().Epoch, " ", c.begin(1).scan()), fmt.Sprint(epoch, " k=new open=kept"))
}

func TestLeaderServesReadsWhileStorageIsAway(t *testing.T) {
	c := startElected(t, shortTenure)
	away := c.Disk.HoldIf(func(enginetest.Call) bool { return true })
	defer away.Release()
	time.Sleep(2*shortTenure + gtm.LeaseTime)
	c.expect(c.get(1, "k"), "old")
}

func TestLeaderThatIsCutOffSendsItsNodesAway(t *testing.T) {
	c := startElected(t, shortTenure)
	c.isolate(from(0))
	c.Election.Expire()
	c.awaitLeader(standby, 1)
	c.begin(1).update("k", "new").commit()
	if c.Candidate(0).Healthy() {
		t.Fatal("a leader that is cut off calls itself healthy")
	}
}

func TestNodeJoinsPastAFrozenCoordinator(t *testing.T) {
	c := startElected(t, shortTenure)
	c.isolate(from(0))
	c.Network.Hold(func(d enginetest.Delivery) bool { return d.From == 0 || d.To == 0 })
	c.Election.Expire()
	c.StartNode(2)
	c.begin(2).update("k", "new").commit()
}
