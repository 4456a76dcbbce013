package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/batondb/baton/test/bench/report"
	"github.com/batondb/baton/test/bench/rig"
	"github.com/batondb/baton/test/bench/workload"
)

// site is a server with some data. Workloads on the same site share the server.
type site struct {
	server rig.Spec
	data   string
}

func (s setup) site() site { return site{s.server, s.work.Data().Name} }

// runner runs batches of experiments.
type runner struct {
	options
	rig     *rig.Rig
	running map[site]*rig.Server
	order   []string
	results report.Results
}

// compare runs the experiments. One that fails does not stop the others. A missed
// target is no error, but a failed check is.
func compare(ctx context.Context, o options, experiments []experiment, order []string) (err error) {
	if err := o.preflight(); err != nil {
		return err
	}
	r := &runner{options: o, running: map[site]*rig.Server{}, order: order}
	if r.rig, err = rig.Open(o.rig); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.rig.Close()) }()
	var failed []string
	for _, b := range batches(experiments) {
		err := r.runBatch(ctx, b)
		if ctx.Err() != nil {
			return errors.New("interrupted")
		}
		if err != nil {
			log.Printf("FAILED: %v", err)
			failed = append(failed, names(b.experiments)...)
			if err := r.keepOnly(nil); err != nil {
				return err
			}
		}
	}
	fmt.Printf("\n%s", r.results.Summary())
	if len(failed) > 0 {
		return fmt.Errorf("these failed: %s", strings.Join(failed, ", "))
	}
	return nil
}

// preflight finds the faults that would otherwise show only after a run.
func (o options) preflight() error {
	for _, build := range []*rig.Build{o.first, o.second} {
		if build != nil {
			if _, err := exec.LookPath(build.Binary); err != nil {
				return fmt.Errorf("finding Baton (make build makes it): %w", err)
			}
		}
	}
	if o.out != "" {
		if _, err := report.Folder(o.out).Read(); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	if o.profile != "" {
		return os.MkdirAll(o.profile, 0o755)
	}
	return nil
}

func (r *runner) runBatch(ctx context.Context, b *batch) error {
	if err := r.provide(ctx, b.setups); err != nil {
		return err
	}
	measured := map[setup]*report.Side{}
	for _, s := range b.setups {
		measured[s] = &report.Side{}
	}
	for round := 1; round <= b.pace.runs; round++ {
		for _, s := range b.setups {
			if err := r.measure(ctx, b, s, round, measured[s]); err != nil {
				return fmt.Errorf("%s: %w", b.nameOf(s), r.running[s.site()].Explain(err))
			}
		}
	}
	conditions := fmt.Sprintf("%s, %d cores; %d clients a node; runs a side: %d, of %g s",
		time.Now().Format(time.DateOnly), runtime.NumCPU(), r.clients, b.pace.runs, b.pace.duration.Seconds())
	for _, e := range b.experiments {
		if err := r.publish(e.conclude(measured, conditions)); err != nil {
			return err
		}
	}
	for _, s := range b.setups {
		if failures := measured[s].Failures; len(failures) > 0 {
			return fmt.Errorf("%s: the data is inconsistent: %s", b.nameOf(s), strings.Join(failures, "; "))
		}
	}
	return nil
}

func (r *runner) publish(e report.Experiment) error {
	r.results.Merge(e, r.order)
	fmt.Printf("\n%s: %s\n\n%s\n", e.Name, e.Title, e.Table())
	if r.out == "" {
		return nil
	}
	return report.Folder(r.out).Add(e, r.order)
}

// provide leaves running the servers that the setups need, warm, and no others.
func (r *runner) provide(ctx context.Context, setups []setup) error {
	if err := r.keepOnly(setups); err != nil {
		return err
	}
	for _, s := range setups {
		if r.running[s.site()] != nil {
			continue
		}
		data := s.work.Data()
		log.Printf("starting %v, with %s", s.server, data.Name)
		server, err := r.rig.Start(ctx, s.server, data.Name, data.Load)
		if err != nil {
			return err
		}
		r.running[s.site()] = server
		if err := data.Warm(ctx, server); err != nil {
			return server.Explain(err)
		}
	}
	return nil
}

func (r *runner) keepOnly(setups []setup) (err error) {
	for at, server := range r.running {
		if !slices.ContainsFunc(setups, func(s setup) bool { return s.site() == at }) {
			delete(r.running, at)
			err = errors.Join(err, server.Discard())
		}
	}
	return err
}

var notInFileNames = regexp.MustCompile(`\W+`)

// measure adds a run to a side. The last round also profiles, and checks the data.
func (r *runner) measure(ctx context.Context, b *batch, s setup, round int, into *report.Side) error {
	server, last := r.running[s.site()], round == b.pace.runs
	var profiles errgroup.Group
	trial := workload.Trial{
		Server: server, ClientsPerNode: r.clients, Warmup: r.warmup, Duration: b.pace.duration, Points: b.pace.points, Seed: uint64(round),
		Started: func() {
			if last && r.profile != "" {
				prefix := filepath.Join(r.profile, strings.Trim(notInFileNames.ReplaceAllString(b.nameOf(s), "-"), "-"))
				profiles.Go(func() error { return server.Profile(ctx, prefix, b.pace.duration) })
			}
		},
	}
	if round == 1 {
		trial.Prime = r.prime
	}
	if err := r.rig.Settle(ctx); err != nil {
		return err
	}
	outcome, err := s.work.Run(ctx, trial)
	if err = errors.Join(err, profiles.Wait()); err != nil {
		return err
	}
	into.Runs, into.Series = append(into.Runs, outcome.Figures), outcome.Series
	log.Printf("%s, run %d: %.0f a second, machine %.0f%% busy", b.nameOf(s), round, outcome.Figures[report.PerSecond], outcome.Figures[report.MachineBusy])
	if !last {
		return nil
	}
	checks, err := outcome.Check.On(ctx, server)
	if err != nil {
		return fmt.Errorf("checking: %w", err)
	}
	into.Checks = len(checks)
	for _, c := range checks {
		if c.Violations > 0 {
			into.Failures = append(into.Failures, fmt.Sprintf("%s (%s)", c.Rule, c.Example))
		}
	}
	return nil
}
