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
	"strconv"
	"time"

	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/internal/pgtest"
	"github.com/batondb/baton/internal/process"
)

// start starts a server in dir, which becomes the server's to remove.
func (r *Rig) start(ctx context.Context, spec Spec, dir string) (*Server, error) {
	s := &Server{Spec: spec, rig: r, dir: dir}
	r.servers = append(r.servers, s)
	var err error
	switch spec.Kind {
	case Postgres:
		err = s.startPostgres()
	case Dev:
		err = s.startDev()
	case Cluster:
		err = s.startCluster(ctx)
	}
	if err == nil {
		err = s.awaitClients(ctx)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("starting %v: %w", spec, s.Explain(err)), s.Discard())
	}
	return s, nil
}

func (s *Server) startPostgres() error {
	folder, err := pgtest.OpenFolder(s.dir)
	if err != nil {
		return err
	}
	port, err := s.rig.freePort()
	if err != nil {
		return err
	}
	args := []string{"-p", strconv.Itoa(port)}
	for _, setting := range s.postgresSettings() {
		args = append(args, "-c", setting)
	}
	s.Ports = []int{port}
	return s.launch(&member{role: Node, name: "postgres"}, folder.Command("postgres", args...), 0)
}

func (s *Server) startDev() error {
	port, err := s.rig.freePort()
	if err != nil {
		return err
	}
	s.Ports = []int{port}
	args := []string{"dev", "--nodes", "1", "--dir", s.dir, "--port", strconv.Itoa(port)}
	return s.launchBaton(Node, "dev", append(args, s.engineFlags()...)...)
}

// startCluster uses the folders that `baton dev` does.
func (s *Server) startCluster(ctx context.Context) error {
	port, err := s.rig.freePort()
	if err != nil {
		return err
	}
	storage, coordinator := loopback(port), loopback(port+portBand)
	service := func(role Role, address string, args ...string) error {
		name := string(role)
		args = append([]string{name, "--dir", filepath.Join(s.dir, name), "--listen", address}, args...)
		if err := s.launchBaton(role, name, args...); err != nil {
			return err
		}
		return s.awaitListener(ctx, address)
	}
	store := []string{"--storage", storage}
	if s.OSDs > 0 {
		store, err = s.moveToCeph(ctx)
	} else {
		err = service(Storage, storage)
	}
	if err != nil {
		return err
	}
	if err := service(Coordinator, coordinator, store...); err != nil {
		return err
	}
	for id := 1; id <= s.Nodes; id++ {
		if port, err = s.rig.freePort(); err != nil {
			return err
		}
		s.Ports = append(s.Ports, port)
		err := s.launchBaton(Node, fmt.Sprint("node", id), slices.Concat([]string{
			"node", "--id", strconv.Itoa(id), "--coordinator", coordinator,
			"--pg-listen", loopback(port), "--listen", loopback(port + portBand),
		}, store, s.engineFlags())...)
		if err != nil {
			return err
		}
	}
	return nil
}

// launchBaton starts a node under its cap, from which it sizes its scheduler.
func (s *Server) launchBaton(role Role, name string, args ...string) error {
	m := &member{role: role, name: name}
	if s.rig.cfg.Profiling {
		port, err := s.rig.freePort()
		if err != nil {
			return err
		}
		m.pprof = loopback(port)
		args = append(args, "--pprof", m.pprof)
	}
	cmd := exec.Command(s.Build.Binary, args...)
	cmd.Env = append(os.Environ(), s.Build.Env...)
	if role != Node {
		return s.launch(m, cmd, 0)
	}
	return s.launch(m, cmd, s.Cap)
}

// launch starts cmd in a new cgroup. A shell holds it back until it is inside.
func (s *Server) launch(m *member, cmd *exec.Cmd, cores float64) (err error) {
	name := s.rig.newName(m.name)
	if m.cgroup, err = s.rig.cgroup.child(name); err != nil {
		return cgroupError(err)
	}
	m.log = filepath.Join(s.rig.dir, name+".log")
	s.members = append(s.members, m)
	if err := m.cgroup.limit(cores); err != nil {
		return cgroupError(err)
	}
	cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", "-c", `read -r go && exec "$@"`, "sh", cmd.Path}, cmd.Args[1:]...)
	gate, err := cmd.StdinPipe()
	if err != nil {
		return err
	}
	defer func() { _ = gate.Close() }()
	if m.process, err = process.Start(cmd, m.log); err != nil {
		return err
	}
	if err := m.cgroup.add(m.process.PID()); err != nil {
		return cgroupError(err)
	}
	_, err = fmt.Fprintln(gate)
	return err
}

// awaitClients lifts the caps, and waits until every node answers.
func (s *Server) awaitClients(ctx context.Context) (err error) {
	var urls []string
	for node, port := range s.Ports {
		urls = append(urls, s.URL(node))
		if err := s.awaitListener(ctx, loopback(port)); err != nil {
			return err
		}
	}
	if err := s.Throttle(false); err != nil {
		return err
	}
	if s.Targets, err = load.ParseTargets(urls, "", nil); err != nil {
		return err
	}
	for node := range s.Targets {
		if err := s.await(ctx, func() error { return s.Exec(ctx, node, "SELECT count(*) FROM pg_class") }); err != nil {
			return err
		}
	}
	if s.Kind != Postgres {
		s.probe, err = s.Targets[0].Connect(ctx, "")
	}
	return err
}

func (s *Server) awaitListener(ctx context.Context, address string) error {
	return s.await(ctx, func() error {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			return err
		}
		return conn.Close()
	})
}

// await tries until there is no error, a process has ended, or patience has.
func (s *Server) await(ctx context.Context, try func() error) error {
	for deadline := time.Now().Add(patience); ; {
		err := try()
		for _, m := range s.members {
			if m.process.Exited() {
				return fmt.Errorf("%s has exited", m.name)
			}
		}
		if err == nil || time.Now().After(deadline) {
			return err
		}
		if err := Sleep(ctx, pollInterval); err != nil {
			return err
		}
	}
}
