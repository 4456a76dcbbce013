package workload

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/test/bench/report"
	"github.com/batondb/baton/test/bench/rig"
)

// capLead is how long the caps are on before the measurement starts.
const capLead = 500 * time.Millisecond

// loader returns the Loader of a benchmark's data.
func loader(b load.Benchmark) rig.Loader {
	return func(ctx context.Context, s *rig.Server) error {
		job := load.Job{Benchmark: b, Targets: s.Targets, Database: rig.Database, Steps: load.Steps{Load: true}, Clients: 1, Duration: time.Second, Seed: 1}
		_, err := job.Do(ctx)
		return err
	}
}

// drive runs a benchmark's clients in this process, on targets.
func (t Trial) drive(ctx context.Context, b load.Benchmark, isolation load.Isolation, targets []load.Target) (Outcome, error) {
	job := load.Job{
		Benchmark: b, Targets: t.Server.Sessions.Serve(targets), Database: rig.Database, Steps: load.Steps{Run: true},
		Isolation: isolation, Clients: t.ClientsPerNode * len(targets),
	}
	if err := t.prime(ctx, job); err != nil {
		return Outcome{}, err
	}
	w := &watcher{Trial: t}
	job.Warmup, job.Duration, job.Seed, job.Watch = t.Warmup+capLead, t.Duration, t.Seed, w.watch
	result, err := job.Do(ctx)
	if err != nil {
		return Outcome{}, err
	}
	r := result.Run
	if r.Interrupted > 0 {
		return Outcome{}, fmt.Errorf("%d transactions lost their connection", r.Interrupted)
	}
	run := figures(t.Server.Spec, w.first, w.last, r.Transactions)
	run[report.PerSecond], run[report.MeanLatency], run[report.P95Latency] = r.PerSecond, r.Mean, r.P95
	run[report.Retries] = float64(r.Retries) / float64(r.Transactions)
	if len(targets) > 1 {
		share := func(n int64) float64 { return 100 * float64(n) / float64(r.Transactions) }
		run[report.LeastShare] = share(slices.Min(r.ByTarget))
		for i, n := range r.ByTarget {
			run[report.Share(i+1)] = share(n)
		}
	}
	return Outcome{Figures: run, Series: w.series, Check: b.Check}, nil
}

// watcher caps the nodes for the measurement, and reads the meters during it.
type watcher struct {
	Trial
	first, last rig.Reading
	series      []report.Run
}

func (w *watcher) watch(ctx context.Context, window load.Window) (err error) {
	readAt := func(at time.Time) (rig.Reading, int64, error) {
		if err := rig.Sleep(ctx, time.Until(at)); err != nil {
			return rig.Reading{}, 0, err
		}
		finished := window.Finished()
		reading, err := w.Server.Read(ctx)
		return reading, finished, err
	}
	if err := rig.Sleep(ctx, time.Until(window.Start.Add(-capLead))); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, w.Server.Throttle(false)) }()
	if err := w.Server.Throttle(true); err != nil {
		return err
	}
	var counted int64
	if w.first, counted, err = readAt(window.Start); err != nil {
		return err
	}
	w.Started()
	w.last = w.first
	steps := time.Duration(max(w.Points, 1))
	for step := range steps {
		reading, finished, err := readAt(window.Start.Add(w.Duration * (step + 1) / steps))
		if err != nil {
			return err
		}
		if w.Points > 0 {
			point := figures(w.Server.Spec, w.last, reading, finished-counted)
			point[report.Elapsed] = reading.At.Sub(window.Start).Seconds()
			w.series = append(w.series, point)
		}
		w.last, counted = reading, finished
	}
	return nil
}
