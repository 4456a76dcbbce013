package main

import (
	"context"
	"encoding/json"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/batondb/baton/admin"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/rpctest"
	"github.com/batondb/baton/internal/wire"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/server"
	"github.com/batondb/baton/transport"
)

// runRole runs a role until the test ends or stop is called.
func runRole(t *testing.T, role func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- role(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		succeed(t, <-done)
	})
	t.Cleanup(stop)
	return stop
}

func TestStatusOfSeparateRoles(t *testing.T) {
	quiet, storageDir, coordinatorDir := slog.New(slog.DiscardHandler), t.TempDir(), t.TempDir()
	storage, coordinator, nodes := rpctest.DeadAddr(t), rpctest.DeadAddr(t), []string{rpctest.DeadAddr(t), rpctest.DeadAddr(t)}
	runRole(t, func(ctx context.Context) error {
		return server.RunStorage(ctx, server.StorageConfig{Dir: storageDir, Listen: storage, Logger: quiet})
	})
	stopCoordinator := runRole(t, func(ctx context.Context) error {
		return server.RunCoordinator(ctx, server.CoordinatorConfig{Dir: coordinatorDir, Listen: coordinator, Storage: storage, Logger: quiet})
	})
	await := func(active int) {
		t.Helper()
		enginetest.Eventually(t, "the coordinator knows the nodes' states", func() bool {
			status, err := admin.StatusFromCoordinator(t.Context(), transport.TCP(new(wire.Network)), coordinator, time.Second)
			if err != nil {
				return false
			}
			count := 0
			for _, n := range status.Nodes {
				if n.State == message.Active {
					count++
				} else if n.State != message.Down {
					return false
				}
			}
			return count == active && (active == 0 || len(status.Nodes) == len(nodes))
		})
	}
	await(0)
	wantRun(t, "No node has joined.", "", "status", "--coordinator", coordinator)

	var stops []func()
	for i, addr := range nodes {
		stops = append(stops, runRole(t, func(ctx context.Context) error {
			return server.RunNode(ctx, server.NodeConfig{
				ID: i + 1, Coordinator: coordinator, Storage: storage, Listen: addr, PGListen: "127.0.0.1:0", Password: "secret", Logger: quiet,
			})
		}))
	}
	await(2)
	stops[0]()
	await(1)

	hosts := "--host=" + nodes[0] + "," + nodes[1]
	wantRun(t, "", "BATON_PASSWORD", "status", hosts)
	t.Setenv("BATON_PASSWORD", "secret")
	t.Setenv("BATON_COORDINATOR", coordinator)
	direct := wantRun(t, "", "", "status", "--json")
	wantRun(t, direct, "", "status", hosts, "--json")
	wantRun(t, "\n1      down ", "", "status", hosts)
	wantRun(t, "", "", "sql", hosts, "-c", "CREATE USER ann PASSWORD 'secret'")
	wantRun(t, direct, "", "status", hosts, "--json", "-U", "ann")
	wantRun(t, "", "42501", "check", hosts, "-U", "ann")
	var status admin.Status
	succeed(t, json.Unmarshal([]byte(direct), &status))
	if n := status.Nodes; status.CoordinatorEpoch == 0 || n[0].LastDeparture == "" || n[1].LastDeparture != "" || n[1].Epoch == 0 || n[1].GRPCAddress != nodes[1] {
		t.Errorf("got %+v", status)
	}

	// Any command takes a list, in which a coordinator that never answers holds nothing up.
	list := "--coordinator=" + rpctest.Listen(t).Addr().String() + "," + rpctest.DeadAddr(t) + ", " + coordinator
	wantRun(t, direct, "", "status", list, "--json")
	wantRun(t, "no problems", "", "check", list)
	wantRun(t, "ok\n", "", "health", list, "--timeout=1h")
	wantRun(t, "ok\n", "", "health", "--grpc", storage)
	wantRun(t, "", "is not a coordinator", "health", "--coordinator", storage)
	wantRun(t, "", "not a member", "drain", list, "--id=9")
	wantRun(t, "", `"" is not of the form`, "drain", list+",", "--id=9")
	wantRun(t, "", "not both", "check", list, "--dir", storageDir)

	wantRun(t, "", "use --host", "status", "--coordinator", nodes[1])
	wantRun(t, "", "is not a Baton node", "status", "--host", coordinator)
	stopCoordinator()
	wantRun(t, "", "coordinator must be running", "status", "--timeout=200ms")
	wantRun(t, "", "coordinator", "status", "--host", nodes[1], "--timeout=200ms")
}

func TestStatusGivesUp(t *testing.T) {
	silent := rpctest.Listen(t).Addr().String()
	wantRun(t, "", "no answer within 50ms", "status", "--coordinator", silent, "--timeout=50ms")
	wantRun(t, "", "timed out", "status", "--host", silent, "--timeout=50ms")
	wantRun(t, "", "HOST:PORT", "status", "--coordinator", "nowhere")
	wantRun(t, "", "no address", "status", "--host=")
	wantRun(t, "", "must be positive", "status", "--host", silent, "--timeout=0")
	wantRun(t, "", "not both", "status", "--host", silent, "--coordinator", silent)
}

func TestCoordinatorNeedsAPlaceForItsState(t *testing.T) {
	coordinator := []string{"coordinator", "--listen=127.0.0.1:0", "--storage", rpctest.DeadAddr(t)}
	wantRun(t, "", "give --dir or --etcd", coordinator...)
	wantRun(t, "", "--etcd-prefix was given", append(coordinator, "--dir", t.TempDir(), "--etcd-prefix=/x")...)
	wantRun(t, "", "is not HOST:PORT", append(coordinator, "--etcd=nowhere")...)
}
