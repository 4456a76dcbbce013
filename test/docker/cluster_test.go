//go:build docker

// Package docker_test fails the containers of deploy/compose.yaml under load. It
// has a Compose project, an image and ports of its own, and removes only those.
package docker_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	mathrand "math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/batondb/baton/internal/faultrun"
)

const (
	nodes  = 3
	script = "../../deploy/cluster.sh"
	// commandPatience allows for a build from a cold cache.
	commandPatience = 10 * time.Minute
)

var roles = []faultrun.Role{faultrun.Storage, faultrun.Coordinator, 1, 2, 3}

type cluster struct {
	t          *testing.T
	project    string
	port       int // node 1's for PostgreSQL
	secrets    string
	welcome    string // what starting it printed
	containers map[faultrun.Role]string
}

func startCluster(t *testing.T) *cluster {
	c := &cluster{
		t: t, project: "batontest" + strings.ToLower(rand.Text()[:8]), port: freePorts(t),
		secrets: filepath.Join(t.TempDir(), "secrets"), containers: map[faultrun.Role]string{},
	}
	c.run(script, "image")
	t.Cleanup(func() { c.run("docker", "image", "rm", c.project) })
	t.Cleanup(func() { c.run(script, "down", "--volumes", "--timeout", "0") })
	t.Cleanup(c.release)
	c.welcome = c.run(script, "up")
	password, err := os.ReadFile(filepath.Join(c.secrets, "password"))
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv("PGPASSWORD", strings.TrimSpace(string(password)))
	t.Setenv("PGSSLMODE", "verify-full")
	t.Setenv("PGSSLROOTCERT", filepath.Join(c.secrets, "certs", "client", "ca.crt"))
	for _, role := range roles {
		c.containers[role] = c.run(script, "ps", "--quiet", role.String())
	}
	return c
}

// release prints the logs of a failed test, and thaws what it left paused.
func (c *cluster) release() {
	if !c.t.Failed() {
		return
	}
	c.t.Log(c.run(script, "logs", "--no-color", "--tail", "60"))
	for role, id := range c.containers {
		if c.inspect(role, ".State.Paused") == "true" {
			c.run("docker", "unpause", id)
		}
	}
}

// run runs a command with the cluster's settings, and returns its standard output.
func (c *cluster) run(program string, args ...string) string {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), commandPatience)
	defer cancel()
	cmd := exec.CommandContext(ctx, program, args...)
	for _, v := range os.Environ() {
		if !strings.HasPrefix(v, "BATON_") && !strings.HasPrefix(v, "NODE") {
			cmd.Env = append(cmd.Env, v)
		}
	}
	cmd.Env = append(cmd.Env, "COMPOSE_PROJECT_NAME="+c.project, "BATON_IMAGE="+c.project, "BATON_SECRETS="+c.secrets, fmt.Sprint("BATON_PORT=", c.port))
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		c.t.Fatalf("%s %s: %v\n%s%s", program, strings.Join(args, " "), err, out, &stderr)
	}
	return strings.TrimSpace(string(out))
}

func (c *cluster) inspect(role faultrun.Role, field string) string {
	c.t.Helper()
	return c.run("docker", "inspect", "--format", "{{"+field+"}}", c.containers[role])
}

// addresses returns where the nodes serve PostgreSQL clients, given node 1's
// port. Their gRPC and HTTP ports are 100 and 200 above.
func addresses(port int) []string {
	var list []string
	for node := range nodes {
		list = append(list, fmt.Sprint("127.0.0.1:", port+node))
	}
	return list
}

// freePorts returns a port for node 1 at which all the nodes' ports are free. It
// is below the ports that outgoing connections take.
func freePorts(t *testing.T) int {
	for range 100 {
		if port := 10000 + mathrand.IntN(9000); free(port) && free(port+100) && free(port+200) {
			return port
		}
	}
	t.Fatal("no free ports")
	return 0
}

func free(port int) bool {
	for _, address := range addresses(port) {
		if l, err := net.Listen("tcp", address); err != nil || l.Close() != nil {
			return false
		}
	}
	return true
}
