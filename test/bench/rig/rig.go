package rig

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

const (
	// PortSpan is how many ports a rig may use, from its first.
	PortSpan = 3 * portBand
	// portBand is how far apart the three ports of `baton dev` lie.
	portBand = 100

	pollInterval = 20 * time.Millisecond
	patience     = time.Minute
)

// Config says where a Rig works.
type Config struct {
	// Port is the first port.
	Port int
	// Keep is a folder in which loaded data outlasts the rig, or "".
	Keep string
	// Profiling makes Baton's processes serve profiles.
	Profiling bool
}

// Rig owns servers.
type Rig struct {
	cfg        Config
	dir        string
	cgroup     cgroup
	undelegate func() error
	servers    []*Server
	// These count the names and the ports that have been handed out.
	names, ports int
}

// Open makes a rig's temporary folder.
func Open(cfg Config) (r *Rig, err error) {
	r = &Rig{cfg: cfg}
	if r.cgroup, err = ownCgroup(); err == nil {
		r.undelegate, err = r.cgroup.delegate(r.newName("driver"))
	}
	if err != nil {
		return nil, cgroupError(err)
	}
	if r.dir, err = os.MkdirTemp("", "baton-bench-"); err != nil {
		return nil, errors.Join(err, r.undelegate())
	}
	if cfg.Keep == "" {
		r.cfg.Keep = r.dir
	}
	// PostgreSQL may run as another user.
	if err := os.Chmod(r.dir, 0o711); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func cgroupError(err error) error {
	return fmt.Errorf("setting up cgroups, which takes Linux, and root or a delegated cgroup (see docs/benchmarks.md): %w", err)
}

// Close stops every server, and removes what the rig made.
func (r *Rig) Close() (err error) {
	for _, s := range slices.Clone(r.servers) {
		err = errors.Join(err, s.Discard())
	}
	return errors.Join(err, os.RemoveAll(r.dir), r.undelegate())
}

func (r *Rig) newName(kind string) string {
	r.names++
	return fmt.Sprintf("baton-bench-%d-%d-%s", os.Getpid(), r.names, kind)
}

// freePort returns a port that is free, as are those one and two bands above it.
func (r *Rig) freePort() (int, error) {
	free := func(port int) bool {
		l, err := net.Listen("tcp", loopback(port))
		return err == nil && l.Close() == nil
	}
	for range portBand {
		port := r.cfg.Port + r.ports%portBand
		r.ports++
		if free(port) && free(port+portBand) && free(port+2*portBand) {
			return port, nil
		}
	}
	return 0, fmt.Errorf("no port from %d to %d is free", r.cfg.Port, r.cfg.Port+portBand-1)
}

func loopback(port int) string { return fmt.Sprint("127.0.0.1:", port) }

// Loader puts data in an empty server.
type Loader func(context.Context, *Server) error

// Start starts a server on a copy of the data of that name, which load makes if
// it does not exist yet. Its cap is lifted.
func (r *Rig) Start(ctx context.Context, spec Spec, data string, load Loader) (*Server, error) {
	original := filepath.Join(r.cfg.Keep, data+"-"+spec.storedBy())
	if _, err := os.Stat(original); err != nil {
		if err := r.makeOriginal(ctx, spec.loader(), original, load); err != nil {
			return nil, fmt.Errorf("loading %s: %w", data, err)
		}
	}
	dir := filepath.Join(r.dir, r.newName("data"))
	if out, err := exec.CommandContext(ctx, "cp", "-a", original, dir).CombinedOutput(); err != nil {
		return nil, fmt.Errorf("copying %s: %w: %s", data, err, out)
	}
	syscall.Sync() // or the copy would be written during a run
	return r.start(ctx, spec, dir)
}

// makeOriginal loads a folder under another name, so that a whole one or none is left.
func (r *Rig) makeOriginal(ctx context.Context, spec Spec, path string, load Loader) error {
	dir := filepath.Join(r.cfg.Keep, r.newName("loading"))
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	s, err := r.start(ctx, spec, dir)
	if err != nil {
		return err
	}
	if err = s.Explain(load(ctx, s)); err == nil {
		err = s.shutDown()
	}
	if err == nil {
		err = os.Rename(dir, path)
	}
	return errors.Join(err, s.Discard())
}

// Settle waits a few seconds at most for the servers to finish what a run has
// left them to do, such as a checkpoint or a compaction.
func (r *Rig) Settle(ctx context.Context) error {
	const step, steps, idleCores = 100 * time.Millisecond, 30, 0.15
	var last time.Duration
	for i := range steps {
		var used time.Duration
		for _, s := range r.servers {
			byRole, err := s.cpu()
			if err != nil {
				return err
			}
			for _, d := range byRole {
				used += d
			}
		}
		if i > 0 && (used-last).Seconds() < idleCores*step.Seconds() {
			break
		}
		last = used
		if err := Sleep(ctx, step); err != nil {
			return err
		}
	}
	return nil
}

// Sleep waits for d, or until ctx ends.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
