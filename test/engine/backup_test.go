package engine_test

import (
	"bytes"
	"context"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/message"
)

// copying is a backup that runs beside the test.
type copying struct {
	pending
	c    *cluster
	file *bytes.Buffer
}

func (c *cluster) startBackup(ctx context.Context) copying {
	file := new(bytes.Buffer)
	return copying{c.async(func() error { return c.Backup(ctx, file) }), c, file}
}

// restore waits for the backup, and replaces the cluster with it.
func (b copying) restore() {
	b.t.Helper()
	b.c.must(b.wait())
	b.c.Restore(b.file)
}

func (b copying) fails(because string) {
	b.t.Helper()
	if err := b.wait(); err == nil || !strings.Contains(err.Error(), because) {
		b.t.Fatalf("the backup ended with %v, want an error that says %q", err, because)
	}
}

// startStalledBackup returns a backup that has copied the pages, and waits until released.
func (c *cluster) startStalledBackup(ctx context.Context, alsoTheLogs bool) (_ copying, release func()) {
	scan := c.Disk.Hold(enginetest.Operator, "ScanOutcomes")
	b := c.startBackup(ctx)
	scan.Caught(c.t)
	if !alsoTheLogs {
		return b, scan.Release
	}
	logs := c.Disk.Hold(enginetest.Operator, "Logs")
	logs.Caught(c.t)
	return b, func() {
		logs.Release()
		scan.Release()
	}
}

func (c *cluster) awaitNoLog() {
	c.t.Helper()
	enginetest.Eventually(c.t, "the logs are truncated", func() bool { return c.Disk.LogBytes() == 0 })
}

func TestRestoredClusterIssuesNoIDAgain(t *testing.T) {
	c := start(t, smallPages)
	c.loadLeaves()
	c.must(c.Checkpoint())
	open := c.begin(2).update(numbered(3), "never committed")
	c.begin(2).update(numbered(4), "committed").commit()
	want := c.begin(3).scan()
	b := c.startBackup(c.ctx)
	c.must(b.wait())
	open.commit()

	c.Restore(b.file)
	for node := 1; node <= 3; node++ {
		c.begin(node).on(otherTree).load(100*node, 100*node+30).commit()
	}
	c.expect(c.begin(3).scan(), want)
}

func TestBackupOutlastsADeathDuringACut(t *testing.T) {
	for _, cut := range []string{"first", "last"} {
		t.Run(cut, func(t *testing.T) {
			t.Parallel()
			c := start(t, enginetest.Config{})
			var b copying
			proceed := func() { b = c.startBackup(c.ctx) }
			if cut == "last" {
				b, proceed = c.startStalledBackup(c.ctx, false)
			}
			c.begin(2).insert("k", "v").commit()
			asking := enginetest.HoldMessage[*message.PauseLog](c.Network, 2)
			proceed()
			asking.Caught(t)
			c.begin(1).on(otherTree).insert("while node 2 is silent", "v").commit()
			c.Stop(2)

			b.restore()
			c.expect(c.get(2, "k"), "v")
			c.expect(c.begin(2).on(otherTree).scan(), "while node 2 is silent=v")
		})
	}
}

func TestBackupOutlastsADeathDuringItsCheckpoint(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(2).insert("k", "v").commit()
	writing := c.Disk.Hold(2, "WritePages")
	b := c.startBackup(c.ctx)
	writing.Caught(t)
	c.Stop(2)
	writing.Release()

	b.restore()
	c.expect(c.get(1, "k"), "v")
}

func TestBackupOutlastsNodesThatDrainDieAndJoin(t *testing.T) {
	c := start(t, smallPages)
	c.loadLeaves()
	b, release := c.startStalledBackup(c.ctx, false)
	c.begin(2).load(100, 130).commit()
	c.Drain(2)
	c.put(3, numbered(100), "by a node that dies")
	c.begin(3).update(numbered(101), "never committed")
	c.put(3, numbered(102), "flushes the log")
	c.Stop(3)
	c.StartNode(4)
	c.put(4, numbered(100), "on a rebuilt page")
	want := c.begin(4).scan()
	release()

	b.restore()
	c.expect(c.begin(1).scan(), want)
}

func TestOverlappingBackupsKeepWhatEachNeeds(t *testing.T) {
	c := start(t, enginetest.Config{})
	var reading atomic.Bool
	stalled := c.Disk.HoldIf(func(call enginetest.Call) bool { return call.Method == "ReadLog" && !reading.Swap(true) })
	slow, release := c.startStalledBackup(c.ctx, false)
	c.begin(1).insert("a", "v").commit()
	stalled.Caught(t)
	c.begin(2).insert("b", "v").commit()
	release()

	c.must(c.startBackup(c.ctx).wait())
	c.must(c.Checkpoint())
	stalled.Release()
	slow.restore()
	c.expect(c.begin(3).scan(), "a=v b=v")
}

func TestBackupOutlastsARestartOfStorage(t *testing.T) {
	c := start(t, enginetest.Config{})
	b, release := c.startStalledBackup(c.ctx, false)
	c.begin(2).insert("k", "v").commit()
	c.Disk.Crash(release)

	b.restore()
	c.expect(c.get(1, "k"), "v")
}

func TestBackupFailsIfTheCoordinatorRestarts(t *testing.T) {
	c := start(t, enginetest.Config{})
	b, release := c.startStalledBackup(c.ctx, true)
	c.Crash()
	release()
	b.fails("coordinator")
}

func TestBackupFailsAtATakeOverAndTheNextFindsTheLeader(t *testing.T) {
	c := startElected(t, shortTenure)
	b, release := c.startStalledBackup(c.ctx, true)
	wake := c.splitCluster()
	c.begin(2).update("k", "new").commit()
	release()
	b.fails("coordinator")

	b = c.startBackup(c.ctx)
	c.must(b.wait())
	wake()
	c.Restore(b.file)
	c.expect(c.get(1, "k"), "new")
}

func TestNoLogIsPausedForABackupThatHasDied(t *testing.T) {
	c := start(t, enginetest.Config{})
	ctx, kill := context.WithCancel(c.ctx)
	defer kill()
	b, release := c.startStalledBackup(ctx, false)
	silent := enginetest.HoldMessage[*message.PauseLog](c.Network, 2)
	release()
	silent.Caught(t)
	kill()
	b.fails("canceled")
	enginetest.Eventually(t, "the coordinator stops trying to cut", func() bool { return c.Backups() == 0 })
}

func TestSlowBackupKeepsNoLogThatItHasFollowed(t *testing.T) {
	c := start(t, enginetest.Config{})
	b, release := c.startStalledBackup(c.ctx, false)
	c.begin(2).insert("k", "v").commit()
	enginetest.Eventually(t, "the logs are truncated", func() bool { return c.Checkpoint() == nil && c.Disk.LogBytes() == 0 })
	release()

	b.restore()
	c.expect(c.get(1, "k"), "v")
}

func TestLogsAreLetGoWhenABackupDies(t *testing.T) {
	c := start(t, enginetest.Config{})
	ctx, kill := context.WithCancel(c.ctx)
	defer kill()
	b, _ := c.startStalledBackup(ctx, true)
	c.begin(2).insert("k", "v").commit()
	c.must(c.Checkpoint())
	if c.Disk.LogBytes() == 0 {
		t.Fatal("the log was not held")
	}
	kill()
	b.fails("canceled")
	c.awaitNoLog()
}

func TestBackupThatFallsFarBehindIsGivenUp(t *testing.T) {
	c := start(t, enginetest.Config{BackupLag: 1024})
	b, release := c.startStalledBackup(c.ctx, true)
	c.begin(2).insert("k", strings.Repeat("v", 2000)).commit()
	c.must(c.Checkpoint())
	c.awaitNoLog()
	release()
	b.fails("behind the logs")
}
