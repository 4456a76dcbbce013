package mvcc_test

import (
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/mvcc"
)

func TestALongerBoundActsAsAMinute(t *testing.T) {
	c := enginetest.Start(t, enginetest.Config{Nodes: 1})
	node := c.Node(1)
	readAfter := func(age time.Duration, wantReused uint64) {
		t.Helper()
		node.AgeRetained(age)
		tx, err := node.Begin(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		defer tx.Abort()
		tx.Session = new(mvcc.Session)
		if _, err := tx.Recent(t.Context(), time.Hour); err != nil {
			t.Fatal(err)
		}
		if reused := c.Stat(1, "snapshots_reused"); reused != wantReused {
			t.Fatalf("snapshots were reused %d times, want %d", reused, wantReused)
		}
	}
	readAfter(0, 0)
	readAfter(30*time.Second, 1)
	readAfter(30*time.Second, 1)

	node.AgeRetained(time.Minute)
	enginetest.Eventually(t, "the snapshots are let go", func() bool { return c.Stat(1, "snapshots_retained") == 0 })
}
