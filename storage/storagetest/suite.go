package storagetest

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"sync"
	"testing"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
)

// Opener makes an empty store for a test, and closes it afterwards. Each call of
// reopen loses all that is not durable, and returns the store as it then is.
type Opener func(t *testing.T) (reopen func() storage.Store)

// Run runs the suite, each test in parallel on a store of its own.
func Run(t *testing.T, open Opener) {
	for name, test := range map[string]func(*fixture){
		"PagesNeverGoBackwards":         pagesNeverGoBackwards,
		"PagesOfAnySizeComeBack":        pagesOfAnySizeComeBack,
		"RacingWritersLeaveTheNewest":   racingWritersLeaveTheNewest,
		"TombstonesOutlastTheirRecords": tombstonesOutlastTheirRecords,
		"OutcomesAccumulate":            outcomesAccumulate,
		"NumbersAreIssuedOnce":          numbersAreIssuedOnce,
		"LogsAppendRepeatAndTruncate":   logsAppendRepeatAndTruncate,
		"AppendsOfAnySizeComeBackWhole": appendsOfAnySizeComeBackWhole,
		"TruncationRacesAppends":        truncationRacesAppends,
		"FencedEpochsCanDoNothing":      fencedEpochsCanDoNothing,
		"FenceStopsAWriterAtWork":       fenceStopsAWriterAtWork,
		"ClaimStopsACoordinatorAtWork":  claimStopsACoordinatorAtWork,
		"TheLastOfRacingClaimsWins":     theLastOfRacingClaimsWins,
		"OneClaimFollowsEachClaim":      oneClaimFollowsEachClaim,
		"ScansFindEverythingOnce":       scansFindEverythingOnce,
		"OnlyAnEmptyStoreIsRestored":    onlyAnEmptyStoreIsRestored,
		"RestoresFenceAndAreFinished":   restoresFenceAndAreFinished,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := &fixture{t: t, ctx: t.Context(), reopen: open(t)}
			f.crash()
			test(f)
		})
	}
}

type fixture struct {
	storage.Store
	t      *testing.T
	ctx    context.Context
	reopen func() storage.Store

	cluster           storage.ClusterID
	coordinator, node ident.Epoch
}

func (f *fixture) crash() { f.Store = f.reopen() }

// start begins the epochs of a coordinator and a node.
func (f *fixture) start() {
	f.t.Helper()
	var err error
	f.cluster, f.coordinator, err = f.Claim(f.ctx, f.cluster)
	f.must(err)
	f.node = f.admit()
}

func (f *fixture) admit() ident.Epoch {
	f.t.Helper()
	epoch, err := f.Admit(f.ctx, f.coordinator)
	f.must(err)
	return epoch
}

func (f *fixture) write(pages ...page.Page) {
	f.t.Helper()
	f.must(f.WritePages(f.ctx, f.node, pages))
}

func (f *fixture) contents() Contents {
	f.t.Helper()
	c, err := Read(f.ctx, f.Store, f.coordinator)
	f.must(err)
	return c
}

func (f *fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) fails(want, err error) {
	f.t.Helper()
	if !errors.Is(err, want) {
		f.t.Fatalf("got %v, want %v", err, want)
	}
}

// refused expects the error of a bad call, which does not end the caller's epoch.
func (f *fixture) refused(what string, err error) {
	f.t.Helper()
	if err == nil || storage.Lost(err) {
		f.t.Fatalf("%s: got %v", what, err)
	}
}

// race runs n goroutines to their end.
func (f *fixture) race(n int, run func(i int) error) {
	f.t.Helper()
	errs := make([]error, n)
	var all sync.WaitGroup
	for i := range n {
		all.Go(func() { errs[i] = run(i) })
	}
	all.Wait()
	f.must(errors.Join(errs...))
}

func equal[T any](f *fixture, want T) func(T, error) {
	return func(got T, err error) {
		f.t.Helper()
		if f.must(err); !reflect.DeepEqual(got, want) {
			f.t.Fatalf("got %.500s, want %.500s", fmt.Sprint(got), fmt.Sprint(want))
		}
	}
}

func second[T any](_ T, err error) error { return err }

func third[T, U any](_ T, _ U, err error) error { return err }
