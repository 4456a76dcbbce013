package faultrun

import (
	"fmt"
	"sync"
	"time"

	"github.com/batondb/baton/internal/enginetest"
)

// stopwatch measures the gaps between one node's acknowledged writes.
type stopwatch struct {
	mu      sync.Mutex
	last    time.Time
	longest time.Duration
}

func (s *stopwatch) lap() {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	s.last, s.longest = now, max(s.longest, now.Sub(s.last))
}

// take returns the longest gap, the present one included, and starts afresh.
func (s *stopwatch) take() time.Duration {
	s.lap()
	s.mu.Lock()
	defer s.mu.Unlock()
	longest := s.longest
	s.longest = 0
	return longest
}

// AwaitWrite waits until each of some nodes has committed a write that it had yet to begin.
func (l *Load) AwaitWrite(nodes ...int) {
	l.t.Helper()
	l.awaitWrites(connectionsPerNode+1, nodes)
}

func (l *Load) awaitWrites(n int64, nodes []int) {
	l.t.Helper()
	goals := make([]int64, len(nodes))
	for i, node := range nodes {
		goals[i] = l.db.nodes[node-1].writes.Load() + n
	}
	for i, node := range nodes {
		enginetest.Eventually(l.t, fmt.Sprint("node ", node, " commits"), func() bool {
			return l.db.nodes[node-1].writes.Load() >= goals[i]
		})
	}
}

// Stall runs during, and returns the longest that any of some nodes acknowledged no write meanwhile.
func (l *Load) Stall(nodes []int, during func()) (longest time.Duration) {
	for _, node := range nodes {
		l.db.nodes[node-1].gaps.take()
	}
	during()
	for _, node := range nodes {
		longest = max(longest, l.db.nodes[node-1].gaps.take())
	}
	return longest
}
