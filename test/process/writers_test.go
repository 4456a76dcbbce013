package process_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/batondb/baton/internal/enginetest"
)

const (
	writersPerNode = 2
	// hotRows fill a few pages.
	hotRows = 100
)

// writer is a client that updates random hot rows without pause, and reconnects by itself.
type writer struct {
	mu      sync.Mutex
	commits int
	last    time.Time     // of the latest commit
	longest time.Duration // between two commits
}

// writers are the writers on each node, counted from 1.
type writers map[int][]*writer

// startWriters has every node write the same pages until the benchmark ends.
func startWriters(c *cluster) writers {
	c.query(1, "CREATE TABLE hot (id int PRIMARY KEY, n bigint, filler char(200))")
	c.fill("hot", hotRows)
	all := writers{}
	var running sync.WaitGroup
	ctx := c.t.Context()
	for i, address := range c.pg {
		for range writersPerNode {
			w := &writer{}
			all[i+1] = append(all[i+1], w)
			running.Go(func() {
				for ; ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
					w.write(ctx, address)
				}
			})
		}
	}
	c.t.Cleanup(running.Wait)
	return all
}

// write commits until its connection fails.
func (w *writer) write(ctx context.Context, address string) {
	conn, err := pgx.Connect(ctx, url(address))
	if err != nil {
		return
	}
	defer func() { _ = conn.Close(ctx) }()
	for ctx.Err() == nil && !conn.IsClosed() {
		if _, err := conn.Exec(ctx, "UPDATE hot SET n = n + 1 WHERE id = $1", rand.IntN(hotRows)); err == nil {
			now := time.Now()
			w.mu.Lock()
			w.commits, w.last, w.longest = w.commits+1, now, max(w.longest, now.Sub(w.last))
			w.mu.Unlock()
		}
	}
}

// each calls f for the writers on some nodes, with each one locked in turn.
func (ws writers) each(nodes []int, f func(*writer)) {
	for _, node := range nodes {
		for _, w := range ws[node] {
			w.mu.Lock()
			f(w)
			w.mu.Unlock()
		}
	}
}

// await waits until every writer on some nodes has made n more commits.
func (ws writers) await(c *cluster, n int, nodes ...int) {
	goals := map[*writer]int{}
	ws.each(nodes, func(w *writer) { goals[w] = w.commits + n })
	enginetest.Eventually(c.t, fmt.Sprint("nodes ", nodes, " commit"), func() bool {
		reached := true
		ws.each(nodes, func(w *writer) { reached = reached && w.commits >= goals[w] })
		return reached
	})
}

// longestStall returns the longest that any writer on some nodes has gone
// between two commits, since the last call.
func (ws writers) longestStall(nodes ...int) (longest time.Duration) {
	ws.each(nodes, func(w *writer) { longest, w.longest = max(longest, w.longest), 0 })
	return longest
}
