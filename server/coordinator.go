package server

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"strconv"
	"time"

	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/batondb/baton/election"
	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/membership"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/transport"
)

// LeaderService is the name under which a coordinator's gRPC health check
// passes only while it leads.
const LeaderService = "leader"

const healthInterval = 100 * time.Millisecond

// contender is a coordinator's process, whether or not it has to be elected.
type contender interface {
	Run(context.Context) error
	Serve(transport.Conn)
	// Leader returns nil on a standby.
	Leader() *membership.Coordinator
	Healthy() bool
}

// unopposed is a coordinator with no election.
type unopposed struct{ *membership.Coordinator }

func (u unopposed) Leader() *membership.Coordinator { return u.Coordinator }

func (unopposed) Healthy() bool { return true }

// ready reports whether a coordinator has claimed storage, or stands by to.
func ready(c contender) bool {
	if leader := c.Leader(); leader != nil {
		return leader.Figures().Epoch != 0
	}
	return c.Healthy()
}

// openContender returns a coordinator that runs nothing yet, and what keeps its state.
func openContender(cfg CoordinatorConfig, l net.Listener, store storage.Store) (contender, io.Closer, error) {
	base := membership.CoordinatorConfig{
		Store: store, Logger: cfg.Logger,
		CheckpointBytes: uint64(cfg.CheckpointBytes), CheckpointInterval: cfg.CheckpointInterval,
	}
	switch elected := len(cfg.Etcd.Endpoints) > 0; {
	case !elected && cfg.Dir == "":
		return nil, nil, errors.New("a coordinator needs somewhere for its state: give --dir or --etcd")
	case !elected:
		state, err := gtm.OpenStateFile(cfg.Dir)
		if err != nil {
			return nil, nil, err
		}
		base.State = state
		return unopposed{membership.NewCoordinator(base)}, state, nil
	case cfg.Dir != "":
		cfg.Logger.Info("the coordinator's state is in etcd, so its folder is not used", "dir", cfg.Dir)
	}
	if cfg.Certs != nil {
		cfg.Etcd.DefaultTLS = cfg.Certs.ToService()
	}
	name := nameOf(l)
	etcd, err := election.New(cfg.Etcd, name, cfg.Logger)
	if err != nil {
		return nil, nil, err
	}
	return membership.NewCandidate(membership.CandidateConfig{Coordinator: base, Election: etcd, Name: name}), etcd, nil
}

// nameOf returns a listener's address, with the machine's name if it is on every interface.
func nameOf(l net.Listener) string {
	addr := l.Addr().(*net.TCPAddr)
	if host, err := os.Hostname(); err == nil && addr.IP.IsUnspecified() {
		return net.JoinHostPort(host, strconv.Itoa(addr.Port))
	}
	return addr.String()
}

// serveStanding answers gRPC's health checks for a coordinator until ctx ends.
func serveStanding(ctx context.Context, l net.Listener, c contender) error {
	checks := health.NewServer()
	set := func(service string, serving bool) {
		status := grpc_health_v1.HealthCheckResponse_NOT_SERVING
		if serving {
			status = grpc_health_v1.HealthCheckResponse_SERVING
		}
		checks.SetServingStatus(service, status)
	}
	update := func() {
		set("", c.Healthy())
		set(LeaderService, c.Leader() != nil)
	}
	update()
	served := make(chan error, 1)
	go func() { served <- serveHealth(ctx, l, checks) }()
	for ticker := time.NewTicker(healthInterval); ; {
		select {
		case err := <-served:
			return err
		case <-ticker.C:
			update()
		}
	}
}
