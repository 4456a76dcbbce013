package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"path/filepath"
	"slices"
	"sync"

	"github.com/batondb/baton/backup"
	"github.com/batondb/baton/certs"
	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/membership"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/transport"
)

// How far above a node's PostgreSQL port its other ports lie.
const (
	grpcPortOffset = 100
	httpPortOffset = 200
)

const coordinatorAddress = "coordinator"

// DevConfig configures a cluster in one process. Only Nodes and Dir are required.
type DevConfig struct {
	Nodes int
	Dir   string
	// Port is node 1's PostgreSQL port. Zero means any free ports.
	Port                  int
	BufferPool            int64
	Routing, Invalidation string
	Password              string
	OverridePassword      bool
	SlowStatement         string
	// Limits are each node's, and their TempDir defaults to Dir.
	Limits Limits
	// Certs, if set, makes clients use TLS.
	Certs  *certs.Set
	Logger *slog.Logger
}

// Dev is a running cluster in one process. Its roles call each other directly,
// and run the same code as they do apart.
type Dev struct {
	network     transport.Local
	coordinator *membership.Coordinator
	nodes       []*node

	// failed ends when a role stops of its own accord.
	failed context.Context
	fail   context.CancelCauseFunc
	// stops undo what has been started, last first.
	stops []func() error
	once  sync.Once
}

// StartDev starts a cluster, and returns once every node has joined it. ctx
// bounds only that wait.
func StartDev(ctx context.Context, cfg DevConfig) (*Dev, error) {
	switch {
	case cfg.Nodes < 1 || cfg.Nodes > int(ident.MaxNode):
		return nil, fmt.Errorf("a cluster has 1 to %d nodes, not %d", ident.MaxNode, cfg.Nodes)
	case cfg.Port < 0 || cfg.Port > math.MaxUint16-httpPortOffset-cfg.Nodes+1:
		return nil, fmt.Errorf("port %d is out of range: %d nodes use ports up to %d above it", cfg.Port, cfg.Nodes, httpPortOffset+cfg.Nodes-1)
	case cfg.Dir == "":
		return nil, errors.New("a cluster needs a folder")
	}
	if cfg.Logger == nil {
		cfg.Logger = slog.New(slog.DiscardHandler)
	}
	cfg.Limits.TempDir = cmp.Or(cfg.Limits.TempDir, cfg.Dir)
	if _, err := cfg.node(1).engineConfig(); err != nil {
		return nil, err
	}
	d := &Dev{}
	d.failed, d.fail = context.WithCancelCause(context.Background())
	if err := d.start(ctx, cfg); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func (cfg DevConfig) node(id int) NodeConfig {
	address := func(offset int) string {
		if cfg.Port == 0 {
			return ":0"
		}
		return fmt.Sprintf(":%d", cfg.Port+offset+id-1)
	}
	return NodeConfig{
		ID: id, Coordinator: coordinatorAddress,
		PGListen: address(0), Listen: address(grpcPortOffset), HTTPListen: address(httpPortOffset),
		BufferPool: cfg.BufferPool, Routing: cfg.Routing, Invalidation: cfg.Invalidation, SlowStatement: cfg.SlowStatement,
		Limits: cfg.Limits, Password: cfg.Password, OverridePassword: cfg.OverridePassword, Certs: cfg.Certs, Logger: cfg.Logger,
	}
}

func (d *Dev) start(ctx context.Context, cfg DevConfig) error {
	state, err := gtm.OpenStateFile(filepath.Join(cfg.Dir, "coordinator"))
	if err != nil {
		return err
	}
	d.stops = append(d.stops, state.Close)
	storeDir := filepath.Join(cfg.Dir, storage.Subfolder)
	store, err := storage.OpenPebble(storage.PebbleConfig{Dir: storeDir, Logger: cfg.Logger})
	if err != nil {
		return err
	}
	d.stops = append(d.stops, store.Close, func() error {
		d.network.Wait()
		for _, n := range d.nodes {
			n.closeListeners()
		}
		return nil
	})
	for id := 1; id <= cfg.Nodes; id++ {
		n, err := openNode(cfg.node(id), d.network.Dial, store)
		if err != nil {
			return fmt.Errorf("node %d: %w", id, err)
		}
		d.nodes = append(d.nodes, n)
		d.network.Listen(n.grpc.Addr().String(), n.Serve)
	}

	d.coordinator = membership.NewCoordinator(membership.CoordinatorConfig{Store: store, State: state, Logger: cfg.Logger})
	d.network.Listen(coordinatorAddress, d.coordinator.Serve)
	roles := []func(context.Context) error{d.coordinator.Run}
	var fronts []func(context.Context) error
	for _, n := range d.nodes {
		roles = append(roles, n.Run)
		fronts = append(fronts, func(ctx context.Context) error { return n.serve(ctx, false) })
	}
	d.run(roles)
	if err := d.awaitNodes(ctx); err != nil {
		return err
	}
	withdraw, err := backup.Offer(storeDir, func(ctx context.Context, out backup.Output) (backup.Summary, error) {
		return backup.Take(ctx, store, d.network.Dial, coordinatorAddress, out)
	})
	if err != nil {
		return fmt.Errorf("offering backups: %w", err)
	}
	d.stops = append(d.stops, d.checkpoint, withdraw)
	d.run(fronts)
	return nil
}

// run starts goroutines that are stopped together.
func (d *Dev) run(tasks []func(context.Context) error) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	for _, task := range tasks {
		running.Go(func() {
			if err := task(ctx); err != nil {
				d.fail(err)
			}
		})
	}
	d.stops = append(d.stops, func() error {
		cancel()
		running.Wait()
		return nil
	})
}

func (d *Dev) awaitNodes(ctx context.Context) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(d.failed, func() { cancel(context.Cause(d.failed)) })()
	for _, n := range d.nodes {
		if err := n.Manager().AwaitReady(ctx); err != nil {
			return err
		}
	}
	return nil
}

// checkpoint leaves the next start nothing to redo. The logs have everything
// anyway, so its failure is no error.
func (d *Dev) checkpoint() error {
	_ = d.coordinator.Checkpoint(d.failed)
	return nil
}

func (d *Dev) addresses(of func(*node) string) []string {
	var addresses []string
	for _, n := range d.nodes {
		addresses = append(addresses, of(n))
	}
	return addresses
}

// PGAddrs returns where each node serves PostgreSQL clients.
func (d *Dev) PGAddrs() []string {
	return d.addresses(func(n *node) string { return n.pg.Addr().String() })
}

// GRPCAddrs returns where each node serves gRPC clients.
func (d *Dev) GRPCAddrs() []string {
	return d.addresses(func(n *node) string { return n.grpc.Addr().String() })
}

// HTTPAddrs returns where each node serves HTTP.
func (d *Dev) HTTPAddrs() []string {
	return d.addresses(func(n *node) string { return n.http.Addr().String() })
}

// Wait returns nil when ctx ends, or the error of a role that fails before then.
func (d *Dev) Wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case <-d.failed.Done():
		return context.Cause(d.failed)
	}
}

// Close rolls back open transactions and stops the cluster.
func (d *Dev) Close() (err error) {
	d.once.Do(func() {
		for _, stop := range slices.Backward(d.stops) {
			err = errors.Join(err, stop())
		}
		d.fail(nil)
	})
	return err
}
