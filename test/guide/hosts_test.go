//go:build docker

package guide_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// host is a container's name on its network.
type host string

const workstation host = "workstation"

var servers = []host{"db1", "db2", "db3", "db4"}

const (
	// commandPatience allows for a build from a cold cache, or for making the image.
	commandPatience = 20 * time.Minute
	// scriptPatience bounds a script in a container.
	scriptPatience = 5 * time.Minute
	// home is root's, and on the workstation the folder to work in.
	home = "/root"

	// boot gives systemd the container's own cgroup to manage. Docker mounts it read-only.
	// The services that it masks came with Ceph's packages, and are of no use here.
	boot = `for tree in /sys/fs/cgroup/systemd /sys/fs/cgroup; do
			[ -e $tree/cgroup.procs ] && mount -o remount,bind,rw $tree
		done
		export container=docker
		exec /sbin/init systemd.mask=nvmf-autoconnect.service systemd.mask=ceph-crash.service`
)

// site is a workstation and empty servers, on a network of their own with no way out.
type site struct {
	t    *testing.T
	name string
}

func startSite(t *testing.T) site {
	s := site{t, "batonguide" + strings.ToLower(rand.Text()[:8])}
	image := s.run("testdata/image.sh")
	s.run("docker", "network", "create", "--internal", s.name)
	t.Cleanup(func() { s.run("docker", "network", "rm", s.name) })

	s.start(workstation, image, "sleep", "infinity")
	key := s.shell(workstation, `ssh-keygen -q -t ed25519 -N '' -f .ssh/id_ed25519
		printf '%s\n' 'StrictHostKeyChecking accept-new' 'LogLevel error' > .ssh/config
		cat .ssh/id_ed25519.pub`)
	for _, h := range servers {
		// systemd mounts file systems, to start and to confine its services.
		s.start(h, "--cap-add", "SYS_ADMIN", "--security-opt", "apparmor=unconfined", "--cgroupns", "private",
			"--tmpfs", "/run", image, "sh", "-c", boot)
		s.shell(h, fmt.Sprintf("echo '%s' > .ssh/authorized_keys", key))
	}
	for _, h := range servers {
		s.await(workstation, fmt.Sprintf("ssh %s true", h))
	}
	return s
}

func (s site) container(h host) string { return s.name + "-" + string(h) }

func (s site) start(h host, args ...string) {
	s.run("docker", append([]string{
		"run", "--detach", "--name", s.container(h), "--hostname", string(h),
		"--network", s.name, "--network-alias", string(h), "--dns", "127.0.0.1", "--dns-search", ".",
	}, args...)...)
	s.t.Cleanup(func() {
		if s.t.Failed() && h != workstation {
			journal, _ := s.try(h, "journalctl --no-pager --lines 40")
			s.t.Logf("%s:\n%s", h, journal)
		}
		s.run("docker", "rm", "--force", s.container(h))
	})
}

// run runs a command on this machine, and returns its standard output.
func (s site) run(program string, args ...string) string {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), commandPatience)
	defer cancel()
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		s.t.Fatalf("%s %q: %v\n%s%s", program, args, err, out, &stderr)
	}
	return strings.TrimSpace(string(out))
}

// try runs a script on a host until one of its commands fails, and returns all that
// it printed. What it exports stays for the next, as in a shell that is left open.
func (s site) try(h host, script string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), scriptPatience)
	defer cancel()
	script = "[ ! -e /run/exports ] || . /run/exports\ntrap 'export -p > /run/exports' EXIT\n" + script
	out, err := exec.CommandContext(ctx, "docker", "exec", "--workdir", home, s.container(h),
		"bash", "-euo", "pipefail", "-c", script).CombinedOutput()
	return strings.TrimSpace(string(out)), err
}

// shell is try for a script that must succeed.
func (s site) shell(h host, script string) string {
	s.t.Helper()
	out, err := s.try(h, script)
	if err != nil {
		s.t.Fatalf("on %s: %v\n%s\n--- printed:\n%s", h, err, script, out)
	}
	return out
}

// await repeats a script until it succeeds.
func (s site) await(h host, script string) {
	s.t.Helper()
	for deadline := time.Now().Add(scriptPatience); time.Now().Before(deadline); time.Sleep(time.Second) {
		if _, err := s.try(h, script); err == nil {
			return
		}
	}
	s.shell(h, script)
}
