//go:build ceph

package process_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/batondb/baton/internal/cephtest"
	"github.com/batondb/baton/internal/faultrun"
)

func init() { buildTags = "ceph" }

func startCeph(t *testing.T, osds int) *cephtest.Cluster {
	dir, err := os.MkdirTemp("", "ceph-") // short enough for its sockets
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	ceph, err := cephtest.Start(dir, osds)
	must(t, err)
	t.Cleanup(ceph.Stop)
	return ceph
}

// startOnCeph starts a coordinator and three nodes. Small pools and frequent
// checkpoints keep pages going to and from Ceph.
func startOnCeph(t *testing.T, ceph *cephtest.Cluster, namespace string) *cluster {
	flags := ceph.Flags(namespace)
	c := &cluster{t: t, storageAddr: ceph.Address(namespace), coordinatorAddr: freeAddress(t), coordinatorDir: t.TempDir()}
	c.coordinator = newRole(t, append([]string{
		"coordinator", "--dir", c.coordinatorDir, "--listen", c.coordinatorAddr, "--checkpoint-bytes", "256KiB", "--checkpoint-interval", "1s",
	}, flags...)...)
	for id := 1; id <= 3; id++ {
		c.addNode(id, append([]string{"--buffer-pool", "1MiB"}, flags...)...).start()
	}
	c.coordinator.start()
	c.awaitNodes(3)
	return c
}

func TestCeph(t *testing.T) {
	ceph := startCeph(t, 1)
	t.Run("Faults", func(t *testing.T) {
		c := startOnCeph(t, ceph, "faults")
		faultrun.Run(t, faultrun.Config{
			Addresses: c.pg, Members: 3, Seed: *seed, Duration: *faultDuration,
			Kinds: []faultrun.Kind{
				faultrun.Each(c.kill, 1, 2, 3),
				{c.freeze(1)},
				{c.kill(faultrun.Coordinator)},
				{{Name: "SIGKILL", Role: faultrun.Storage, Inflict: ceph.OSDs[0].Kill, Heal: func() { must(t, ceph.OSDs[0].Start()) }}},
			},
		})
		c.check()
	})
	t.Run("Move", func(t *testing.T) { moveToCephAndBack(t, ceph) })
}

func moveToCephAndBack(t *testing.T, ceph *cephtest.Cluster) {
	// The longest rows need objects of their own.
	const (
		create = `CREATE TABLE cargo (n int PRIMARY KEY, text text);
			INSERT INTO cargo SELECT n, (SELECT string_agg(md5((n * i)::text), '') FROM generate_series(1, CASE WHEN n % 100 = 0 THEN 2000 ELSE 5 END) i)
			FROM generate_series(1, 1000) n`
		digest = `SELECT count(*) || md5(string_agg(md5(text), '' ORDER BY n)) FROM cargo`
	)
	baton := func(args ...string) {
		t.Helper()
		_, err := run(t, binary, args...)
		must(t, err)
	}
	there, back := filepath.Join(t.TempDir(), "there"), filepath.Join(t.TempDir(), "back")
	first := startCluster(t)
	first.query(1, create)
	want := first.query(2, digest)
	baton("backup", "--to", there, "--storage", first.storageAddr, "--coordinator", first.coordinatorAddr)
	first.killAll()

	restore := append([]string{"restore", "--from", there}, ceph.Flags("moved")...)
	baton(restore...)
	c := startOnCeph(t, ceph, "moved")
	if _, err := run(t, binary, restore...); !strings.Contains(fmt.Sprint(err), "storage is not empty") {
		t.Errorf("a second restore ended with %v", err)
	}
	if got := c.query(3, digest); got != want {
		t.Errorf("on Ceph the table is %s, want %s", got, want)
	}
	b := startBank(c)
	b.awaitProgress(t)
	acknowledged := b.tally()
	baton(append([]string{"backup", "--to", back, "--coordinator", c.coordinatorAddr}, ceph.Flags("moved")...)...)
	b.stop()
	c.check()

	last := restoreCluster(t, back)
	var got tally
	must(t, json.Unmarshal([]byte(last.query(1, tallyQuery)), &got))
	if !got.covers(acknowledged) || last.query(1, booksQuery) != "true" || last.query(1, digest) != want {
		t.Errorf("back on Pebble the tally is %v of %v, the books balance: %s, and the table is %s of %s",
			got, acknowledged, last.query(1, booksQuery), last.query(1, digest), want)
	}
	last.check()
}
