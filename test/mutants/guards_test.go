// Package mutants_test shows that the race tests and the seeded fault test can
// fail. Each guard is a piece of the engine that one of them depends on; `make
// mutants` builds the engine without it, and expects that test to fail.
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

const engine, sql, fault, gtm = "./test/engine", "./sql/conn", "./test/fault", "./gtm"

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
	{engine, "TestRace6WaiterHoldsNoLatch", "mvcc/write.go", "; h.tx != 0 {", "; h.tx != 0 && s.txn.waitForRow(ctx, h) == nil {"},
	{engine, "TestRace7TwoNodesWantAColdPage", "gcs/directory.go", "d.masters[r.Page] = at", ""},
	{engine, "TestRace8ChainLeadsThroughEvictions", "routing/table.go", "case e.inChain:", "case false:"},
	{engine, "TestRace8ChainLeadsThroughEvictions", "routing/table.go", "t.send(ident.Coordinator, &message.Evicted{Page: id})", ""},
	{engine, "TestRace9DirtyPageDodgesTheCheckpoint", "lcs/serve.go", "f.dirtyBefore(p.currentCheckpoint())", "false"},
	{engine, "TestRace9DirtyPageInFlightAtTheCheckpoint", "lcs/checkpoint.go", "p.callPeers(nil)", "nil"},
	{engine, "TestRace10DeathBetweenCommitRecordAndGTM", "membership/recover.go", "c.gtm.Settle(m.epoch, own)", "c.gtm.Settle(m.epoch, own[:0])"},
	{engine, "TestRace11DeathWithPageAndWaitersInFlight", "lcs/peers.go", "p.table.Ask(f.id, f.fetch.write)", ""},
	{engine, "TestRace11PageInFlightAtABarrierIsDropped", "lcs/receive.go", "view == p.view && f.fetch != nil", "f.fetch != nil"},
	{engine, "TestRace12FrozenNodeWakesAfterEviction", "storage/pebble_epochs.go", "l != nil && !l.fenced", "l != nil || by != 0"},
	{engine, "TestRace12LeaseEndsBeforeAnotherNodeCommits", "gtm/leases.go", "return n != e.from", "return false"},
	{engine, "TestRace12LeaseOfAnEvictedNodeRunsOutBeforeACommit", "gtm/leases.go", "l.of[to] = lease{until: l.now + leaseTicks}", ""},
	{engine, "TestRace13SnapshotOnAnotherNodeKeepsItsVersion", "gtm/horizon.go", "m.reported = p.Snapshots", ""},
	{engine, "TestRace13OldSnapshotDoesNotGrowAHotPage", "mvcc/prune.go", "p.horizon.Between(v.csn, newer)", "p.horizon.Between(0, newer)"},
	{sql, "TestRace14CachedPlanMaintainsNewIndex", "mvcc/engine.go", "e.manager.catalog.Add(1)", ""},
	{sql, "TestRace14OldSnapshotAvoidsNewIndex", "mvcc/engine.go", "e.lastCatalog.Store(uint64(m.CSN))", ""},
	{engine, "TestRace15OldReplicaOfARemovedLeaf", "lcs/remove.go", "Pages: []page.ID{right.frame.id}", ""},
	{engine, "TestRace15OldLinksLeadToAPageThatStorageHasForgotten", "btree/descend.go", "case removed.No != 0:", "case false:"},
	{engine, "TestRace15MergedPageWaitsForTheStream", "lcs/frame.go", "p.splitsDone.Wait(p.ctx, g.splits)", "nil"},
	{engine, "TestRace15RootHasGrownAboveItsReplica", "btree/merge.go", "Child(parent, slot) == rightID.No", "true"},
	{engine, "TestRace16PostComesAfterTheRemoval", "btree/write.go", "!posted && f.pool.Removals() != l.removals", "false"},
	{engine, "TestRace17LogOutlivesARemovedPage", "storage/pebble_purge.go", "l.Start < p.ends[l.Epoch]", "false"},
	{engine, "TestRace17TransferRecordOutlivesTheTombstone", "recovery/rebuild.go", "return len(r.changes) > 0", "return true"},
	{engine, "TestRace17OldCopyIsStillOnItsWayToStorage", "lcs/checkpoint.go", "p.writing.Lock()\n\tdefer p.writing.Unlock()", ""},
	{engine, "TestRace18DroppedTreeOutlivesOldSnapshots", "mvcc/trees.go", "e.horizon.Load().Between(0, v.csn)", "false"},
	{engine, "TestRace19AnotherNodeSeesACommitBeforeItsOwnDoes", "mvcc/snapshots.go", " && !s.overtaken()", ""},
	{engine, "TestRace19RecoveryCommitsNothingUnderALease", "membership/recover.go", "if ended {", "if ended || true {"},
	{engine, "TestRace20LockOfAnEndedTransactionTurnsNobodyAway", "mvcc/modify.go", "!patient && !s.informed", "false"},
	{engine, "TestRace20LockOfAnEndedTransactionTurnsNobodyAway", "mvcc/write.go", "s.txn.AbortOnConflict && !s.informed", "false"},
	{engine, "TestRace20KeyShareReturnsAnAcknowledgedValue", "mvcc/modify.go", " && s.txn.writtenElsewhere()", " && false"},
	{engine, "TestRace24PageMovesDuringTheCut", "wal/copy.go", "l.flushing = true", ""},
	{engine, "TestRace24CommitIsOnItsWayToTheGTMAtTheCut", "mvcc/pause.go", "e.committing.Lock()\n\tdefer e.committing.Unlock()", ""},
	{engine, "TestRace25CheckpointOvertakesABackup", "membership/checkpoint.go", "c.spare(logs)", ""},
	{engine, "TestBackupOutlastsNodesThatDrainDieAndJoin", "membership/backup.go", "c.takeCheckpoint(ctx)", "nil"},
	{engine, "TestRace26StorageForgetsAPageBeforeTheBackupGetsThere", "recovery/replay.go", "r.rebuild.passOver = r.passOver", ""},
	{engine, "TestRace21BoundCountsFromBeforeTheSnapshotWasAskedFor", "mvcc/recent.go", "e.snapshots.retain(r)", "r.asked = time.Now()\ne.snapshots.retain(r)"},
	{engine, "TestRace21BoundCountsFromBeforeTheSnapshotWasAskedFor", "mvcc/recent.go", "clock.Between(r.asked, now) >= bound || ", ""},
	{engine, "TestRace21CutOffNodeStopsReusingItsSnapshots", "mvcc/recent.go", "if e.snapshots.inTouch() {", "{"},
	{engine, "TestRace23SessionFollowsAnothersCommit", "mvcc/txn.go", "t.Session.committed = e.outcomes.position()", ""},
	{engine, "TestRace22SessionSeesItsOwnCommit", "mvcc/recent.go", " || r.serial <= by.after", ""},
	{engine, "TestRace22SessionNeverGoesBack", "mvcc/recent.go", " || r.csn < by.csn", ""},
	{engine, "TestRace13RetainedSnapshotKeepsItsVersions", "mvcc/recent.go", "s.live[r.csn]++", ""},
	{engine, "TestRace13RetainedSnapshotIsLetGoAfterItsBound", "mvcc/recent.go", "time.Since(r.asked) >= r.keep || ", ""},
	{engine, "TestRace14RetainedSnapshotPredatesTheCatalog", "mvcc/recent.go", " || r.csn < catalog", ""},
	{engine, "TestRace27NodeOfTheOldLeaderMissesNoCommit", "membership/members.go", "c.tenure.await(c.life)", "nil"},
	{engine, "TestRace27NodeOfTheOldLeaderMissesNoCommit", "membership/coordinator.go", "c.tenure.inheritance()", "0"},
	{engine, "TestRace27DeposedLeaderHandsOutNoCSNPageOrLock", "membership/members.go", "c.tenure.await(c.life)", "nil"},
	{engine, "TestRace27DeposedLeaderEndsNoRecovery", "membership/recover.go", "err != nil {\n\t\treturn err\n\t}\n\tc.settle(", "false {\nreturn err\n}\nc.settle("},
	{engine, "TestRace27DeposedLeaderAdmitsNobody", "membership/admit.go", "c.tenure.await(ctx)", "nil"},
	{engine, "TestRace28LateSnapshotServesOnlyThoseWhoAskedBefore", "mvcc/snapshots.go", "r.sentAt.Add(gtm.LeaseTime)", "time.Now().Add(gtm.LeaseTime)"},
	{engine, "TestRace28LateConfirmationCountsFromItsQuestion", "membership/tenure.go", "t.extend(asked)", "t.extend(time.Now())"},
	{engine, "TestRace28LateAcknowledgementIsOfACommitThatTheSuccessorHas", "recovery/rebuild.go", "by, r.Commits)", "by, nil)"},
	{engine, "TestRace29LateClaimFencesNobody", "storage/pebble_epochs.go", "last != s.coordinator", "false"},
	{engine, "TestLeaderTakesStorageBackFromAStrayCoordinator", "membership/candidate.go", " && !storage.Lost(err)", ""},

	// These have no clock, so a slow machine cannot hide them.
	{"./membership", "TestTenure", "membership/tenure.go", "t.storageAnswers.Load() >= awaited", "awaited < 1<<60"},
	{gtm, "TestTranscripts", "gtm/horizon.go", "case p.Grants >= m.lastLease:", "default:"},
	{gtm, "TestTranscripts", "gtm/horizon.go", "cmp.Or(m.floor, c.csn))", "c.csn)"},
	{gtm, "TestTranscripts", "gtm/horizon.go", ", m.reported...), m.granted...)", ", m.reported...))"},

	// The seeded test must find these by itself, as a wrong answer or damaged data.
	{fault, "TestSeeds", "invalidation/replica.go", "r.held = r.coming", "r.held = marks{}"},
	{fault, "TestSeeds", "invalidation/replica.go", "csn < m.first", "csn > m.first"},
	{fault, "TestSeeds", "lcs/receive.go", "p.invalidate([]page.ID{m.Leaf}, m.Node, m.CSN, true)", ""},
	{fault, "TestSeeds", "lcs/serve.go", "p.pass(gate, true)", "p.pass(gate, false)"},
	{fault, "TestSeeds", "lcs/serve.go", "f.dirtyBefore(p.currentCheckpoint())", "false"},
	{fault, "TestSeeds", "lcs/peers.go", "f.validity.Invalidate(ident.CSN(m.View), true)", ""},
	{fault, "TestSeeds", "gtm/horizon.go", "m.reported = p.Snapshots", ""},
	{fault, "TestSeeds", "gtm/leases.go", "return n != e.from", "return false"},
	{fault, "TestSeeds", "mvcc/snapshots.go", " && !s.overtaken()", ""},
	{fault, "TestSeeds", "mvcc/recent.go", "clock.Between(r.asked, now) >= bound || ", ""},
	{fault, "TestSeeds", "mvcc/recent.go", " || r.serial <= by.after", ""},
	{fault, "TestSeeds", "membership/recover.go", "c.gtm.Settle(m.epoch, own)", "c.gtm.Settle(m.epoch, own[:0])"},
	{fault, "TestSeeds", "membership/members.go", "c.tenure.await(c.life)", "nil"},
	{fault, "TestSeeds", "mvcc/modify.go", "s.repeatable && !undisturbed(m.wanted)", "false"},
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
