package process_test

import (
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/faultrun"
)

func TestKillingEveryProcessLosesNoCommit(t *testing.T) {
	c := startCluster(t, "--buffer-pool", "256KiB")
	load := faultrun.StartLoad(t, c.pg, "work", *seed)
	for range 3 {
		load.AwaitProgress(1, 2, 3)
		c.killAll()
		roles := c.roles()
		for _, i := range rand.Perm(len(roles)) {
			roles[i].start()
		}
	}
	load.AwaitProgress(1, 2, 3)
	load.Verify(1, 2, 3)
	c.check()
}

func TestSignalsStopEachRoleCleanly(t *testing.T) {
	c := startCluster(t)
	c.query(1, "CREATE TABLE t (v text); INSERT INTO t VALUES ('kept')")
	for i, r := range c.roles() {
		r.signal([]syscall.Signal{syscall.SIGINT, syscall.SIGTERM}[i%2])
		if code := r.wait(); code != 0 {
			t.Errorf("%s exited with %d", r.args[0], code)
		}
	}
	c.start()
	if got := c.query(2, "SELECT v FROM t"); got != "kept" {
		t.Fatalf("got %q", got)
	}
}

func TestMisconfiguredNodesAreTurnedAway(t *testing.T) {
	c := startCluster(t)
	for want, flags := range map[string][]string{
		"but the cluster has --routing chained":  {"--routing", "central"},
		"unknown invalidation mode":              {"--invalidation", "never"},
		"is not between 1 and 16":                {"--id", "17"},
		"give --password, --certs or --insecure": {"--pg-listen", "0.0.0.0:0"},
		"is not a size":                          {"--buffer-pool", "lots"},
	} {
		r := c.addNode(4, flags...)
		r.start()
		if code := r.wait(); code != 1 || !strings.Contains(r.output(), want) {
			t.Errorf("%v: exit code %d, and no %q", flags, code, want)
		}
	}

	twin := c.addNode(2)
	twin.start()
	enginetest.Eventually(t, "the twin is told why it waits", func() bool { return strings.Contains(twin.output(), "node id 2 is in use") })
	c.awaitNodes(3)
}

func TestDevReopensItsFolderWithOtherNodes(t *testing.T) {
	t.Setenv("BATON_PORT", "0")
	dir := t.TempDir()
	for _, step := range []struct{ nodes, sql, want string }{
		{"3", "CREATE TABLE t (id serial PRIMARY KEY); INSERT INTO t DEFAULT VALUES; SELECT count(*) FROM baton.nodes", "3"},
		{"1", "INSERT INTO t DEFAULT VALUES; SELECT count(*) FROM baton.nodes", "1"},
		{"4", "SELECT count(*) FROM t", "2"},
	} {
		dev := newRole(t, "dev", "--dir", dir, "--nodes", step.nodes)
		dev.start()
		enginetest.Eventually(t, "dev says how to connect", func() bool { return strings.Contains(dev.output(), "Ctrl-C") })
		_, address, _ := strings.Cut(dev.output(), "psql postgres://postgres@")
		address, _, _ = strings.Cut(address, "/")
		if got, err := queryText(address, step.sql); err != nil || got != step.want {
			t.Fatalf("%s nodes: got %q, %v", step.nodes, got, err)
		}
		if _, err := run(t, binary, "dev", "--dir", dir); err == nil || !strings.Contains(err.Error(), "in use by another process") {
			t.Errorf("a second process on the folder got %v", err)
		}
		if dev.signal(syscall.SIGINT); dev.wait() != 0 {
			t.Fatal("dev did not stop cleanly")
		}
	}
}
