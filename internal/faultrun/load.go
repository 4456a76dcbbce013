package faultrun

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/history"
)

const (
	listsInUse = 12
	accounts   = 48
	staleness  = 500 * time.Millisecond
	// progress is how many commits show that a node is at work, and not just
	// finishing what it had begun.
	progress = 10 * connectionsPerNode
)

// Load is a set of clients that work on every node, and reconnect by themselves.
// Nodes are counted from 1.
type Load struct {
	t        testing.TB
	db       *database
	workload *history.Workload
	stopping atomic.Bool
	clients  sync.WaitGroup
}

// StartLoad creates a database through node 1, and starts clients on the nodes
// at some PostgreSQL addresses. The other nodes need not be up.
func StartLoad(t testing.TB, addresses []string, database string, seed uint64) *Load {
	t.Helper()
	rows := make([]string, accounts)
	for id := range rows {
		rows[id] = fmt.Sprintf("(%d)", id)
	}
	mustQuery(t, URL(addresses[0], "postgres"), "CREATE DATABASE "+database)
	mustQuery(t, URL(addresses[0], database), schema+"; INSERT INTO accounts VALUES "+strings.Join(rows, ", "))

	l := &Load{t: t, db: newDatabase(t, addresses, database)}
	l.workload = history.NewWorkload(l.db, history.Config{Nodes: len(addresses), Lists: listsInUse, Accounts: accounts, Staleness: staleness})
	// With as many clients as connections, a client always finds a free one.
	for i := range connectionsPerNode * len(addresses) {
		rng := rand.New(rand.NewPCG(seed, uint64(i)))
		l.clients.Go(func() {
			for !l.stopping.Load() && t.Context().Err() == nil {
				_ = l.patiently(func(ctx context.Context) error { return l.workload.Transact(ctx, rng) })
			}
		})
	}
	t.Cleanup(l.clients.Wait)
	return l
}

func mustQuery(t testing.TB, url, sql string) string {
	t.Helper()
	value, err := Query(url, sql)
	if err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
	return value
}

// patiently runs a transaction with the deadline after which it counts as hung.
func (l *Load) patiently(transact func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(l.t.Context(), enginetest.Patience)
	defer cancel()
	return transact(ctx)
}

// AwaitProgress waits until each of some nodes has committed more writes.
func (l *Load) AwaitProgress(nodes ...int) {
	l.t.Helper()
	l.awaitWrites(progress, nodes)
}

// Verify stops the clients, has each of some nodes read everything, and checks the history.
func (l *Load) Verify(nodes ...int) {
	l.t.Helper()
	l.stopping.Store(true)
	l.clients.Wait()
	for _, node := range nodes {
		enginetest.Eventually(l.t, fmt.Sprint("node ", node, " has read everything"), func() bool {
			return l.patiently(func(ctx context.Context) error { return l.workload.Audit(ctx, node) }) == nil || l.t.Failed()
		})
	}
	l.db.close()

	records := l.workload.History()
	l.workload = nil // the test's cleanup keeps l alive
	for _, anomaly := range history.Check(records) {
		l.t.Error(anomaly)
	}
	outcomes := map[history.Outcome]int{}
	for _, r := range records {
		outcomes[r.Outcome]++
	}
	l.t.Logf("%d committed, %d failed, %d in doubt", outcomes[history.Committed], outcomes[history.Failed], outcomes[history.Unknown])
}
