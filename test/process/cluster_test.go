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

	"github.com/jackc/pgx/v5"

	"github.com/batondb/baton/internal/enginetest"
)

var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "baton-binary-")
	if err != nil {
		panic(err)
	}
	binary = filepath.Join(dir, "baton")
	code := 1
	if out, err := exec.Command("go", "build", "-o", binary, "../../cmd/baton").CombinedOutput(); err != nil {
		fmt.Printf("building baton: %v\n%s", err, out)
	} else {
		code = m.Run()
	}
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

// lastPort stays below the ports that outgoing connections take, so that a
// port is still free when its process comes back.
var lastPort = 20000 + rand.IntN(10000)

func freeAddress(t *testing.T) string {
	for range 1000 {
		lastPort++
		if l, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", lastPort)); err == nil {
			must(t, l.Close())
			return l.Addr().String()
		}
	}
	t.Fatal("no free port")
	return ""
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// role is a process that can be killed and started again.
type role struct {
	t    *testing.T
	args []string
	log  string
	cmd  *exec.Cmd
}

func newRole(t *testing.T, args ...string) *role {
	r := &role{t: t, args: args, log: filepath.Join(t.TempDir(), "log")}
	t.Cleanup(func() {
		if r.kill(); t.Failed() {
			t.Logf("%s:\n%s", strings.Join(args, " "), r.output())
		}
	})
	return r
}

func (r *role) start() {
	log, err := os.OpenFile(r.log, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	must(r.t, err)
	r.cmd = exec.Command(binary, r.args...)
	r.cmd.Stdout, r.cmd.Stderr = log, log
	must(r.t, r.cmd.Start())
	must(r.t, log.Close())
}

func (r *role) output() string {
	out, _ := os.ReadFile(r.log)
	return string(out)
}

func (r *role) signal(s syscall.Signal) { must(r.t, r.cmd.Process.Signal(s)) }

// wait returns the process's exit code.
func (r *role) wait() int {
	cmd := r.cmd
	defer time.AfterFunc(enginetest.Patience, func() { _ = cmd.Process.Kill() }).Stop()
	_ = cmd.Wait()
	r.cmd = nil
	return cmd.ProcessState.ExitCode()
}

func (r *role) kill() {
	if r.cmd != nil {
		_ = r.cmd.Process.Kill()
		r.wait()
	}
}

type cluster struct {
	t                            *testing.T
	storage, coordinator         *role
	nodes                        []*role
	storageAddr, coordinatorAddr string
	coordinatorDir               string
	pg, grpc                     []string
}

// startCluster starts the roles, those that depend on others first, and waits until they serve.
func startCluster(t *testing.T, nodeFlags ...string) *cluster {
	c := &cluster{t: t, storageAddr: freeAddress(t), coordinatorAddr: freeAddress(t), coordinatorDir: t.TempDir()}
	c.storage = newRole(t, "storage", "--dir", t.TempDir(), "--listen", c.storageAddr)
	c.coordinator = newRole(t, "coordinator", "--dir", c.coordinatorDir, "--listen", c.coordinatorAddr, "--storage", c.storageAddr)
	for id := 1; id <= 3; id++ {
		c.addNode(id, nodeFlags...)
	}
	for _, r := range c.roles() {
		r.start()
	}
	c.awaitNodes(3)
	return c
}

// addNode defines a node without starting it.
func (c *cluster) addNode(id int, flags ...string) *role {
	pg, grpc := freeAddress(c.t), freeAddress(c.t)
	r := newRole(c.t, append([]string{
		"node", "--id", fmt.Sprint(id), "--coordinator", c.coordinatorAddr, "--storage", c.storageAddr,
		"--listen", grpc, "--pg-listen", pg,
	}, flags...)...)
	c.nodes, c.pg, c.grpc = append(c.nodes, r), append(c.pg, pg), append(c.grpc, grpc)
	return r
}

func (c *cluster) roles() []*role {
	return append(append([]*role{}, c.nodes...), c.coordinator, c.storage)
}

func url(address string) string {
	return "postgres://postgres@" + address + "/postgres?sslmode=disable"
}

// queryText returns the single value that a query gives, in a connection of its own.
func queryText(address, sql string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), enginetest.Patience)
	defer cancel()
	conn, err := pgx.Connect(ctx, url(address))
	if err != nil {
		return "", err
	}
	defer func() { _ = conn.Close(ctx) }()
	results, err := conn.PgConn().Exec(ctx, sql).ReadAll()
	if err != nil || len(results[len(results)-1].Rows) == 0 {
		return "", err
	}
	return string(results[len(results)-1].Rows[0][0]), nil
}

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

// run runs a program to its end, and returns what it printed.
func run(t *testing.T, program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
	defer cancel()
	out, err := exec.CommandContext(ctx, program, args...).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s %s: %w\n%s", program, strings.Join(args, " "), err, out)
	}
	return string(out), err
}
