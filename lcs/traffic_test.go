package lcs

import (
	"slices"
	"testing"
	"time"

	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

func TestABusyTreeAndItsHotPageOutlastManyOthers(t *testing.T) {
	var s Stats
	busy, hot := page.ID{DB: 1, No: 100}, page.New(page.ID{DB: 1, No: 101}, 0, page.Bounds{High: []byte("k"), Right: 102})
	const rounds = 3 * maxMovingTrees
	for i := range page.Number(rounds) {
		other := page.ID{DB: 1, No: 1000 + i}
		s.traffic.moved(other, page.Blank(other), true, time.Millisecond)
		s.traffic.moved(busy, page.Blank(other), false, time.Millisecond)
		s.traffic.moved(busy, hot, true, time.Millisecond)
	}
	trees := s.Traffic().Trees
	i := slices.IndexFunc(trees, func(t message.TreeTraffic) bool { return t.Root == busy })
	if len(trees) > maxMovingTrees || i < 0 {
		t.Fatalf("%d trees are kept, and the busy one is at %d", len(trees), i)
	}
	got := trees[i]
	if got.Transfers != rounds || got.Replicas != rounds || got.Waited != 2*rounds*time.Millisecond ||
		!slices.Contains(got.Hot, message.HotPage{No: 101, Moves: rounds, Place: message.FirstLeaf}) {
		t.Errorf("the busy tree has %+v", got)
	}
}

func TestSuccessiveLastLeavesCountAsOnePage(t *testing.T) {
	var s Stats
	for no := page.Number(101); no <= 200; no++ {
		s.traffic.moved(page.ID{DB: 1, No: 100}, page.New(page.ID{DB: 1, No: no}, 0, page.Bounds{Low: []byte("k")}), true, 0)
	}
	if got, want := s.Traffic().Trees[0].Hot, []message.HotPage{{No: 200, Moves: 100, Place: message.LastLeaf}}; !slices.Equal(got, want) {
		t.Errorf("the hot pages are %+v, not %+v", got, want)
	}
}
