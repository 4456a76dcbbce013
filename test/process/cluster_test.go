// Package process_test tests the built binary, with storage, the coordinator
// and three nodes as separate processes on loopback.
package process_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/faultrun"
	"github.com/batondb/baton/internal/porttest"
)

// binary is built with buildTags, which a test that needs Ceph sets.
var binary, buildTags string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "baton-binary-")
	if err != nil {
		panic(err)
	}
	binary = filepath.Join(dir, "baton")
	code := 1
	if out, err := exec.Command("go", "build", "-tags", buildTags, "-o", binary, "../../cmd/baton").CombinedOutput(); err != nil {
		fmt.Printf("building baton: %v\n%s", err, out)
	} else {
		code = m.Run()
	}
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

var freeAddress = porttest.Above(20000 + rand.IntN(10000))

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type cluster struct {
	t                            testing.TB
	storage, coordinator         *role
	nodes                        []*role
	storageAddr, coordinatorAddr string
	coordinatorDir               string
	pg, grpc, http               []string
}

func startCluster(t testing.TB, nodeFlags ...string) *cluster {
	c := newCluster(t, nodeFlags...)
	c.start()
	return c
}

// newCluster defines the roles without starting them.
func newCluster(t testing.TB, nodeFlags ...string) *cluster {
	c := &cluster{t: t, storageAddr: freeAddress(t), coordinatorAddr: freeAddress(t), coordinatorDir: t.TempDir()}
	c.storage = newRole(t, "storage", "--dir", t.TempDir(), "--listen", c.storageAddr)
	c.coordinator = newRole(t, "coordinator", "--dir", c.coordinatorDir, "--listen", c.coordinatorAddr, "--storage", c.storageAddr)
	for id := 1; id <= 3; id++ {
		c.addNode(id, nodeFlags...)
	}
	return c
}

// start starts the roles, those that depend on others first, and waits until they serve.
func (c *cluster) start() {
	for _, r := range c.roles() {
		r.start()
	}
	c.awaitNodes(len(c.nodes))
}

// killAll kills every role at once.
func (c *cluster) killAll() {
	for _, r := range c.roles() {
		r.signal(syscall.SIGKILL)
	}
	for _, r := range c.roles() {
		r.awaitKilled()
	}
}

// addNode defines a node without starting it.
func (c *cluster) addNode(id int, flags ...string) *role {
	pg, grpc, http := freeAddress(c.t), freeAddress(c.t), freeAddress(c.t)
	r := newRole(c.t, append([]string{
		"node", "--id", fmt.Sprint(id), "--coordinator", c.coordinatorAddr, "--storage", c.storageAddr,
		"--listen", grpc, "--pg-listen", pg, "--http-listen", http,
	}, flags...)...)
	c.nodes, c.pg, c.grpc, c.http = append(c.nodes, r), append(c.pg, pg), append(c.grpc, grpc), append(c.http, http)
	return r
}

func (c *cluster) roles() []*role {
	return append(append([]*role{}, c.nodes...), c.coordinator, c.storage)
}

func url(address string) string { return faultrun.URL(address, "postgres") }

// queryText returns the single value that a query gives, in a connection of its own.
func queryText(address, sql string) (string, error) { return faultrun.Query(url(address), sql) }

// query runs SQL on a node, counted from 1.
func (c *cluster) query(node int, sql string) string {
	c.t.Helper()
	text, err := queryText(c.pg[node-1], sql)
	must(c.t, err)
	return text
}

// awaitNodes waits until each of the first n nodes sees n members.
func (c *cluster) awaitNodes(n int) {
	c.t.Helper()
	for _, address := range c.pg[:n] {
		enginetest.Eventually(c.t, fmt.Sprint(n, " nodes are active"), func() bool {
			count, _ := queryText(address, "SELECT count(*) FROM baton.nodes WHERE state = 'active'")
			return count == fmt.Sprint(n)
		})
	}
}

// check runs `baton check`.
func (c *cluster) check() {
	c.t.Helper()
	out, err := run(c.t, binary, "check", "--host", c.grpc[0])
	must(c.t, err)
	c.t.Log(strings.TrimSpace(out))
}

// run runs a program to its end, and returns what it printed.
func run(t testing.TB, program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
	defer cancel()
	out, err := exec.CommandContext(ctx, program, args...).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s %s: %w\n%s", program, strings.Join(args, " "), err, out)
	}
	return string(out), err
}

// awaitListener waits until a process that has just started has opened a port.
func (c *cluster) awaitListener(address string) {
	c.t.Helper()
	enginetest.Eventually(c.t, address+" is open", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
}
