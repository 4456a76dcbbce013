package membership_test

import (
	"context"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/membership"
	"github.com/batondb/baton/storage"
)

// Each claim uses up CSNs, so two leaders must not take storage from each other for ever.
func TestLeadersOfTwoElectionsDoNotFightForEver(t *testing.T) {
	quiet := slog.New(slog.DiscardHandler)
	store, err := storage.OpenPebble(storage.PebbleConfig{Dir: "store", FS: vfs.NewMem(), Logger: quiet, MemTableSize: 2 << 20})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = store.Close() }()
	ctx, cancel := context.WithTimeout(t.Context(), enginetest.Patience)
	defer cancel()
	results := make(chan error)
	for id := range 2 {
		c := membership.NewCandidate(membership.CandidateConfig{
			Coordinator: membership.CoordinatorConfig{Store: store, Logger: quiet},
			Election:    new(enginetest.Election).For(id), Tenure: 20 * time.Millisecond,
		})
		go func() { results <- c.Run(ctx) }()
	}
	if err := <-results; err == nil || !strings.Contains(err.Error(), "not in this election") {
		t.Errorf("the first to stop returned %v", err)
	}
	cancel()
	<-results
}
