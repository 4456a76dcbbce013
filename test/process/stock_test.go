//go:build postgres

package process_test

import (
	"flag"
	"net"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/batondb/baton/internal/enginetest"
)

var (
	warehouses = flag.String("warehouses", "1", "size of TPC-C")
	duration   = flag.Duration("duration", 3*time.Second, "length of each TPC-C run")
)

func TestStockPgbenchOnEveryNodeAtOnce(t *testing.T) {
	c := startCluster(t, "--buffer-pool", "16MiB")
	_, err := run(t, "pgbench", "-i", "-s", "5", url(c.pg[0]))
	must(t, err)
	var g errgroup.Group
	for i, protocol := range []string{"simple", "extended", "prepared"} {
		g.Go(func() error {
			_, err := run(t, "pgbench", "-n", "-c", "4", "-t", "500", "-M", protocol, url(c.pg[i]))
			return err
		})
	}
	must(t, g.Wait())

	if n := c.query(1, "SELECT count(*) FROM pgbench_history"); n != "6000" {
		t.Errorf("%s transactions are in the history, want 6000", n)
	}
	want := c.query(1, "SELECT sum(delta) FROM pgbench_history")
	for i, sum := range []string{"sum(abalance) FROM pgbench_accounts", "sum(tbalance) FROM pgbench_tellers", "sum(bbalance) FROM pgbench_branches"} {
		if got := c.query(i+1, "SELECT "+sum); got != want {
			t.Errorf("%s is %s, but the history sums to %s", sum, got, want)
		}
	}
}

func TestStockSysbench(t *testing.T) {
	c := startCluster(t, "--buffer-pool", "16MiB")
	sysbench := func(node int, args ...string) error {
		host, port, _ := net.SplitHostPort(c.pg[node-1])
		_, err := run(t, "sysbench", append([]string{
			"oltp_read_write", "--db-driver=pgsql", "--pgsql-host=" + host, "--pgsql-port=" + port,
			"--pgsql-user=postgres", "--pgsql-db=postgres", "--tables=2", "--table-size=10000",
		}, args...)...)
		return err
	}
	must(t, sysbench(1, "prepare"))
	var g errgroup.Group
	for node := 1; node <= 3; node++ {
		g.Go(func() error { return sysbench(node, "--threads=2", "--time=3", "run") })
	}
	must(t, g.Wait())
	if n := c.query(2, "SELECT count(*) FROM sbtest1 WHERE k > -1000000"); n != "10000" {
		t.Errorf("%s rows are left, want 10000", n)
	}
	must(t, sysbench(3, "cleanup"))
}

func TestTPCCInEveryMode(t *testing.T) {
	for i, mode := range enginetest.Modes() {
		t.Run(mode.Name(), func(t *testing.T) {
			c := startCluster(t, "--routing", string(mode.Routing), "--invalidation", string(mode.Invalidation))
			out, err := run(t, binary, "bench", "tpcc", "--target", strings.Join(c.grpc, ","), "--warehouses", *warehouses,
				"--duration", duration.String(), "--isolation", []string{"read-committed", "repeatable-read"}[i%2])
			must(t, err)
			t.Log(out)
		})
	}
}
