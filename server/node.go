package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"slices"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"

	"github.com/batondb/baton/certs"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/bytesize"
	"github.com/batondb/baton/internal/wire"
	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/lcs"
	"github.com/batondb/baton/membership"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/pgwire"
	"github.com/batondb/baton/routing"
	"github.com/batondb/baton/sql/conn"
	"github.com/batondb/baton/sqlrpc"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/transport"
)

// DefaultBufferPool is the size of a node's pool unless another is given.
const DefaultBufferPool bytesize.Size = 256 << 20

// NodeConfig configures the node role.
type NodeConfig struct {
	ID                   int
	Coordinator, Storage string
	Ceph                 Ceph
	// Listen serves peers and gRPC clients. HTTPListen may be empty.
	Listen, PGListen, HTTPListen string
	// Advertise is where peers reach Listen, if not at that address.
	Advertise             string
	BufferPool            int64
	Routing, Invalidation string
	// Password is that of postgres while none is stored, or with OverridePassword always.
	Password         string
	OverridePassword bool
	// SlowStatement, if set, is the node's default for log_min_duration_statement.
	SlowStatement string
	Limits        Limits
	// Certs, if set, makes every connection TLS, and allows listening beyond loopback.
	Certs *certs.Set
	// Insecure allows listening beyond loopback.
	Insecure bool
	Logger   *slog.Logger
}

// engineConfig checks the settings of a node's engine.
func (cfg NodeConfig) engineConfig() (membership.NodeConfig, error) {
	c := membership.NodeConfig{
		Member:       message.Member{Node: ident.Node(cfg.ID)},
		Coordinator:  cfg.Coordinator,
		BufferPool:   cmp.Or(cfg.BufferPool, int64(DefaultBufferPool)),
		PageSize:     page.Size,
		Routing:      cmp.Or(routing.Mode(cfg.Routing), routing.Chained),
		Invalidation: cmp.Or(invalidation.Mode(cfg.Invalidation), invalidation.Deferred),
		Logger:       cfg.Logger.With("node", cfg.ID),
	}
	switch {
	case cfg.ID < 1 || cfg.ID > int(ident.MaxNode):
		return c, fmt.Errorf("node id %d is not between 1 and %d", cfg.ID, ident.MaxNode)
	case cfg.OverridePassword && cfg.Password == "":
		return c, errors.New("--override-password needs --password")
	case c.BufferPool < lcs.MinCapacity:
		return c, fmt.Errorf("a buffer pool of %v is too small: the least is %v", bytesize.Size(c.BufferPool), bytesize.Size(lcs.MinCapacity))
	case c.Routing != routing.Chained && c.Routing != routing.Central:
		return c, fmt.Errorf("unknown routing mode %q: want chained or central", c.Routing)
	case c.Invalidation != invalidation.Deferred && c.Invalidation != invalidation.Async && c.Invalidation != invalidation.Sync:
		return c, fmt.Errorf("unknown invalidation mode %q: want deferred, async or sync", c.Invalidation)
	}
	return c, checkSlowStatement(cfg.SlowStatement)
}

// node is a node with its listeners.
type node struct {
	*membership.Node
	cfg            NodeConfig
	limits         conn.Limits
	grpc, pg, http net.Listener
}

// openNode opens a node's listeners. It runs nothing yet.
func openNode(cfg NodeConfig, dial transport.Dialer, store storage.Store) (_ *node, err error) {
	engine, err := cfg.engineConfig()
	if err != nil {
		return nil, err
	}
	n := &node{cfg: cfg}
	defer func() {
		if err != nil {
			n.closeListeners()
		}
	}()
	if n.limits, err = cfg.Limits.open(cfg.Logger); err != nil {
		return nil, err
	}
	if n.pg, err = listen(cfg.PGListen, cfg.Insecure || cfg.Certs != nil || cfg.Password != "", "--password, "+listenRemedy); err != nil {
		return nil, err
	}
	// Peers use this port too, and have no password.
	if n.grpc, err = listen(cfg.Listen, cfg.Insecure || cfg.Certs != nil, listenRemedy); err != nil {
		return nil, err
	}
	if cfg.HTTPListen != "" {
		if n.http, err = listen(cfg.HTTPListen, cfg.Insecure || cfg.Certs != nil || cfg.Password != "", "--password, "+listenRemedy); err != nil {
			return nil, err
		}
	}
	if engine.Member.Address, engine.Member.PGAddress, err = n.advertised(); err != nil {
		return nil, err
	}
	if err := checkAdvertised(cfg.Certs, engine.Member.Address); err != nil {
		return nil, err
	}
	engine.Dial, engine.Store = dial, store
	n.Node = membership.NewNode(engine)
	return n, nil
}

// advertised returns the addresses at which others reach the node. A listener
// on every interface goes by the advertised host, or else the machine's name.
func (n *node) advertised() (peers, pg string, err error) {
	host, _, err := net.SplitHostPort(n.cfg.Advertise)
	if n.cfg.Advertise == "" {
		host, err = os.Hostname()
	}
	if err != nil {
		return "", "", fmt.Errorf("finding the address to advertise: %w", err)
	}
	public := func(l net.Listener) string {
		if addr := l.Addr().(*net.TCPAddr); addr.IP.IsUnspecified() {
			return net.JoinHostPort(host, fmt.Sprint(addr.Port))
		}
		return l.Addr().String()
	}
	return cmp.Or(n.cfg.Advertise, public(n.grpc)), public(n.pg), nil
}

func (n *node) closeListeners() {
	for _, l := range []net.Listener{n.grpc, n.pg, n.http} {
		closeQuietly(l)
	}
}

// serve serves clients, and peers too if they come over TCP, until ctx ends.
// It returns once every client's transaction has ended.
func (n *node) serve(ctx context.Context, peers bool) error {
	engine := conn.NewEngine(n.Manager(), views(n.Survey))
	engine.SetLimits(n.limits)
	engine.SetPassword(conn.Password{Text: n.cfg.Password, Override: n.cfg.OverridePassword})
	if err := n.watch(engine); err != nil {
		return err
	}
	cache, err := newCacheKeeper(n.Manager(), engine, cmp.Or(n.cfg.BufferPool, int64(DefaultBufferPool)))
	if err != nil {
		return err
	}
	rpc := grpc.NewServer(slices.Concat(sqlrpc.ServerOptions(), sqlrpc.LimitOptions(engine), sqlrpc.Guard(engine, n.trusts(n.grpc)), []grpc.ServerOption{grpc.WaitForHandlers(true)})...)
	sqlrpc.Register(rpc, engine, n.trusts(n.grpc))
	network := &wire.Network{Certs: n.cfg.Certs, Public: true, Logger: n.cfg.Logger}
	var rpcClients net.Listener
	if peers {
		rpcClients = transport.Serve(network, n.grpc, n.Serve)
	} else {
		rpcClients = network.GRPC(n.grpc)
	}
	pg := pgwire.NewServer(engine, pgwire.Config{Logger: n.cfg.Logger, TLS: clientTLS(n.cfg.Certs), Trusting: n.trusts(n.pg)})

	g, ctx := errgroup.WithContext(ctx)
	g.Go(func() error { return serveGRPC(ctx, rpc, rpcClients) })
	g.Go(func() error { return pg.Serve(n.pg) })
	g.Go(func() error { return n.routes(engine).serve(ctx, network, n.http) })
	g.Go(func() error { return cache.run(ctx) })
	g.Go(func() error { return n.warnIfClosed(ctx, engine) })
	<-ctx.Done()
	pg.Close()
	return g.Wait()
}

// RunNode serves as a node until ctx ends or an operator asks it to go, and then drains.
func RunNode(ctx context.Context, cfg NodeConfig) error {
	if err := membership.CheckCoordinators(cfg.Coordinator); err != nil {
		return err
	}
	network := &wire.Network{Certs: cfg.Certs, Logger: cfg.Logger}
	store, err := awaitStore(ctx, network, cfg.Storage, cfg.Ceph)
	if err != nil {
		return unlessStopped(ctx, err)
	}
	defer closeQuietly(store)
	n, err := openNode(cfg, transport.TCP(network), store)
	if err != nil {
		return err
	}
	defer n.closeListeners()
	cfg.Logger.Info("the node is serving", "node", cfg.ID, "postgres", n.pg.Addr().String(), "grpc", n.grpc.Addr().String())

	// The node goes on serving, its peers above all, until it has drained.
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	g, running := errgroup.WithContext(running)
	g.Go(func() error { return n.Run(running) })
	g.Go(func() error { return n.serve(running, true) })
	select {
	case <-ctx.Done():
	case <-n.DrainWanted():
	case <-running.Done():
	}
	n.Drain(running)
	stop()
	return g.Wait()
}
