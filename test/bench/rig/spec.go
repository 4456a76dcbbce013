package rig

import (
	"cmp"
	"fmt"

	"github.com/batondb/baton/internal/bytesize"
)

// Kind is a way to run a database.
type Kind int

// The kinds of server.
const (
	Postgres Kind = iota
	// Dev is `baton dev`, with one node.
	Dev
	// Cluster has a process for storage, the coordinator and each node.
	Cluster
)

// Build is a Baton binary and how to run it.
type Build struct {
	// Name tells its data from another build's.
	Name   string
	Binary string
	// Env is for every process, and Flags for the nodes.
	Env, Flags []string
}

// Spec describes a server. Equal specs describe the same one.
type Spec struct {
	Kind Kind
	// Build is nil for PostgreSQL.
	Build *Build
	// Nodes is 1 unless the kind is Cluster.
	Nodes int
	// Pool is the size of each node's buffers, or of PostgreSQL's.
	Pool bytesize.Size
	// Cap is the cores that each node, or all of PostgreSQL, may use; or zero.
	Cap float64
	// OSDs, if not zero, has a Cluster keep its data in a Ceph of that size.
	OSDs int
	// These are Baton's defaults if empty.
	Routing, Invalidation string
}

// loader describes the server that loads data for this one.
func (s Spec) loader() Spec {
	return Spec{Kind: min(s.Kind, Dev), Build: s.Build, Nodes: 1, Pool: 1 << 30}
}

func (s Spec) storedBy() string {
	if s.Kind == Postgres {
		return "postgres"
	}
	return s.Build.Name
}

func (s Spec) engineFlags() []string {
	return append([]string{
		"--buffer-pool", s.Pool.String(),
		"--routing", cmp.Or(s.Routing, "chained"), "--invalidation", cmp.Or(s.Invalidation, "deferred"),
	}, s.Build.Flags...)
}

// postgresSettings keeps PostgreSQL durable, and spares it what these workloads
// do not need: early checkpoints, new log files, JIT and parallel plans. Its
// usual second's wait before it looks for a deadlock would stall sysbench.
func (s Spec) postgresSettings() []string {
	return []string{
		"listen_addresses=127.0.0.1", "unix_socket_directories=", "timezone=UTC", "log_min_messages=fatal",
		"fsync=on", "synchronous_commit=on", fmt.Sprintf("shared_buffers=%dkB", s.Pool>>10),
		"max_wal_size=8GB", "min_wal_size=1GB", "checkpoint_timeout=30min", "max_connections=200",
		"work_mem=16MB", "maintenance_work_mem=256MB", "random_page_cost=1.1",
		"deadlock_timeout=20ms", "jit=off", "max_parallel_workers_per_gather=0",
	}
}

func (s Spec) String() string {
	text := [...]string{Postgres: "PostgreSQL 15", Dev: "baton dev, 1 node", Cluster: fmt.Sprintf("separate processes, nodes: %d", s.Nodes)}[s.Kind]
	text += fmt.Sprintf(", buffers %v", s.Pool)
	if s.OSDs > 0 {
		text += fmt.Sprintf(", OSDs: %d", s.OSDs)
	}
	if s.Cap > 0 {
		text += fmt.Sprintf(", cap %g cores", s.Cap)
	}
	if s.Routing != "" {
		text += ", " + s.Routing + " routing"
	}
	if s.Invalidation != "" {
		text += ", " + s.Invalidation + " invalidation"
	}
	return text
}
