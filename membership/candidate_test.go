package membership_test

import (
	"context"
	"errors"
	"log/slog"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/membership"
	"github.com/batondb/baton/storage"
)

var quiet = slog.New(slog.DiscardHandler)

func openStore(t *testing.T) storage.Store {
	store, err := storage.OpenPebble(storage.PebbleConfig{Dir: "store", FS: vfs.NewMem(), Logger: quiet, MemTableSize: 2 << 20})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })
	return store
}

func newCandidate(store storage.Store, election *enginetest.Election) *membership.Candidate {
	return membership.NewCandidate(membership.CandidateConfig{
		Coordinator: membership.CoordinatorConfig{Store: store, Logger: quiet},
		Election:    election.For(0), Tenure: 20 * time.Millisecond,
	})
}

// Each claim uses up CSNs, so two leaders must not take storage from each other for ever.
func TestLeadersOfTwoElectionsDoNotFightForEver(t *testing.T) {
	store := openStore(t)
	ctx, cancel := context.WithTimeout(t.Context(), enginetest.Patience)
	defer cancel()
	results := make(chan error)
	for range 2 {
		go func() { results <- newCandidate(store, new(enginetest.Election)).Run(ctx) }()
	}
	if err := <-results; err == nil || !strings.Contains(err.Error(), "not in this election") {
		t.Errorf("the first to stop returned %v", err)
	}
	cancel()
	t.Log("the second returned", <-results)
}

func TestElectionOfAnotherClusterIsLeftAsItWas(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), enginetest.Patience)
	defer cancel()
	store, election, theirs := openStore(t), new(enginetest.Election), gtm.State{Cluster: "another", CSNCeiling: 7}
	term, err := election.For(1).Campaign(ctx, nil)
	if err = errors.Join(err, term.Save(ctx, theirs)); err != nil {
		t.Fatal(err)
	}
	term.Resign()

	if err := newCandidate(store, election).Run(ctx); !errors.Is(err, storage.ErrOtherCluster) {
		t.Errorf("the candidate returned %v", err)
	}
	if _, last, err := store.LastClaim(ctx); last != 0 || err != nil {
		t.Errorf("storage was claimed in epoch %d: %v", last, err)
	}
	if !reflect.DeepEqual(election.State(), theirs) || election.Elected() != -1 {
		t.Errorf("the election has the state %+v, and the leader %d", election.State(), election.Elected())
	}
}
