// Package mutants_test shows that the race tests can fail. Each guard is a piece
// of the engine that one of them depends on; `make mutants` builds the engine
// without it, and expects that test to fail.
package mutants_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const root = "../.."

type guard struct {
	pkg, test string
	// Removing the guard replaces code with without in file.
	file, code, without string
}

const engine, sql = "./test/engine", "./sql/conn"

var guards = []guard{
	{engine, "TestRace1InvalidationOvertakesFetch", "invalidation/replica.go", "r.coming.add(csn, split)", ""},
	{engine, "TestRace2SplitByAbortedTransaction", "lcs/change.go", "m.Leaf = h.frame.id", ""},
	{engine, "TestRace2NewPageWaitsForTheStream", "lcs/frame.go", "p.splitsDone.Wait(p.ctx, g.splits)", "nil"},
	{engine, "TestRace3OwnWriteBehindOldReplica", "invalidation/replica.go", " || reader.Wrote && r.held.split", ""},
	{engine, "TestRace3TransferNamesStreamPosition", "lcs/receive.go", "p.applied.Wait(p.ctx, m.Position) == nil", "true"},
	{engine, "TestRace4ReplicaHoldsForgottenIDs", "mvcc/outcomes.go", "!cached.bitmap.Has(i)", "i < 0"},
	{engine, "TestRace4StoredPageHoldsForgottenIDs", "wal/log.go", "l.commits = append(l.commits, r.Tx)", ""},
	{engine, "TestRace4OldSnapshotDoesNotPinTheLog", "gtm/csnlog.go", "l.as[m.Chunk] = m.As", ""},
	{engine, "TestRace5PageIsUsedBeforeItLeaves", "lcs/serve.go", " || f.holds > 0", ""},
	{engine, "TestRace5SplitIsDurableBeforeAReplicaShowsIt", "lcs/frame.go", "end := g.splitEnd", "var end ident.LogOffset"},
	{engine, "TestRace5ChangesAreDurableBeforeMastershipLeaves", "lcs/frame.go", "end = g.logEnd", ""},
	{engine, "TestRace6DDLWaitsForACachedLockWhoseHolderWaitsForItsRow", "gtm/deadlock.go", "blockers = append(blockers, other.Tx)", ""},
	{engine, "TestRace6WaiterHoldsNoLatch", "mvcc/write.go", "if holder = r.holder; holder != 0 {", "if holder = r.holder; holder != 0 && s.txn.waitForRow(ctx, holder) == nil {"},
	{engine, "TestRace7TwoNodesWantAColdPage", "gcs/directory.go", "d.masters[r.Page] = at", ""},
	{engine, "TestRace8ChainLeadsThroughEvictions", "routing/table.go", "case e.inChain:", "case false:"},
	{engine, "TestRace8ChainLeadsThroughEvictions", "routing/table.go", "t.send(ident.Coordinator, &message.Evicted{Page: id})", ""},
	{engine, "TestRace9DirtyPageDodgesTheCheckpoint", "lcs/serve.go", "f.dirtyBefore(p.currentCheckpoint())", "false"},
	{engine, "TestRace9DirtyPageInFlightAtTheCheckpoint", "lcs/checkpoint.go", "p.callPeers(nil)", "nil"},
	{engine, "TestRace13SnapshotOnAnotherNodeKeepsItsVersion", "gtm/core.go", "all.Snapshots = append(all.Snapshots, h.Snapshots...)", ""},
	{engine, "TestRace13OldSnapshotDoesNotGrowAHotPage", "mvcc/prune.go", "p.horizon.Between(v.csn, newer)", "p.horizon.Between(0, newer)"},
	{sql, "TestRace14CachedPlanMaintainsNewIndex", "mvcc/engine.go", "e.manager.catalog.Add(1)", ""},
	{sql, "TestRace14OldSnapshotAvoidsNewIndex", "mvcc/engine.go", "e.lastCatalog.Store(uint64(m.CSN))", ""},
}

// remove returns the guard's file without it.
func (g guard) remove(t *testing.T) string {
	source, err := os.ReadFile(filepath.Join(root, g.file))
	if err != nil {
		t.Fatal(err)
	}
	if n := strings.Count(string(source), g.code); n != 1 {
		t.Fatalf("%s has %q %d times, want once", g.file, g.code, n)
	}
	return strings.Replace(string(source), g.code, g.without, 1)
}

func TestGuardsAreWhereTheTableSays(t *testing.T) {
	for _, g := range guards {
		t.Run(g.test, func(t *testing.T) { g.remove(t) })
	}
}
