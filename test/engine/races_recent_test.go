package engine_test

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/mvcc"
)

// A snapshot with this bound outlasts any test.
const longBound = time.Hour

// session is a connection to a node.
type session struct {
	mvcc.Session
	c    *cluster
	node int
}

func (c *cluster) session(node int) *session { return &session{c: c, node: node} }

func (s *session) begin() *txn {
	tx := s.c.begin(s.node)
	tx.Session = &s.Session
	return tx
}

// tryRecent reads the key k in a transaction of its own, with a staleness bound.
func (s *session) tryRecent(bound time.Duration) (string, error) {
	tx := s.begin()
	defer tx.Abort()
	stmt, err := tx.Recent(s.c.ctx, bound)
	if err != nil {
		return "", err
	}
	value, found, err := stmt.Get(s.c.ctx, tree, []byte("k"), nil)
	if !found {
		return none, err
	}
	return string(value), err
}

func (s *session) recent(bound time.Duration) string {
	s.c.t.Helper()
	value, err := s.tryRecent(bound)
	s.c.must(err)
	return value
}

// startRetaining returns a cluster whose node 2 retains a snapshot in which k is old.
func startRetaining(t *testing.T) *cluster {
	c := start(t, enginetest.Config{Nodes: 2})
	c.begin(1).insert("k", "old").commit()
	c.expect(c.session(2).recent(longBound), "old")
	return c
}

func TestRecentReadsUseTheDeferredReplica(t *testing.T) {
	c := startRetaining(t)
	for i := range 20 {
		c.begin(1).update("k", strconv.Itoa(i)).commit()
		c.expect(c.session(2).recent(longBound), "old")
	}
	if fetches, reused := c.Stat(2, "replica_fetches"), c.Stat(2, "snapshots_reused"); fetches != 1 || reused != 20 {
		t.Errorf("%d fetches and %d reuses, want 1 and 20", fetches, reused)
	}
	c.expect(c.session(2).recent(time.Nanosecond), "19")
}

func TestABusyWriterDoesNotHurryTheReadersOfItsNode(t *testing.T) {
	c := startRetaining(t)
	reader, writer := c.session(2), c.session(2)
	for i := range 30 {
		c.expect(reader.recent(longBound), "old")
		writer.begin().update("k", strconv.Itoa(i)).commit()
		c.expect(writer.recent(longBound), strconv.Itoa(i))
	}
	if n := c.Stat(2, "snapshots_retained"); n > 8 {
		t.Errorf("%d snapshots are retained", n)
	}
}

func TestRace21BoundCountsFromBeforeTheSnapshotWasAskedFor(t *testing.T) {
	c := start(t, enginetest.Config{Nodes: 2})
	c.begin(1).insert("k", "old").commit()
	slow := enginetest.HoldMessage[*message.Snapshot](c.Network, 2)
	first := c.async(func() error {
		_, err := c.session(2).tryRecent(longBound)
		return err
	})
	slow.Caught(t)
	c.begin(1).update("k", "new").commit()
	const bound = 3 * grace
	time.Sleep(bound)
	slow.Release()
	c.must(first.wait())
	c.expect(c.session(2).recent(bound), "new")
}

// expectNothingOld reads on a node that has been left behind, and is woken meanwhile.
func (c *cluster) expectNothingOld(node int, wake func()) {
	c.t.Helper()
	time.Sleep(gtm.LeaseTime)
	defer time.AfterFunc(grace, wake).Stop()
	if value, err := c.session(node).tryRecent(longBound); err == nil && value != "new" {
		c.t.Fatalf("an evicted node read %q", value)
	}
}

func TestRace21CutOffNodeStopsReusingItsSnapshots(t *testing.T) {
	c := startRetaining(t)
	frozen := c.Network.HoldBreaks(2)
	c.Network.Break(0, 2)
	c.begin(1).update("k", "new").commit()
	c.expectNothingOld(2, frozen.Release)
}

func TestRace21NodeOfTheOldLeaderStopsReusingItsSnapshots(t *testing.T) {
	c := startElected(t, shortTenure)
	c.session(1).recent(longBound)
	wake := c.splitCluster()
	c.begin(2).update("k", "new").commit()
	c.expectNothingOld(1, wake)
	c.awaitLeader(standby, 1)
}

func TestNoSnapshotOutlastsTheCoordinator(t *testing.T) {
	c := startRetaining(t)
	s := c.session(2)
	c.expect(s.recent(longBound), "old")
	c.begin(1).update("k", "new").commit()
	c.Stop(0)
	c.StartCoordinator()
	enginetest.Eventually(t, "both nodes are back", func() bool {
		value, err := s.tryRecent(longBound)
		return err == nil && value == "new" && len(c.Status().Nodes) == 2 && c.Node(1).Ready()
	})
}

func TestAnOldSnapshotIsReusedAfterTheGTMHasAnswered(t *testing.T) {
	c := startRetaining(t)
	c.begin(1).update("k", "new").commit()
	time.Sleep(gtm.LeaseTime)
	c.expect(c.session(2).recent(longBound), "old")
	if n := c.Stat(2, "snapshots_retained"); n != 1 {
		t.Errorf("%d snapshots are retained", n)
	}
}

func TestRace22SessionSeesItsOwnCommit(t *testing.T) {
	c := startRetaining(t)
	s := c.session(2)
	s.begin().update("k", "mine").commit()
	c.expect(c.session(2).recent(longBound), "old")
	c.expect(s.recent(longBound), "mine")
}

func TestRace23SessionFollowsAnothersCommit(t *testing.T) {
	c := startRetaining(t)
	writer, reader := c.session(1), c.session(2)
	writer.begin().update("k", "theirs").commit()
	reader.Follow(writer.TakeCommit())
	c.expect(reader.recent(longBound), "theirs")
}

func TestRace22SessionNeverGoesBack(t *testing.T) {
	c := startRetaining(t)
	c.begin(1).update("k", "new").commit()

	strict := c.session(2)
	tx := strict.begin()
	c.expect(tx.get("k"), "new")
	tx.Abort()

	// Its own snapshot is soon gone, and only the older one is left.
	impatient := c.session(2)
	c.expect(impatient.recent(time.Nanosecond), "new")
	enginetest.Eventually(t, "the newer snapshot is let go", func() bool { return c.Stat(2, "snapshots_retained") == 1 })
	c.expect(impatient.recent(longBound), "new")
	c.expect(strict.recent(longBound), "new")
}

func TestRace13RetainedSnapshotKeepsItsVersions(t *testing.T) {
	c := start(t, enginetest.Config{Nodes: 2})
	c.begin(1).insert("k", "old").commit()
	// It reads nothing, so that node 2 has no replica to fall back on.
	tx := c.session(2).begin()
	_, err := tx.Recent(c.ctx, longBound)
	c.must(err)
	tx.Abort()
	for i := range 100 {
		c.begin(1).update("k", strconv.Itoa(i)).commit()
		if i%25 == 0 {
			time.Sleep(grace) // for the horizon to move
		}
	}
	c.expect(c.session(2).recent(longBound), "old")
}

func TestRace13RetainedSnapshotIsLetGoAfterItsBound(t *testing.T) {
	c := start(t, smallPages)
	creator := c.begin(1)
	own := creator.createTree()
	creator.on(own).load(0, 100).commit()
	c.session(2).recent(grace)

	dropper := c.begin(1)
	c.must(dropper.DropTree(c.ctx, own))
	dropper.commit()
	c.awaitStored(0)
}

func TestRace14RetainedSnapshotPredatesTheCatalog(t *testing.T) {
	c := startRetaining(t)
	// Expiry lets such a snapshot go too, but not at once.
	for i := range 10 {
		value := strings.Repeat("x", i)
		ddl := c.begin(2).update("k", value)
		ddl.ChangeCatalog()
		ddl.commit()
		c.expect(c.session(2).recent(longBound), value)
	}
}
