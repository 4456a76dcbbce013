package load

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"
)

const (
	maxClients = 10_000
	// maxNameLength is where PostgreSQL cuts a name short.
	maxNameLength = 63
)

// ErrInconsistent is returned, with the report, when a check has failed.
var ErrInconsistent = errors.New("the data failed its consistency checks")

// Steps chooses what a Job does.
type Steps struct{ Load, Run, Check bool }

// Job is one use of a benchmark.
type Job struct {
	Benchmark Benchmark
	Targets   []Target
	// Database holds the tables, and is created by loading if need be. The
	// default is baton_ and the benchmark's name.
	Database string
	// Steps says what to do. If both Load and Run are set, data that an earlier
	// job loaded is used as it stands.
	Steps Steps
	// Drop lets loading replace the tables of an earlier job.
	Drop bool

	Clients   int
	Isolation Isolation
	// Warmup is run before Duration, and left out of the report.
	Warmup, Duration time.Duration
	// Seed decides the data and each client's inputs.
	Seed uint64
	// Progress receives the progress display.
	Progress io.Writer
	// Watch, if set, runs beside the clients from the start of the warm-up, and
	// its failure ends the run. It takes the place of the job's own reading of
	// baton.stats.
	Watch func(context.Context, Window) error
}

// Window is the measured part of a run.
type Window struct {
	Start, End time.Time
	// Finished counts the transactions so far, with those of the warm-up.
	Finished func() int64
}

// Validate checks the settings that need no connection to judge.
func (j *Job) Validate() error {
	switch {
	case j.Clients < 1 || j.Clients > maxClients:
		return fmt.Errorf("clients must be from 1 to %d", maxClients)
	case j.Duration <= 0:
		return errors.New("the duration must be positive")
	case j.Warmup < 0:
		return errors.New("the warm-up must not be negative")
	case j.Drop && !j.Steps.Load:
		return errors.New("--drop needs the load step")
	case len(j.Database) > maxNameLength:
		return fmt.Errorf("the database's name is longer than %d bytes", maxNameLength)
	}
	for _, s := range j.Benchmark.Schema().Sizes {
		if *s.Value != 0 && (*s.Value < s.Min || *s.Value > s.Max) {
			return fmt.Errorf("%s must be from %d to %d", s.Name, s.Min, s.Max)
		}
	}
	return nil
}

// Do does the job. If it fails after the run has been measured, or because a
// check does, it returns the report so far beside the error.
func (j *Job) Do(ctx context.Context) (*Report, error) {
	if err := j.Validate(); err != nil {
		return nil, err
	}
	if len(j.Targets) == 0 {
		return nil, errors.New("there is no target")
	}
	name := j.Benchmark.Schema().Name
	if j.Database == "" {
		j.Database = "baton_" + name
	}
	report := &Report{Benchmark: name, Database: j.Database, Sizes: map[string]int{}}
	var err error
	if report.Load, err = j.prepareData(ctx); err != nil {
		return nil, err
	}
	for _, t := range j.Targets {
		report.Targets = append(report.Targets, t.String())
	}
	for _, s := range j.Benchmark.Schema().Sizes {
		report.Sizes[s.Name] = *s.Value
	}
	if j.Steps.Run {
		if report.Run, err = j.run(ctx); err != nil {
			return nil, err
		}
	}
	if j.Steps.Check {
		if report.Checks, err = j.check(ctx); err != nil {
			return report, fmt.Errorf("checking: %w", err)
		}
	}
	if report.failedChecks() > 0 {
		return report, ErrInconsistent
	}
	return report, nil
}

// connect opens a connection to a node or, failing that, to the next that answers.
func (j *Job) connect(ctx context.Context, node int) (Conn, error) {
	var first error
	for i := range j.Targets {
		conn, err := j.Targets[(node+i)%len(j.Targets)].Connect(ctx, j.Database)
		if err == nil {
			return conn, nil
		}
		if first == nil {
			first = err
		}
	}
	return nil, first
}

func (j *Job) check(ctx context.Context) ([]*Check, error) {
	defer j.show(func(elapsed time.Duration) string { return fmt.Sprintf("checking: %.0f s", elapsed.Seconds()) })()
	conn, err := j.connect(ctx, 0)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	if err := conn.Exec(ctx, "BEGIN ISOLATION LEVEL REPEATABLE READ"); err != nil {
		return nil, err
	}
	return j.Benchmark.Check(ctx, conn)
}
