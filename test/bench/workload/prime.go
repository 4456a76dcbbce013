package workload

import (
	"context"
	"time"

	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/test/bench/report"
	"github.com/batondb/baton/test/bench/rig"
)

const primeStep = time.Second

// prime runs a job with no cap, a step at a time, until the server is warm or
// the trial's limit is reached.
func (t Trial) prime(ctx context.Context, job load.Job) error {
	var last report.Run
	for step := range uint64(t.Prime / primeStep) {
		var run report.Run
		job.Duration, job.Seed = primeStep, ^step
		job.Watch = func(ctx context.Context, window load.Window) error {
			before, err := t.Server.Read(ctx)
			if err != nil {
				return err
			}
			if err := rig.Sleep(ctx, time.Until(window.End)); err != nil {
				return err
			}
			after, err := t.Server.Read(ctx)
			run = figures(t.Server.Spec, before, after, window.Finished())
			return err
		}
		if _, err := job.Do(ctx); err != nil || last != nil && warm(last, run) {
			return err
		}
		last = run
	}
	return nil
}

// warm reports whether pages have settled on their nodes, and memory is no longer
// being touched for the first time, which is slow in a virtual machine.
func warm(last, now report.Run) bool {
	const negligible, stillFalling, cpuPerFault = 0.01, 0.85, 500 // the last in microseconds
	settled := func(m report.Metric) bool { return now[m] < negligible || now[m] > stillFalling*last[m] }
	return settled(report.PageReads) && settled(report.RemoteAccesses) && now[report.PageFaults]*cpuPerFault < now[report.NodeCPU]
}
