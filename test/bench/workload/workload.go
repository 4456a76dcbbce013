// Package workload holds the comparison's workloads and their data: the stock
// tools, Baton's own drivers, and a few small ones that each stress one thing.
// It turns a server's meters into figures per transaction.
package workload

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/test/bench/report"
	"github.com/batondb/baton/test/bench/rig"
)

// Workload is something to measure. Its values are comparable, and equal ones
// are the same workload.
type Workload interface {
	fmt.Stringer
	Data() Data
	Run(context.Context, Trial) (Outcome, error)
}

// Data is what a workload needs in its database.
type Data struct {
	// Name is fit for a folder, and differs between any two sets of data.
	Name string
	Load rig.Loader
	// scans, if set, returns the queries that read a node's part of the data.
	scans func(node, nodes int) []string
}

// Warm reads the data into the buffers of the nodes that will use it.
func (d Data) Warm(ctx context.Context, s *rig.Server) error {
	if d.scans == nil {
		return nil
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(8)
	for node := range s.Nodes {
		for _, sql := range d.scans(node, s.Nodes) {
			group.Go(func() error { return s.Exec(ctx, node, sql) })
		}
	}
	return group.Wait()
}

// Trial is one run of a workload.
type Trial struct {
	Server         *rig.Server
	ClientsPerNode int
	// Warmup runs with the caps lifted, so that pages settle quickly.
	Warmup, Duration time.Duration
	// Prime limits the further warm-up that a first run gets.
	Prime time.Duration
	// Points is the length of the series to record, if any.
	Points int
	// Seed is the same for all the sides of a round.
	Seed uint64
	// Started is called as the measurement starts.
	Started func()
}

// Outcome is what a trial measured.
type Outcome struct {
	Figures report.Run
	Series  []report.Run
	// Check verifies the data, provided that nothing else has run since.
	Check Checker
}

// Checker verifies data through a connection that has one snapshot.
type Checker func(context.Context, load.Conn) ([]*load.Check, error)

// On runs the checks on a server.
func (check Checker) On(ctx context.Context, s *rig.Server) ([]*load.Check, error) {
	conn, err := openSnapshot(ctx, s)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	return check(ctx, conn)
}

// openSnapshot begins a transaction on the first node.
func openSnapshot(ctx context.Context, s *rig.Server) (load.Conn, error) {
	conn, err := s.Targets[0].Connect(ctx, "")
	if err != nil {
		return nil, err
	}
	if err := conn.Exec(ctx, "BEGIN ISOLATION LEVEL REPEATABLE READ"); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// expect checks that a query gives one integer, and that it is want.
func expect(ctx context.Context, conn load.Conn, rule, sql string, want int64) ([]*load.Check, error) {
	var got int64
	err := conn.Run(ctx, load.SQL(sql).Into(&got))
	check := &load.Check{Rule: rule}
	check.Equal(got, want, "%s", sql)
	return []*load.Check{check}, err
}
