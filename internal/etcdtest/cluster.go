package etcdtest

import (
	"context"
	"crypto/tls"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/batondb/baton/internal/certstest"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/porttest"
	"github.com/batondb/baton/internal/process"
)

// Cluster is a running cluster. One goroutine uses it.
type Cluster struct {
	Members []*Member
	t       testing.TB
}

// Member is one process of etcd.
type Member struct {
	// Endpoint is its URL for clients, and Client talks to it alone.
	Endpoint string
	Client   *clientv3.Client
	// Dir has all its data.
	Dir string

	t       testing.TB
	args    []string
	log     string
	process *process.Process // nil while it is not running
}

var freeAddress = porttest.Above(28000 + 10*rand.IntN(90))

// Start starts a cluster, and waits until it serves. With certificates, it demands
// TLS and a certificate of its clients. The test's cleanup stops it.
func Start(t testing.TB, members int, certs *certstest.Cluster) *Cluster {
	t.Helper()
	c, dir := &Cluster{t: t}, t.TempDir()
	var peers []string
	for i := range members {
		name, peer := fmt.Sprint("etcd", i), "http://"+freeAddress(t)
		m := &Member{t: t, Endpoint: "http://" + freeAddress(t), Dir: filepath.Join(dir, name), log: filepath.Join(t.ArtifactDir(), name+".log")}
		var secure *tls.Config
		if certs != nil {
			file := func(name string) string { return filepath.Join(certs.HostDir, name) }
			m.args = []string{"--client-cert-auth", "--trusted-ca-file", file("ca.crt"), "--cert-file", file("cluster.crt"), "--key-file", file("cluster.key")}
			m.Endpoint, secure = strings.Replace(m.Endpoint, "http", "https", 1), certs.Set.ToService()
		}
		m.args = append(m.args, "--name", name, "--data-dir", m.Dir, "--logger", "zap", "--bcrypt-cost", "4",
			"--listen-client-urls", m.Endpoint, "--advertise-client-urls", m.Endpoint,
			"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer)
		var err error
		if m.Client, err = clientv3.New(clientv3.Config{Endpoints: []string{m.Endpoint}, TLS: secure, Logger: zap.NewNop()}); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(m.cleanUp)
		c.Members, peers = append(c.Members, m), append(peers, name+"="+peer)
	}
	for _, m := range c.Members {
		m.args = append(m.args, "--initial-cluster", strings.Join(peers, ","))
		m.Start()
	}
	c.Await()
	return c
}

// Endpoints returns every member's.
func (c *Cluster) Endpoints() (all []string) {
	for _, m := range c.Members {
		all = append(all, m.Endpoint)
	}
	return all
}

// Await waits until every member serves, and returns etcd's own leader.
func (c *Cluster) Await() (leader *Member) {
	c.t.Helper()
	enginetest.Eventually(c.t, "every member of etcd serves", func() bool {
		time.Sleep(50 * time.Millisecond)
		ctx, cancel := context.WithTimeout(c.t.Context(), 2*time.Second)
		defer cancel()
		leader = nil
		for _, m := range c.Members {
			m.Client.ActiveConnection().ResetConnectBackoff()
			if _, err := m.Client.Get(ctx, "any"); err != nil {
				return false
			}
			if status, err := m.Client.Status(ctx, m.Endpoint); err == nil && status.Leader == status.Header.MemberId {
				leader = m
			}
		}
		return leader != nil
	})
	return leader
}

// Start starts a member that has been killed. It does not wait for it to serve.
func (m *Member) Start() {
	m.t.Helper()
	cmd := exec.Command("etcd", m.args...)
	cmd.Env = []string{} // it would take settings from there
	var err error
	if m.process, err = process.Start(cmd, m.log); err != nil {
		m.t.Fatalf("starting etcd, which is in Debian's etcd-server: %v", err)
	}
}

// Kill ends the member with SIGKILL, and waits until it has gone.
func (m *Member) Kill() {
	if m.process != nil {
		m.process.Wait(0)
		m.process = nil
	}
}

// Freeze stops a running member with SIGSTOP.
func (m *Member) Freeze() { m.process.Signal(syscall.SIGSTOP) }

// Thaw lets a frozen member go on.
func (m *Member) Thaw() { m.process.Signal(syscall.SIGCONT) }

func (m *Member) cleanUp() {
	if m.process != nil && m.process.Exited() {
		m.t.Errorf("etcd at %s has exited:\n%s", m.Endpoint, process.Tail(m.log, 20))
	}
	_ = m.Client.Close()
	m.Kill()
}
