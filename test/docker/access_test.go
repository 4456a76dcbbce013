//go:build docker

package docker_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/batondb/baton/client"
	"github.com/batondb/baton/internal/faultrun"
)

// checkAccess checks that the cluster is closed to those who lack its secrets,
// and does not give them away.
func (c *cluster) checkAccess() {
	t := c.t
	trusted, err := client.LoadTLS(os.Getenv("PGSSLROOTCERT"))
	if err != nil {
		t.Fatal(err)
	}
	for node, address := range addresses(c.port) {
		url := faultrun.URL(address, "postgres")
		for _, parameter := range []string{"&password=", "&password=wrong"} {
			if _, err := faultrun.Query(url+parameter, "SELECT 1"); err == nil || !strings.Contains(err.Error(), "28P01") {
				t.Errorf("%s: got %v, want 28P01", url+parameter, err)
			}
		}
		if _, err := faultrun.Query(strings.Replace(url, "verify-full", "disable", 1), "SELECT 1"); err == nil || !strings.Contains(err.Error(), "only TLS") {
			t.Errorf("%s without TLS: got %v", address, err)
		}
		_, err := client.Connect(t.Context(), client.Config{Addrs: addresses(c.port + 100)[node:][:1], TLS: trusted})
		if client.SQLState(err) != "28P01" {
			t.Errorf("node %d over gRPC with no password: got %v", node+1, err)
		}
	}
	for _, name := range []string{".", "password", "certs/ca/ca.key", "certs/roles/cluster.key"} {
		info, err := os.Stat(filepath.Join(c.secrets, name))
		if err != nil {
			t.Fatal(err)
		}
		if others := fs.FileMode(0o077); info.Mode()&others != 0 {
			t.Errorf("%s has mode %v", name, info.Mode())
		}
	}
	shown := c.welcome + c.run("docker", "inspect", c.containers[1])
	if strings.Contains(shown, os.Getenv("PGPASSWORD")) || strings.Contains(strings.ToLower(shown), "insecure") {
		t.Errorf("the password, or --insecure, is in:\n%s", shown)
	}
}
