// Package fault_test runs concurrent clients on the real engine while links,
// nodes and storage fail, and checks the history that they saw.
//
// A seed fixes the cluster's configuration, the faults and each client's
// choices, but not the scheduler's. To chase a failure, repeat its seed:
//
//	go test ./test/fault -run Seeds -seed 17 -seeds 1 -count 50
package fault_test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime/pprof"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/history"
	"github.com/batondb/baton/mvcc"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed to run")
	seeds     = flag.Uint64("seeds", 72, "how many seeds to run")
)

const (
	sideBySide = 3
	// loadTime is how long faults go on starting.
	loadTime = 400 * time.Millisecond
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestSeeds(t *testing.T) {
	// A seed spends much of its time waiting, so several run side by side.
	var (
		runners sync.WaitGroup
		started atomic.Uint64
	)
	for range sideBySide {
		runners.Go(func() {
			for i := started.Add(1) - 1; i < *seeds; i = started.Add(1) - 1 {
				t.Run(fmt.Sprintf("seed=%d", *firstSeed+i), func(t *testing.T) { runSeed(t, *firstSeed+i) })
			}
		})
	}
	runners.Wait()
}

func runSeed(t *testing.T, seed uint64) {
	var streams uint64
	source := func() *rand.Rand {
		streams++
		return rand.New(rand.NewPCG(seed, streams))
	}
	plan, modes := &dice{rng: source()}, enginetest.Modes()
	cfg := modes[seed%uint64(len(modes))]
	cfg.Nodes, cfg.PageSize = 3+plan.intN(2), 128<<plan.intN(3)
	cfg.BufferPool, cfg.CheckpointBytes = 48<<10<<(2*plan.intN(4)), 4<<10
	shape := history.Config{Nodes: cfg.Nodes, Lists: 4 << plan.intN(4), Accounts: 8 << plan.intN(3)}

	if seed%5 < 2 {
		shape.Staleness = faultTime << (seed % 5 * 2)
	}

	if seed%7 == 3 {
		cfg.Tenure = tenure
	}
	cluster := enginetest.Start(t, cfg)
	db := &database{t: t, cluster: cluster, dice: &dice{rng: source()}, calm: plan.oneIn(5), holders: map[*txn][]tableLock{}}
	duration := loadTime
	if db.spells = seed%4 == 0; db.spells {
		shape.ReadOnly, duration = inSpells(cfg.Nodes), spellsTime
	}
	workload := history.NewWorkload(db, shape)
	n := &nemesis{cluster: cluster, nodes: cfg.Nodes, plan: plan, noise: &dice{rng: source()}, began: time.Now()}
	defer watch(t)()
	defer n.confess(t)

	var (
		clients sync.WaitGroup
		stop    atomic.Bool
	)
	finish := func() {
		stop.Store(true)
		clients.Wait()
	}
	defer finish()
	for range 2 * cfg.Nodes {
		rng := source()
		clients.Go(func() { runClient(workload, rng, &stop) })
	}
	if rng := source(); !plan.oneIn(3) {
		clients.Go(func() { runCheckpoints(cluster, rng, &stop) })
	}
	if churn := (&churner{db: db, rng: source(), shape: shape}); !db.spells {
		clients.Go(func() { churn.run(&stop) })
	}
	faults := n.delays()
	if !db.calm {
		faults = append(faults, n.failures()...)
		if cluster.Election != nil {
			faults = append(faults, slices.Repeat([]func(){n.takeOver}, len(faults))...)
		}
	}
	for time.Since(n.began) < duration {
		quiet := n.jitter()
		n.pause()
		n.strike(faults)
		n.pause()
		quiet()
	}
	finish()

	audit(t, db, workload, cfg.Nodes)
	if plan.oneIn(2) {
		n.cutPower()
		audit(t, db, workload, 1)
	}
	records := workload.History()
	for _, anomaly := range history.Check(records) {
		t.Error(anomaly)
	}
	var outcomes [3]int
	for _, r := range records {
		outcomes[r.Outcome]++
	}
	t.Logf("%+v %+v: %d committed, %d failed, %d in doubt", cfg, shape, outcomes[history.Committed], outcomes[history.Failed], outcomes[history.Unknown])
}

// watch ends the process if a seed hangs, since nothing could then be cleaned up.
func watch(t *testing.T) (stop func() bool) {
	return time.AfterFunc(enginetest.Patience/2, func() {
		_ = pprof.Lookup("goroutine").WriteTo(os.Stderr, 1)
		panic(t.Name() + " hangs")
	}).Stop
}

// runClient runs transactions, and cancels a few at a random moment. The rest
// have no deadline, so that a wait that never ends shows.
func runClient(w *history.Workload, rng *rand.Rand, stop *atomic.Bool) {
	for !stop.Load() {
		ctx, cancel := context.Background(), func() {}
		if rng.IntN(10) == 0 {
			ctx, cancel = context.WithTimeout(ctx, time.Duration(rng.Int64N(int64(2*time.Millisecond))))
		}
		if w.Transact(ctx, rng) != nil {
			time.Sleep(50 * time.Microsecond) // a node that is down refuses at once
		}
		cancel()
	}
}

func runCheckpoints(c *enginetest.Cluster, rng *rand.Rand, stop *atomic.Bool) {
	for !stop.Load() {
		time.Sleep(time.Duration(rng.Int64N(int64(faultTime))))
		_ = c.Checkpoint() // any failure cancels it
	}
}

// audit has each of the first nodes read everything and check the trees.
func audit(t *testing.T, db *database, w *history.Workload, nodes int) {
	ctx := t.Context()
	for node := 1; node <= nodes; node++ {
		enginetest.Eventually(t, fmt.Sprintf("node %d serves again", node), func() bool {
			return t.Failed() || w.Audit(ctx, node) == nil && db.vet(checkTrees(ctx, db.cluster.Node(node))) == nil
		})
	}
}

func checkTrees(ctx context.Context, m *mvcc.Manager) error {
	tx, err := m.Begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Abort()
	s := tx.Latest()
	if _, err = s.CheckTree(ctx, lists); err == nil {
		_, err = s.CheckTree(ctx, accounts)
	}
	return err
}
