//go:build docker

package docker_test

import (
	"flag"
	"fmt"
	"testing"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/faultrun"
)

var (
	seed          = flag.Uint64("seed", 1, "fixes the faults and the clients' choices")
	faultDuration = flag.Duration("fault-duration", 0, "how long rounds of faults go on starting; there is always one, of about a minute")
)

func TestFaultsUnderLoad(t *testing.T) {
	c := startCluster(t)
	c.checkAccess()
	faultrun.Run(t, faultrun.Config{
		Addresses: addresses(c.port), Members: nodes, Seed: *seed, Duration: *faultDuration,
		Kinds: []faultrun.Kind{
			faultrun.Each(c.kill, 1, 2, 3),
			faultrun.Each(c.pause, 1, 2, 3),
			faultrun.Each(c.disconnect, 1, 2, 3),
			faultrun.Each(c.pause, faultrun.Coordinator, faultrun.Storage),
			{c.kill(faultrun.Coordinator)},
			{c.kill(faultrun.Storage)},
			{c.disconnect(faultrun.Coordinator)},
			{c.disconnect(faultrun.Storage)},
		},
	})
	t.Log(c.run("docker", "exec", c.containers[1], "/baton", "check"))
	t.Log(c.run("bash", "-o", "pipefail", "-c", `$0 exec -T node1 /baton backup --to - | $0 exec -T node2 /baton backup verify -`, script))
	for _, role := range roles {
		c.refuseRestarts(role)
		enginetest.Eventually(t, fmt.Sprint(role, " is healthy"), func() bool { return c.inspect(role, ".State.Health.Status") == "healthy" })
	}
}

// refuseRestarts fails if the restart policy has hidden a crash since the container was started.
func (c *cluster) refuseRestarts(role faultrun.Role) {
	if n := c.inspect(role, ".RestartCount"); n != "0" {
		c.t.Fatalf("%v has failed by itself %s times", role, n)
	}
}

// docker returns a function that runs a command on a role's container.
func (c *cluster) docker(role faultrun.Role, args ...string) func() {
	return func() { c.run("docker", append(args, c.containers[role])...) }
}

func (c *cluster) kill(role faultrun.Role) faultrun.Fault {
	return faultrun.Fault{
		Name: "kill", Role: role,
		Inflict: func() { c.refuseRestarts(role); c.docker(role, "kill")() },
		Heal:    c.docker(role, "start"),
	}
}

func (c *cluster) pause(role faultrun.Role) faultrun.Fault {
	return faultrun.Fault{
		Name: "pause", Role: role, Hold: faultrun.Silence,
		Inflict: c.docker(role, "pause"), Heal: c.docker(role, "unpause"),
	}
}

// disconnect cuts a role off from the others. Clients still reach a node that
// is cut off, so the history shows any stale answer that it gives.
func (c *cluster) disconnect(role faultrun.Role) faultrun.Fault {
	network := c.project + "_cluster"
	return faultrun.Fault{
		Name: "disconnect", Role: role, Hold: faultrun.Silence,
		Inflict: c.docker(role, "network", "disconnect", network),
		Heal:    c.docker(role, "network", "connect", "--alias", role.String()+".internal", network),
	}
}
