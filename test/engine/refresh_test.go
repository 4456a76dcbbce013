package engine_test

import (
	"strconv"
	"testing"

	"github.com/batondb/baton/internal/enginetest"
)

func TestOnlyUsefulReplicasAreRefreshed(t *testing.T) {
	c := start(t, enginetest.Config{Nodes: 2})
	c.begin(1).insert("k", "0").commit()
	for i := range uint64(3) {
		c.expect(c.get(2, "k"), strconv.FormatUint(i, 10))
		c.begin(1).update("k", strconv.FormatUint(i+1, 10)).commit()
		enginetest.Eventually(t, "the replica is let go", func() bool { return c.Stat(2, "replica_refreshes_skipped") == i+1 })
	}
	if n := c.Stat(2, "replica_refreshes"); n != 0 {
		t.Fatalf("%d refreshes of a page that is read once for each update", n)
	}

	for range 20 {
		c.expect(c.get(2, "k"), "3")
	}
	c.begin(1).update("k", "4").commit()
	enginetest.Eventually(t, "the replica is refreshed", func() bool { return c.Stat(2, "replica_refreshes") == 1 })
	c.expect(c.get(2, "k"), "4")
	if used, fetches := c.Stat(2, "replica_refreshes_used"), c.Stat(2, "replica_fetches"); used != 1 || fetches != 4 {
		t.Fatalf("%d refreshes were used and readers made %d fetches, want 1 and 4", used, fetches)
	}
}
