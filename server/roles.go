// Package server wires Baton's three roles to their listeners, each in a process
// of its own or all in one.
package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/batondb/baton/certs"
	"github.com/batondb/baton/election"
	"github.com/batondb/baton/internal/bytesize"
	"github.com/batondb/baton/internal/wire"
	"github.com/batondb/baton/metrics"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/transport"
)

// StorageConfig configures the storage role.
type StorageConfig struct {
	Dir, Listen string
	// HTTPListen, if set, serves the probes and the metrics.
	HTTPListen string
	// Certs, if set, makes every connection TLS, and allows listening beyond loopback.
	Certs *certs.Set
	// Insecure allows listening beyond loopback.
	Insecure bool
	Logger   *slog.Logger
}

// RunStorage serves the store until ctx ends.
func RunStorage(ctx context.Context, cfg StorageConfig) (err error) {
	l, err := listen(cfg.Listen, cfg.Insecure || cfg.Certs != nil, listenRemedy)
	if err != nil {
		return err
	}
	defer closeQuietly(l)
	web, err := listenHTTP(cfg.HTTPListen, cfg.Insecure || cfg.Certs != nil)
	if err != nil {
		return err
	}
	defer closeQuietly(web)
	cfg.Dir, _ = storage.Locate(cfg.Dir)
	store, err := storage.OpenPebble(storage.PebbleConfig{Dir: cfg.Dir, Logger: cfg.Logger})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	cfg.Logger.Info("storage is serving", "address", l.Addr().String(), "dir", cfg.Dir)
	network := &wire.Network{Certs: cfg.Certs, Logger: cfg.Logger}
	measured := metrics.Measure(store, cfg.Dir)
	routes := roleRoutes(cfg.Certs, cfg.Insecure, func() bool { return true }, measured.Describe)
	g, ctx := errgroup.WithContext(ctx)
	g.Go(func() error { return serveHealth(ctx, storage.Serve(network, l, measured), health.NewServer()) })
	g.Go(func() error { return routes.serve(ctx, network, web) })
	return g.Wait()
}

// CoordinatorConfig configures the coordinator role.
type CoordinatorConfig struct {
	Dir, Listen, Storage string
	Ceph                 Ceph
	// HTTPListen, if set, serves the probes and the metrics.
	HTTPListen string
	// Etcd, if it has endpoints, keeps the state in place of Dir, and elects the leader.
	Etcd election.Config
	// CheckpointBytes and CheckpointInterval are as in membership.CoordinatorConfig.
	CheckpointBytes    bytesize.Size
	CheckpointInterval time.Duration
	// Certs, if set, makes every connection TLS, and allows listening beyond loopback.
	Certs *certs.Set
	// Insecure allows listening beyond loopback.
	Insecure bool
	Logger   *slog.Logger
}

// RunCoordinator coordinates the cluster until ctx ends.
func RunCoordinator(ctx context.Context, cfg CoordinatorConfig) (err error) {
	if cfg.CheckpointInterval < 0 {
		return fmt.Errorf("the checkpoint interval %v is negative", cfg.CheckpointInterval)
	}
	l, err := listen(cfg.Listen, cfg.Insecure || cfg.Certs != nil, listenRemedy)
	if err != nil {
		return err
	}
	defer closeQuietly(l)
	web, err := listenHTTP(cfg.HTTPListen, cfg.Insecure || cfg.Certs != nil)
	if err != nil {
		return err
	}
	defer closeQuietly(web)
	network := &wire.Network{Certs: cfg.Certs, Logger: cfg.Logger}
	store, err := awaitStore(ctx, network, cfg.Storage, cfg.Ceph)
	if err != nil {
		return unlessStopped(ctx, err)
	}
	defer closeQuietly(store)
	coordinator, state, err := openContender(cfg, l, store)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, state.Close()) }()

	cfg.Logger.Info("the coordinator is serving", "address", l.Addr().String(), "storage", cfg.Storage)
	g, ctx := errgroup.WithContext(ctx)
	g.Go(func() error { return coordinator.Run(ctx) })
	g.Go(func() error { return serveStanding(ctx, transport.Serve(network, l, coordinator.Serve), coordinator) })
	routes := roleRoutes(cfg.Certs, cfg.Insecure, func() bool { return ready(coordinator) }, metrics.Coordinator(coordinator.Leader))
	g.Go(func() error { return routes.serve(ctx, network, web) })
	return g.Wait()
}

// serveHealth answers gRPC's health check until ctx ends.
func serveHealth(ctx context.Context, l net.Listener, checks *health.Server) error {
	s := grpc.NewServer()
	grpc_health_v1.RegisterHealthServer(s, checks)
	return serveGRPC(ctx, s, l)
}

// serveGRPC serves until ctx ends, and returns once l is closed and every handler has returned.
func serveGRPC(ctx context.Context, s *grpc.Server, l net.Listener) error {
	defer closeQuietly(l)
	defer s.Stop()
	defer context.AfterFunc(ctx, s.Stop)()
	if err := s.Serve(l); ctx.Err() == nil {
		return fmt.Errorf("serving gRPC on %s: %w", l.Addr(), err)
	}
	return nil
}
