//go:build etcd

package process_test

import (
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/etcdtest"
	"github.com/batondb/baton/internal/faultrun"
	"github.com/batondb/baton/internal/wire"
	"github.com/batondb/baton/membership"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/transport"
)

// elected is a cluster of two coordinators and three nodes, none of them started. Its etcd is running.
type elected struct {
	*cluster
	etcd         *etcdtest.Cluster
	coordinators map[string]*role // by address
}

// newElected defines the roles on a store, with flags that they all take.
func newElected(t *testing.T, etcd *etcdtest.Cluster, storage string, flags ...string) *elected {
	addresses := []string{freeAddress(t), freeAddress(t)}
	c := &elected{
		cluster: &cluster{t: t, storageAddr: storage, coordinatorAddr: strings.Join(addresses, ",")},
		etcd:    etcd, coordinators: map[string]*role{},
	}
	for _, address := range addresses {
		c.coordinators[address] = newRole(t, append([]string{
			"coordinator", "--listen", address, "--storage", storage, "--etcd", strings.Join(c.etcd.Endpoints(), ","),
			"--checkpoint-bytes", "1MiB", "--checkpoint-interval", "2s",
		}, flags...)...)
	}
	for id := 1; id <= 3; id++ {
		c.addNode(id, append([]string{"--buffer-pool", "2MiB"}, flags...)...)
	}
	return c
}

func (c *elected) survey() (status *message.Status) {
	c.t.Helper()
	enginetest.Eventually(c.t, "a coordinator leads", func() bool {
		status, _ = membership.Survey(c.t.Context(), transport.TCP(new(wire.Network)), c.coordinatorAddr)
		return status != nil
	})
	return status
}

// pair returns the addresses of the leader and of the other coordinator.
func (c *elected) pair() (leader, standby string) {
	leader = c.survey().Leader
	return leader, slices.DeleteFunc(strings.Split(c.coordinatorAddr, ","), func(a string) bool { return a == leader })[0]
}

// await waits until a command prints something, and succeeds or fails as wanted.
func (c *elected) await(want string, succeeds bool, args ...string) {
	c.t.Helper()
	enginetest.Eventually(c.t, strings.Join(args, " ")+" says "+want, func() bool {
		out, err := run(c.t, binary, args...)
		return strings.Contains(out, want) && (err == nil) == succeeds
	})
}

// awaitStandby waits until the coordinator that does not lead could.
func (c *elected) awaitStandby() {
	c.t.Helper()
	_, standby := c.pair()
	c.await("ok (standby)", true, "health", "--grpc", standby)
}

func TestElectedCoordinatorsFromBboltAndBack(t *testing.T) {
	c := newElected(t, etcdtest.Start(t, 1, nil), freeAddress(t))
	list := strings.Split(c.coordinatorAddr, ",")
	c.storage = newRole(t, "storage", "--dir", t.TempDir(), "--listen", c.storageAddr)
	c.coordinator = newRole(t, "coordinator", "--dir", t.TempDir(), "--listen", list[0], "--storage", c.storageAddr)
	c.start()
	load := faultrun.StartLoad(t, c.pg, "work", *seed)
	load.AwaitProgress(1, 2, 3)

	stop := func(r *role) {
		r.signal(syscall.SIGTERM)
		r.awaitStopped()
	}
	stop(c.coordinator)
	for _, r := range c.coordinators {
		r.args = append(r.args, "--etcd-lease", "1h") // so that only a resignation lets the other lead
		r.start()
	}
	load.AwaitProgress(1, 2, 3)
	leader, standby := c.pair()
	c.awaitStandby()
	c.await("The elected leader is "+leader, true, "status", "--host", c.grpc[0])
	c.await("is a standby, and "+leader+" leads", false, "status", "--coordinator", standby, "--timeout", "500ms")
	c.await("is a standby", false, "health", "--coordinator", standby)

	stop(c.coordinators[leader])
	c.await("The elected leader is "+standby, true, "status", "--coordinator", c.coordinatorAddr)
	load.AwaitProgress(1, 2, 3)
	c.coordinators[leader].start()
	c.awaitStandby()

	// Without etcd the leader does all its work, and the standby says that it could not.
	epoch := c.survey().Epoch
	c.etcd.Members[0].Kill()
	c.await("has left", true, "drain", "--coordinator", c.coordinatorAddr, "--id", "3")
	c.nodes[2].awaitStopped()
	c.nodes[2].start()
	c.await("NOT_SERVING", false, "health", "--grpc", leader)
	c.await("ok\n", true, "health", "--coordinator", c.coordinatorAddr)
	load.AwaitProgress(1, 2, 3)
	c.etcd.Members[0].Start()
	c.awaitStandby()
	if now := c.survey().Epoch; now != epoch {
		t.Errorf("losing etcd took the coordinator from epoch %d to %d", epoch, now)
	}

	stop(c.coordinators[leader])
	stop(c.coordinators[standby])
	c.coordinator.start()
	load.AwaitProgress(1, 2, 3)
	load.Verify(1, 2, 3)
	c.await("no problems", true, "check", "--coordinator", c.coordinatorAddr)
}
