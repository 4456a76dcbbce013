package rig

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/internal/process"
)

// logTail is how many lines of each log go with an error.
const logTail = 8

// Role is what a process is there for.
type Role string

// The roles. All of PostgreSQL counts as a node, and so does all of `baton dev`.
const (
	Node        Role = "node"
	Coordinator Role = "coordinator"
	Storage     Role = "storage"
	Driver      Role = "driver"
)

// member is a process of a server, with any children that it has.
type member struct {
	role             Role
	name, log, pprof string
	cgroup           cgroup
	process          *process.Process // nil if it failed to start
}

// Server is a running database.
type Server struct {
	Spec
	// Ports and Targets say where each node speaks PostgreSQL's protocol.
	Ports   []int
	Targets []load.Target
	// Sessions keeps the clients' connections from one run to the next.
	Sessions load.Pool

	rig     *Rig
	dir     string
	members []*member
	probe   load.Conn // reads baton.stats; nil for PostgreSQL
}

// Database is the database that holds a server's data.
const Database = "postgres"

// URL names the database on a node, counted from 0.
func (s *Server) URL(node int) string {
	return "postgres://postgres@" + loopback(s.Ports[node]) + "/" + Database + "?sslmode=disable"
}

// Exec runs statements one by one on a node, in a connection of their own.
func (s *Server) Exec(ctx context.Context, node int, statements ...string) error {
	conn, err := s.Targets[node].Connect(ctx, "")
	if err != nil {
		return err
	}
	defer conn.Close()
	for _, sql := range statements {
		if err := conn.Exec(ctx, sql); err != nil {
			return fmt.Errorf("%s: %w", sql, err)
		}
	}
	return nil
}

// Throttle applies the nodes' caps, if they have any, or lifts them.
func (s *Server) Throttle(on bool) (err error) {
	cores := 0.0
	if on {
		cores = s.Cap
	}
	for _, m := range s.members {
		if m.role == Node {
			err = errors.Join(err, m.cgroup.limit(cores))
		}
	}
	return err
}

// Explain adds the end of each process's log to an error.
func (s *Server) Explain(err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	for _, m := range s.members {
		if tail := process.Tail(m.log, logTail); tail != "" {
			err = fmt.Errorf("%w\nthe log of %s ends:\n%s", err, m.name, tail)
		}
	}
	return err
}

// Profile saves a CPU profile of each of Baton's processes, as prefix-NAME.pprof.
func (s *Server) Profile(ctx context.Context, prefix string, length time.Duration) error {
	var group errgroup.Group
	for _, m := range s.members {
		if m.pprof != "" {
			url := fmt.Sprintf("http://%s/debug/pprof/profile?seconds=%.0f", m.pprof, max(1, length.Seconds()))
			group.Go(func() error { return download(ctx, url, prefix+"-"+m.name+".pprof") })
		}
	}
	return group.Wait()
}

func download(ctx context.Context, url, path string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	// A bare transport uses no proxy.
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s: %s", url, response.Status, body)
	}
	return os.WriteFile(path, body, 0o644)
}

// shutDown ends a server of one process cleanly, so that its data needs no recovery.
func (s *Server) shutDown() error {
	m := s.members[0]
	m.process.Signal(syscall.SIGINT)
	if code := m.process.Wait(patience); code != 0 {
		return s.Explain(fmt.Errorf("%s exited with %d", m.name, code))
	}
	return nil
}

// Discard ends the server at once, and removes its data.
func (s *Server) Discard() (err error) {
	s.rig.servers = slices.DeleteFunc(s.rig.servers, func(other *Server) bool { return other == s })
	s.Sessions.Close()
	if s.probe != nil {
		s.probe.Close()
	}
	signal := syscall.SIGKILL
	if s.Kind == Postgres {
		signal = syscall.SIGQUIT // lets it end its children and free its shared memory
	}
	for _, m := range slices.Backward(s.members) {
		_ = m.cgroup.limit(0) // dying takes CPU time too
		if m.process != nil {
			m.process.Signal(signal)
			m.process.Wait(patience)
		}
		err = errors.Join(err, m.cgroup.remove())
	}
	return errors.Join(err, os.RemoveAll(s.dir))
}
