package process_test

import (
	"crypto/tls"
	"encoding/json"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/batondb/baton/certs"
	"github.com/batondb/baton/internal/certstest"
	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/internal/faultrun"
	"github.com/batondb/baton/internal/load"
)

const tlsPassword = "correct horse"

// secure gives certificates and a password to the processes and the clients that
// the test starts from now on.
func secure(t testing.TB) certstest.Cluster {
	ours := certstest.New(t)
	t.Setenv("BATON_CERTS", ours.HostDir)
	t.Setenv("BATON_PASSWORD", tlsPassword)
	t.Setenv("PGPASSWORD", tlsPassword)
	t.Setenv("PGSSLMODE", "verify-full")
	t.Setenv("PGSSLROOTCERT", filepath.Join(ours.ClientDir, certs.CAFile))
	return ours
}

func TestClusterOverMutualTLS(t *testing.T) {
	ours := secure(t)
	c := startCluster(t)
	work := faultrun.StartLoad(t, c.pg, "secured", 1)
	work.AwaitProgress(1, 2, 3)

	// A node that comes back has new certificates, and so have those that it dials.
	_, err := run(t, binary, "certs", "--dir", ours.Dir, "--renew", "localhost,renewed.example")
	must(t, err)
	_, err = run(t, binary, "drain", "--coordinator", c.coordinatorAddr, "--id", "3")
	must(t, err)
	c.nodes[2].awaitStopped()
	c.nodes[2].start()
	work.AwaitProgress(1, 2, 3)
	work.Verify(1, 2, 3)
	c.check()

	// Node 1 has kept running, and has the new name all the same.
	renewed := ours.Client.Clone()
	renewed.ServerName = "renewed.example"
	connection, err := tls.Dial("tcp", c.http[0], renewed)
	must(t, err)
	must(t, connection.Close())

	checkCommands(t, c, ours)
	for _, r := range c.roles() {
		if strings.Contains(r.output(), tlsPassword) {
			t.Errorf("the password is in the log of %s", r.args[0])
		}
	}
}

func checkCommands(t *testing.T, c *cluster, ours certstest.Cluster) {
	foreign := certstest.New(t)
	const sql = "SELECT version FROM pg_stat_ssl WHERE pid = pg_backend_pid()"
	for _, tc := range []struct {
		args []string
		// What is printed with a host's folder, the client's, and none. A failure starts with "!".
		host, client, plain string
	}{
		{[]string{"sql", "--host", c.grpc[1], "-c", sql}, "TLSv1.3", "TLSv1.3", "!accepts only TLS"},
		{[]string{"status", "--host", c.grpc[1]}, "active", "active", "!with --certs"},
		{[]string{"status", "--coordinator", c.coordinatorAddr}, "active", "!not the client's", "!needs TLS and a cluster certificate"},
		{[]string{"health", "--grpc", c.storageAddr}, "ok", "!not the client's", "!accepts only TLS"},
		{[]string{"health", "--http", c.http[1]}, "ok", "ok", "ok"},
	} {
		for folder, want := range map[string]string{
			ours.HostDir: tc.host, ours.ClientDir: tc.client, "": tc.plain, foreign.HostDir: "!not an authority in ca.crt",
		} {
			out, err := run(t, binary, append(tc.args, "--certs", folder)...)
			if text, fails := strings.CutPrefix(want, "!"); fails != (err != nil) || !strings.Contains(out, text) {
				t.Errorf("%q with --certs %q: got %q, want %q", tc.args, folder, out, want)
			}
		}
	}
}

func TestRolesThatDisagreeAboutTLSSayWhy(t *testing.T) {
	ours, foreign := certstest.New(t), certstest.New(t)
	c := newCluster(t)
	c.storage.args = append(c.storage.args, "--certs", ours.HostDir)
	c.nodes[1].args = append(c.nodes[1].args, "--certs", foreign.HostDir)
	c.nodes[2].args = append(c.nodes[2].args, "--certs", ours.HostDir, "--advertise", "elsewhere.example:1")
	for _, r := range c.roles() {
		r.start()
	}
	for r, want := range map[*role]string{
		c.storage: "it came without TLS", c.coordinator: "give --certs", c.nodes[0]: "give --certs",
		c.nodes[1]: "not an authority in ca.crt", c.nodes[2]: "not for elsewhere.example",
	} {
		enginetest.Eventually(t, want, func() bool { return strings.Contains(r.output(), want) })
	}
	if code := c.nodes[2].wait(); code != 1 {
		t.Errorf("a node that its peers would refuse exited with %d", code)
	}

	// The others have kept trying.
	c.storage.signal(syscall.SIGTERM)
	c.storage.awaitStopped()
	c.storage.args = c.storage.args[:len(c.storage.args)-2]
	c.storage.start()
	c.awaitNodes(1)
	enginetest.Eventually(t, "node 2 says what has changed", func() bool { return strings.Contains(c.nodes[1].output(), "it does not speak TLS") })
}

// BenchmarkTLS runs workloads on three nodes, without certificates and with them.
// With them the clients' connections are encrypted too.
func BenchmarkTLS(b *testing.B) {
	for _, workload := range []string{"sysbench --workload point-select", "sysbench --workload write-only --shared 40", "tpcc --warehouses 3"} {
		args := strings.Fields(workload)
		for _, mode := range []string{"plain", "tls"} {
			b.Run(strings.Join(args, "_")+"/"+mode, func(b *testing.B) {
				if mode == "tls" {
					secure(b)
				}
				c := startCluster(b)
				bench := func(steps ...string) (report load.Report) {
					flags := []string{"--json", "--target", strings.Join(c.grpc, ","), "--warmup", "2s", "--duration", "10s"}
					out, err := exec.CommandContext(b.Context(), binary, slices.Concat([]string{"bench"}, args, flags, steps)...).Output()
					must(b, err)
					must(b, json.Unmarshal(out, &report))
					return report
				}
				bench("load")
				var sum float64
				for b.Loop() {
					sum += bench("run").Run.PerSecond
				}
				b.ReportMetric(sum/float64(b.N), "txn/s")
			})
		}
	}
}
