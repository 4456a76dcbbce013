package storagetest

import (
	"errors"
	"slices"
	"sync"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
)

func (f *fixture) expectFenced(e ident.Epoch) {
	f.t.Helper()
	for name, err := range map[string]error{
		"Admit":           second(f.Admit(f.ctx, e)),
		"Fence":           f.Fence(f.ctx, e, f.node),
		"Reserve":         second(f.Reserve(f.ctx, e, storage.CSNs, 1)),
		"ReadPages":       second(f.ReadPages(f.ctx, e, []page.ID{here})),
		"WritePages":      f.WritePages(f.ctx, e, []page.Page{Page(here, 9, 0), Page(far, 9, 0)}),
		"an idle write":   f.WritePages(f.ctx, e, nil),
		"a stale write":   f.WritePages(f.ctx, e, []page.Page{Page(here, 1, 0)}),
		"Append":          f.Append(f.ctx, e, 3, []byte("late")),
		"a repeat append": f.Append(f.ctx, e, 0, []byte("one")),
		"Logs":            second(f.Logs(f.ctx, e)),
		"ReadLog":         second(f.ReadLog(f.ctx, e, e, 0)),
		"Truncate":        f.Truncate(f.ctx, e, e, 3),
		"MarkCommitted":   f.MarkCommitted(f.ctx, e, []ident.Tx{1}),
		"Committed":       second(f.Committed(f.ctx, e, 0)),
		"Cluster":         second(f.Cluster(f.ctx, e)),
		"ScanPages":       third(f.ScanPages(f.ctx, e, storage.Cursor{})),
		"ScanOutcomes":    third(f.ScanOutcomes(f.ctx, e, storage.Cursor{})),
		"FinishRestore":   f.FinishRestore(f.ctx, e),
	} {
		if !errors.Is(err, storage.ErrFenced) {
			f.t.Errorf("%s by fenced epoch %d: got %v", name, e, err)
		}
	}
}

// expectPowerless checks that epochs are refused and change nothing, also after a crash.
func (f *fixture) expectPowerless(epochs ...ident.Epoch) {
	f.t.Helper()
	before := f.contents()
	for range 2 {
		for _, e := range epochs {
			f.expectFenced(e)
		}
		f.crash()
	}
	equal(f, before)(f.contents(), nil)
}

func fencedEpochsCanDoNothing(f *fixture) {
	f.expectFenced(1)
	f.start()
	first, other, deposed := f.node, f.admit(), f.coordinator
	f.write(Page(here, 2, 0))
	f.must(f.Append(f.ctx, first, 0, []byte("one")))
	f.must(f.Fence(f.ctx, f.coordinator, first))
	f.expectPowerless(first, 0, other+1)

	f.fails(storage.ErrOtherCluster, third(f.Claim(f.ctx, "another")))
	f.must(f.Append(f.ctx, other, 0, []byte("one")))
	equal(f, f.cluster)(f.Cluster(f.ctx, other))
	f.start()
	f.must(f.Truncate(f.ctx, f.coordinator, first, 3))
	f.expectPowerless(first, other, deposed)
}

// interrupt repeats each of some calls until it is fenced. Once they have all
// succeeded a few times, it calls stop. It returns how often each succeeded.
func (f *fixture) interrupt(stop func(), calls ...func(n int) error) []int {
	f.t.Helper()
	const warmUp = 3
	done, errs := make([]int, len(calls)), make([]error, len(calls))
	var warm, all sync.WaitGroup
	warm.Add(len(calls))
	for i, call := range calls {
		all.Go(func() {
			warmed := sync.OnceFunc(warm.Done)
			defer warmed()
			for errs[i] = call(0); errs[i] == nil; errs[i] = call(done[i]) {
				if done[i]++; done[i] == warmUp {
					warmed()
				}
			}
		})
	}
	warm.Wait()
	stop()
	all.Wait()
	for _, err := range errs {
		f.fails(storage.ErrFenced, err)
	}
	return done
}

// standing is what the racing calls change, and is quick to read.
type standing struct {
	logs    []storage.Span
	pages   []page.Page
	marks   storage.Bitmap
	numbers uint64
}

func (f *fixture) standing(chunk ident.Chunk, ids ...page.ID) (s standing) {
	f.t.Helper()
	var errs [4]error
	s.pages, errs[0] = f.ReadPages(f.ctx, f.coordinator, ids)
	s.logs, errs[1] = f.Logs(f.ctx, f.coordinator)
	s.marks, errs[2] = f.Committed(f.ctx, f.coordinator, chunk)
	s.numbers, errs[3] = f.Reserve(f.ctx, f.coordinator, storage.RowKeys, 0)
	f.must(errors.Join(errs[:]...))
	return s
}

func fenceStopsAWriterAtWork(f *fixture) {
	f.start()
	for range 6 {
		node := f.admit()
		first, id := ident.FirstTx(node), page.ID{DB: page.DatabaseID(node), No: here.No}
		chunk, _ := first.Chunk()
		var fenced standing
		done := f.interrupt(
			func() {
				f.must(f.Fence(f.ctx, f.coordinator, node))
				fenced = f.standing(chunk, id)
			},
			func(n int) error { return f.Append(f.ctx, node, ident.LogOffset(n*recordSize), record(n)) },
			func(n int) error { return f.WritePages(f.ctx, node, []page.Page{Page(id, ident.GSN(n+1), 100)}) },
			func(n int) error {
				return f.MarkCommitted(f.ctx, node, []ident.Tx{first + ident.Tx(n%ident.ChunkSize)})
			},
			func(int) error { return second(f.Reserve(f.ctx, node, storage.RowKeys, 1)) },
		)
		equal(f, fenced)(f.standing(chunk, id), nil)
		// All that was acknowledged is there, and nothing that was refused.
		log := storage.Span{Epoch: node, End: ident.LogOffset(done[0] * recordSize)}
		equal(f, log)(fenced.logs[len(fenced.logs)-1], nil)
		equal(f, record(done[0]-1))(f.ReadLog(f.ctx, f.coordinator, node, log.End-recordSize))
		equal(f, ident.GSN(done[1]))(fenced.pages[0].GSN(), nil)
		equal(f, true)(fenced.marks.Has((done[2]-1)%ident.ChunkSize), nil)
	}
}

func claimStopsACoordinatorAtWork(f *fixture) {
	f.start()
	for range 4 {
		deposed, node := f.coordinator, f.node
		id := page.ID{DB: page.DatabaseID(node), No: here.No}
		var claimed standing
		f.interrupt(
			func() {
				f.start()
				claimed = f.standing(0, id)
			},
			func(n int) error {
				if err := f.Append(f.ctx, node, ident.LogOffset(n*recordSize), record(n)); err != nil {
					return err
				}
				return f.Truncate(f.ctx, deposed, node, ident.LogOffset(n*recordSize))
			},
			func(int) error {
				epoch, err := f.Admit(f.ctx, deposed)
				if err != nil {
					return err
				}
				return errors.Join(f.Fence(f.ctx, deposed, epoch), f.Truncate(f.ctx, deposed, epoch, 0))
			},
			func(n int) error { return f.WritePages(f.ctx, deposed, []page.Page{Page(id, ident.GSN(n+1), 100)}) },
		)
		equal(f, claimed)(f.standing(0, id), nil)
		for e := deposed; e < f.coordinator; e++ {
			f.fails(storage.ErrFenced, second(f.ReadPages(f.ctx, e, nil)))
		}
	}
}

// The store is new, so the claims also race to create it.
func theLastOfRacingClaimsWins(f *fixture) {
	epochs, clusters := make([]ident.Epoch, 6), make([]storage.ClusterID, 6)
	f.race(len(epochs), func(i int) (err error) {
		clusters[i], epochs[i], err = f.Claim(f.ctx, "")
		return err
	})
	slices.Sort(epochs)
	if len(slices.Compact(slices.Clone(epochs))) != len(epochs) || len(slices.Compact(clusters)) != 1 {
		f.t.Fatalf("the claims gave the epochs %v of the clusters %v", epochs, clusters)
	}
	for _, e := range epochs[:len(epochs)-1] {
		f.expectFenced(e)
	}
	equal(f, clusters[0])(f.Cluster(f.ctx, epochs[len(epochs)-1]))
}

func oneClaimFollowsEachClaim(f *fixture) {
	for range 3 {
		last := f.coordinator
		cluster, epoch, err := f.LastClaim(f.ctx)
		equal(f, last)(epoch, err)
		if last != 0 {
			equal(f, cluster)(f.Cluster(f.ctx, last))
		}
		won := make([]ident.Epoch, 4)
		f.race(len(won), func(i int) (err error) {
			if _, won[i], err = f.ClaimAfter(f.ctx, "", last); errors.Is(err, storage.ErrFenced) {
				return nil
			}
			return err
		})
		if won = slices.DeleteFunc(won, func(e ident.Epoch) bool { return e == 0 }); len(won) != 1 {
			f.t.Fatalf("the claims after epoch %d gave the epochs %v", last, won)
		}
		f.expectFenced(f.node)
		f.coordinator = won[0]
		f.node = f.admit()
		f.crash()

		f.fails(storage.ErrFenced, third(f.ClaimAfter(f.ctx, "", last)))
		f.fails(storage.ErrOtherCluster, third(f.ClaimAfter(f.ctx, "another", f.coordinator)))
		f.must(f.Append(f.ctx, f.node, 0, []byte("one")))
	}
}
