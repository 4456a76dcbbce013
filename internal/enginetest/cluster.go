// Package enginetest runs a cluster in memory for tests: the real engine over a
// network and a disk that a test can hold up and crash.
package enginetest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/membership"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/routing"
)

// Patience bounds every wait for something that should happen.
const Patience = 60 * time.Second

// Config describes a cluster. Its zero fields have defaults.
type Config struct {
	Nodes        int
	BufferPool   int64
	PageSize     int
	Routing      routing.Mode
	Invalidation invalidation.Mode
	// CheckpointBytes is how much log starts a checkpoint.
	CheckpointBytes uint64
	// BackupLag is how much log a backup may hold back.
	BackupLag uint64
	// Tenure, if set, gives the cluster an Election and a second coordinator.
	Tenure time.Duration
}

// Modes lists every combination of routing and invalidation.
func Modes() []Config {
	var all []Config
	for _, r := range []routing.Mode{routing.Chained, routing.Central} {
		for _, i := range []invalidation.Mode{invalidation.Deferred, invalidation.Async, invalidation.Sync} {
			all = append(all, Config{Routing: r, Invalidation: i})
		}
	}
	return all
}

// Name names a configuration's modes.
func (c Config) Name() string { return fmt.Sprintf("%s-%s", c.Routing, c.Invalidation) }

// Cluster is a running cluster. One goroutine starts and stops its roles; any may use them.
type Cluster struct {
	Network *Network
	Disk    *Disk
	// Election is nil unless the Config has a Tenure.
	Election *Election

	t      testing.TB
	cfg    Config
	logger *slog.Logger
	// healthy ends when a role stops with an error.
	healthy context.Context
	fail    context.CancelFunc

	mu          sync.Mutex
	coordinator *membership.Coordinator
	candidates  map[int]*membership.Candidate
	nodes       map[ident.Node]*membership.Node
	stops       map[ident.Node]func()
}

// Start starts a cluster and waits for its nodes. The test's cleanup stops it.
func Start(t testing.TB, cfg Config) *Cluster {
	t.Helper()
	cfg.Nodes = cmp.Or(cfg.Nodes, 3)
	cfg.BufferPool = cmp.Or(cfg.BufferPool, 64<<20)
	cfg.PageSize = cmp.Or(cfg.PageSize, page.Size)
	cfg.Routing = cmp.Or(cfg.Routing, routing.Chained)
	cfg.Invalidation = cmp.Or(cfg.Invalidation, invalidation.Deferred)
	c := &Cluster{
		t: t, cfg: cfg, Network: &Network{},
		logger: slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelError})),
		nodes:  map[ident.Node]*membership.Node{},
		stops:  map[ident.Node]func(){},
	}
	if cfg.Tenure != 0 {
		c.Election, c.candidates = &Election{}, map[int]*membership.Candidate{}
	}
	c.healthy, c.fail = context.WithCancel(context.Background())
	c.Disk = openDisk(t, vfs.NewCrashableMem(), c.logger)
	t.Cleanup(func() {
		c.stopAll()
		c.Disk.close()
	})
	c.startAll()
	return c
}

func (c *Cluster) startAll() {
	c.StartCoordinator()
	for id := 1; id <= c.cfg.Nodes; id++ {
		c.StartNode(id)
	}
	if c.Election != nil {
		c.StartCandidate(Standby)
	}
}

func (c *Cluster) stopAll() {
	c.Network.Heal()
	for id := range c.stops {
		c.Stop(int(id))
	}
	c.Network.local.Wait()
}

// run starts a role. Its stop has the effect of kill -9: it tells nobody and writes nothing.
func (c *Cluster) run(id ident.Node, role func(context.Context) error) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		if err := role(ctx); err != nil {
			c.t.Errorf("role %d stopped: %v", id, err)
			c.fail()
		}
	})
	c.stops[id] = func() {
		cancel()
		running.Wait()
	}
}

// volatileState is a coordinator's folder that is lost when it stops.
type volatileState struct{}

func (volatileState) Load(context.Context) (gtm.State, error) { return gtm.State{}, nil }
func (volatileState) Save(context.Context, gtm.State) error   { return nil }

func (c *Cluster) coordinatorConfig(self ident.Node) membership.CoordinatorConfig {
	return membership.CoordinatorConfig{
		Store: c.Disk.as(self), State: volatileState{}, Logger: c.logger,
		CheckpointBytes: c.cfg.CheckpointBytes, CheckpointInterval: time.Hour, BackupLag: c.cfg.BackupLag,
	}
}

// StartCoordinator starts coordinator 0. With no election, it knows only what storage does.
func (c *Cluster) StartCoordinator() {
	if c.Election != nil {
		c.StartCandidate(0)
		return
	}
	coordinator := membership.NewCoordinator(c.coordinatorConfig(ident.Coordinator))
	c.mu.Lock()
	c.coordinator = coordinator
	c.mu.Unlock()
	c.Network.listen(ident.Coordinator, coordinator.Serve)
	c.run(ident.Coordinator, coordinator.Run)
}

// LaunchNode starts a node with an empty pool.
func (c *Cluster) LaunchNode(id int) {
	self := ident.Node(id)
	n := membership.NewNode(membership.NodeConfig{
		Member:      message.Member{Node: self, Address: address(self)},
		Coordinator: c.coordinators(), Dial: c.Network.dialer(self), Store: c.Disk.as(self),
		BufferPool: c.cfg.BufferPool, PageSize: c.cfg.PageSize,
		Routing: c.cfg.Routing, Invalidation: c.cfg.Invalidation, Logger: c.logger,
	})
	c.mu.Lock()
	c.nodes[self] = n
	c.mu.Unlock()
	c.Network.listen(self, n.Serve)
	c.run(self, n.Run)
}

// StartNode launches a node, and waits until it has joined.
func (c *Cluster) StartNode(id int) {
	c.t.Helper()
	c.LaunchNode(id)
	ctx, cancel := context.WithTimeout(c.healthy, Patience)
	defer cancel()
	if err := c.Node(id).AwaitReady(ctx); err != nil {
		c.t.Fatalf("node %d did not join: %v", id, err)
	}
}

// Stop kills a node, or with id 0 the coordinator.
func (c *Cluster) Stop(id int) {
	if stop := c.stops[ident.Node(id)]; stop != nil {
		c.Network.listen(ident.Node(id), nil)
		stop()
		delete(c.stops, ident.Node(id))
	}
}

// Drain has a node hand its pages over and leave.
func (c *Cluster) Drain(id int) {
	c.mu.Lock()
	n := c.nodes[ident.Node(id)]
	c.mu.Unlock()
	n.Drain(context.Background())
	c.Stop(id)
}

// Crash cuts the power: every role dies, storage loses what it had not synced,
// and all start again.
func (c *Cluster) Crash() {
	c.Disk.Crash(func() { c.stopAll() })
	c.startAll()
}

// Node returns a node's transaction manager.
func (c *Cluster) Node(id int) *mvcc.Manager {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.nodes[ident.Node(id)].Manager()
}

// Checkpoint takes a checkpoint.
func (c *Cluster) Checkpoint() error {
	coordinator := c.leader()
	if coordinator == nil {
		return errors.New("no coordinator leads")
	}
	return coordinator.Checkpoint(context.Background())
}

// Status surveys the cluster.
func (c *Cluster) Status() *message.Status {
	c.t.Helper()
	status, err := membership.Survey(context.Background(), c.Network.local.Dial, c.coordinators())
	if err != nil {
		c.t.Fatal(err)
	}
	return status
}

// Stat returns one of a node's counters.
func (c *Cluster) Stat(id int, name string) uint64 {
	c.t.Helper()
	for _, n := range c.Status().Nodes {
		for _, counter := range n.Usage.Counters {
			if int(n.Member.Node) == id && counter.Name == name {
				return counter.Value
			}
		}
	}
	c.t.Fatalf("node %d has no counter %q", id, name)
	return 0
}

// Eventually waits until a condition holds.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting until %s", what)
		}
	}
}
