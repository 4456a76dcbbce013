package process_test

import (
	"flag"
	"fmt"
	"os"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/faultrun"
)

var (
	seed          = flag.Uint64("seed", 1, "fixes the faults, the modes and the clients' choices")
	faultDuration = flag.Duration("fault-duration", 0, "how long rounds of faults go on starting; there is always one, of about 25 s")
)

func TestFaultsUnderLoad(t *testing.T) {
	modes := enginetest.Modes()
	mode := modes[(*seed-1)%uint64(len(modes))] // seed 1 has the defaults
	t.Log(mode.Name())
	// Small pools and frequent checkpoints keep pages going to and from storage.
	flags := []string{"--buffer-pool", "512KiB", "--routing", string(mode.Routing), "--invalidation", string(mode.Invalidation)}
	c := newCluster(t, flags...)
	c.coordinator.args = append(c.coordinator.args, "--checkpoint-bytes", "1MiB", "--checkpoint-interval", "2s")
	c.start()
	c.addNode(4, flags...)

	faultrun.Run(t, faultrun.Config{
		Addresses: c.pg, Members: 3, Seed: *seed, Duration: *faultDuration,
		Kinds: []faultrun.Kind{
			faultrun.Each(c.kill, 1, 2, 3),
			faultrun.Each(c.freeze, 1, 2, 3),
			faultrun.Each(c.terminate, 1, 2, 3),
			faultrun.Each(c.freeze, faultrun.Coordinator, faultrun.Storage),
			{c.kill(faultrun.Coordinator)},
			{c.loseCoordinator()},
			{c.kill(faultrun.Storage)},
			{c.join(4)},
		},
	})
	c.check()
}

func (c *cluster) role(id faultrun.Role) *role {
	switch id {
	case faultrun.Storage:
		return c.storage
	case faultrun.Coordinator:
		return c.coordinator
	}
	return c.nodes[id-1]
}

func (c *cluster) kill(id faultrun.Role) faultrun.Fault {
	r := c.role(id)
	return faultrun.Fault{Name: "SIGKILL", Role: id, Inflict: r.kill, Heal: r.start}
}

func (c *cluster) freeze(id faultrun.Role) faultrun.Fault {
	r := c.role(id)
	return faultrun.Fault{
		Name: "SIGSTOP", Role: id, Hold: faultrun.Silence,
		Inflict: func() { r.signal(syscall.SIGSTOP) },
		Heal:    func() { r.signal(syscall.SIGCONT) },
	}
}

func (c *cluster) terminate(id faultrun.Role) faultrun.Fault {
	r := c.role(id)
	return faultrun.Fault{
		Name: "SIGTERM", Role: id,
		Inflict: func() { r.signal(syscall.SIGTERM) },
		Heal:    func() { r.awaitStopped(); r.start() },
	}
}

func (c *cluster) loseCoordinator() faultrun.Fault {
	return faultrun.Fault{
		Name: "SIGKILL and a deleted folder", Role: faultrun.Coordinator,
		Inflict: func() { c.coordinator.kill(); must(c.t, os.RemoveAll(c.coordinatorDir)) },
		Heal:    c.coordinator.start,
	}
}

func (c *cluster) join(id faultrun.Role) faultrun.Fault {
	r := c.role(id)
	return faultrun.Fault{
		Name: "joining", Role: id,
		Inflict: func() { r.start(); c.awaitListener(c.grpc[id-1]) },
		Heal:    func() { r.signal(syscall.SIGTERM); r.awaitStopped() },
	}
}

func TestThawedNodeRejoinsByItself(t *testing.T) {
	c := startCluster(t)
	load := faultrun.StartLoad(t, c.pg, "work", *seed)
	load.AwaitProgress(1, 2, 3)
	epoch := c.query(1, "SELECT epoch FROM baton.nodes WHERE id = 3")

	c.nodes[2].signal(syscall.SIGSTOP)
	c.awaitNodes(2)
	load.AwaitProgress(1, 2)
	c.nodes[2].signal(syscall.SIGCONT)
	c.awaitNodes(3)
	load.AwaitProgress(1, 2, 3)
	load.Verify(1, 2, 3)

	if c.query(3, "SELECT epoch > "+epoch+" AND last_departure IS NOT NULL FROM baton.nodes WHERE id = 3") != "t" {
		t.Error("node 3 is back without a new epoch, or without a reason for its eviction")
	}
}

func TestNodeOnSaturatedMachineIsNotEvicted(t *testing.T) {
	const epochs = "SELECT string_agg(epoch::text, ' ') FROM baton.nodes WHERE state = 'active'"
	c := startCluster(t)
	before := c.query(1, epochs)
	load := faultrun.StartLoad(t, c.pg, "work", *seed)
	saturate(2 * faultrun.Silence)
	load.AwaitProgress(1, 2, 3)
	if after := c.query(1, epochs); after != before {
		t.Errorf("the nodes' epochs went from %s to %s", before, after)
	}
	load.Verify(1, 2, 3)
}

// saturate keeps eight threads spinning for each core.
func saturate(d time.Duration) {
	threads := 8 * runtime.NumCPU()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(threads + runtime.NumCPU()))
	var spinners sync.WaitGroup
	began := time.Now()
	for range threads {
		spinners.Go(func() {
			for time.Since(began) < d {
				continue
			}
		})
	}
	spinners.Wait()
}

func TestHealthFollowsEachRole(t *testing.T) {
	c := startCluster(t)
	await := func(want string, args ...string) {
		t.Helper()
		enginetest.Eventually(t, fmt.Sprint("health ", args, " says ", want), func() bool {
			out, err := run(t, binary, append([]string{"health"}, args...)...)
			return strings.Contains(out, want) && (err == nil) == (want == "ok\n")
		})
	}
	await("ok\n", "--http", c.http[0])
	await("ok\n", "--grpc", c.coordinatorAddr)
	await("ok\n", "--grpc", c.storageAddr)
	await("is not HOST:PORT", "--http", "http://"+c.http[0])
	await("[http grpc] is required")

	c.coordinator.kill()
	await("is not healthy", "--grpc", c.coordinatorAddr)
	await("503", "--http", c.http[0])
	c.storage.signal(syscall.SIGSTOP)
	await("is not healthy", "--grpc", c.storageAddr, "--timeout", "100ms")
}
