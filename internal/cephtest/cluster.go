package cephtest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/batondb/baton/internal/porttest"
)

const (
	// Pool is the cluster's one pool. It keeps a copy on each OSD, up to three, and
	// goes on with two of three.
	Pool = "baton"
	// Client may read and write the pool, and nothing else. The ceph.conf names its keyring.
	Client = "client.baton"

	placementGroups = 8
	// patience bounds each step, on a machine that may be very busy.
	patience = 3 * time.Minute
)

// Cluster is a running cluster.
type Cluster struct {
	// Conf is the path of its ceph.conf.
	Conf    string
	Monitor *Daemon
	OSDs    []*Daemon

	dir string
}

// Start creates a cluster in an empty folder, and returns once its pool takes
// writes. The folder's path must be short enough for sockets to be made in it.
func Start(dir string, osds int) (_ *Cluster, err error) {
	if dir, err = filepath.Abs(dir); err != nil {
		return nil, err
	}
	c := &Cluster{Conf: filepath.Join(dir, "ceph.conf"), dir: dir}
	c.Monitor = &Daemon{cluster: c, kind: "mon", id: "a"}
	for i := range osds {
		c.OSDs = append(c.OSDs, &Daemon{cluster: c, kind: "osd", id: fmt.Sprint(i)})
	}
	for _, step := range []func() error{c.startMonitor, c.startOSDs, c.WaitClean} {
		if err := step(); err != nil {
			c.Stop()
			return nil, fmt.Errorf("starting Ceph: %w", err)
		}
	}
	return c, nil
}

// Daemons returns the OSDs and the monitor.
func (c *Cluster) Daemons() []*Daemon { return append(slices.Clone(c.OSDs), c.Monitor) }

// Stop kills every daemon. The caller removes the folder.
func (c *Cluster) Stop() {
	for _, d := range c.Daemons() {
		d.Kill()
	}
}

// Address returns the value of --storage for a namespace of the pool.
func (c *Cluster) Address(namespace string) string { return "rados://" + Pool + "/" + namespace }

// Flags returns the flags with which a role keeps its data in a namespace of the pool.
func (c *Cluster) Flags(namespace string) []string {
	return []string{"--storage", c.Address(namespace), "--ceph-conf", c.Conf, "--ceph-name", Client}
}

// command returns one of Ceph's programs, set to use this cluster alone.
func (c *Cluster) command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, append([]string{"--conf", c.Conf}, args...)...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "CEPH_") })
	return cmd
}

// Run runs a program such as ceph or rados as the administrator, and returns its output.
func (c *Cluster) Run(program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	out, err := c.command(ctx, program, args...).Output()
	if failed := new(exec.ExitError); errors.As(err, &failed) {
		err = fmt.Errorf("%s %s: %w: %s", program, strings.Join(args, " "), err, failed.Stderr)
	}
	return string(out), err
}

func (c *Cluster) startMonitor() error {
	port, err := porttest.Any()
	if err != nil {
		return err
	}
	fsid, address := newUUID(), fmt.Sprintf("[v2:127.0.0.1:%d]", port)
	if err := c.configure(fsid, address); err != nil {
		return err
	}
	monmap := filepath.Join(c.dir, "monmap")
	if _, err := c.Run("monmaptool", "--create", "--fsid", fsid, "--addv", c.Monitor.id, address, monmap); err != nil {
		return err
	}
	if _, err := c.Run("ceph-mon", "--id", c.Monitor.id, "--mkfs", "--monmap", monmap); err != nil {
		return err
	}
	return c.Monitor.Start()
}

func (c *Cluster) startOSDs() error {
	var g errgroup.Group
	for _, d := range c.OSDs {
		g.Go(func() error {
			id := newUUID()
			if err := os.Mkdir(d.path(""), 0o700); err != nil {
				return err
			}
			if _, err := c.Run("ceph-osd", "--id", d.id, "--mkfs", "--osd-uuid", id, "--no-mon-config"); err != nil {
				return err
			}
			if _, err := c.Run("ceph", "osd", "new", id, d.id); err != nil {
				return err
			}
			return d.Start()
		})
	}
	g.Go(func() error {
		_, err := c.Run("ceph", "osd", "pool", "create", Pool, fmt.Sprint(placementGroups))
		return err
	})
	return g.Wait()
}

// WaitClean waits until every OSD is up and has all its copies. Call it after
// an OSD has come back, before another is taken away.
func (c *Cluster) WaitClean() error {
	for deadline := time.Now().Add(patience); ; time.Sleep(200 * time.Millisecond) {
		err := c.clean()
		if err == nil {
			return nil
		}
		for _, d := range c.Daemons() {
			if d.process != nil && d.process.Exited() {
				return fmt.Errorf("%v has exited:\n%s", d, d.Log())
			}
		}
		if time.Now().After(deadline) {
			return err
		}
	}
}

// clean asks the OSDs themselves, since with no manager the monitor does not know.
func (c *Cluster) clean() error {
	for pg := range placementGroups {
		name := fmt.Sprintf("1.%x", pg)
		if !slices.ContainsFunc(c.OSDs, func(d *Daemon) bool {
			var status struct {
				State  string
				Acting []int
			}
			answer, err := d.ask(map[string]string{"prefix": "query", "pgid": name})
			return err == nil && json.Unmarshal(answer, &status) == nil && status.State == "active+clean" && len(status.Acting) == c.copies()
		}) {
			return fmt.Errorf("placement group %s is not active and clean", name)
		}
	}
	return nil
}

func (c *Cluster) copies() int { return min(len(c.OSDs), 3) }
