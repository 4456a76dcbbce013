package workload

import (
	"context"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/batondb/baton/internal/load"
	"github.com/batondb/baton/test/bench/report"
	"github.com/batondb/baton/test/bench/rig"
)

// member is a client of a crowd.
type member struct {
	node     int
	database string
	// setup is run once, if there is any, and step again and again with a pause after each.
	setup string
	step  func(context.Context, load.Conn, *rand.Rand) error
	pause time.Duration
	// counted says that the run's figures are about its steps.
	counted bool
}

// crowd is clients that differ from each other, which drive cannot run.
type crowd struct {
	Trial
	stop  atomic.Bool
	steps atomic.Int64
	spent atomic.Int64
}

// run runs the members for as long as watch does.
func (c *crowd) run(ctx context.Context, members []member, watch func(context.Context) error) error {
	group, ctx := errgroup.WithContext(ctx)
	for i, m := range members {
		group.Go(func() error { return c.work(ctx, m, rand.New(rand.NewPCG(c.Seed, uint64(i)))) })
	}
	group.Go(func() error {
		defer c.stop.Store(true)
		return watch(ctx)
	})
	return group.Wait()
}

func (c *crowd) work(ctx context.Context, m member, rng *rand.Rand) error {
	conn, err := c.Server.Targets[m.node].Connect(ctx, m.database)
	if err != nil {
		return err
	}
	defer conn.Close()
	if m.setup != "" {
		err = conn.Exec(ctx, m.setup)
	}
	for ; err == nil && !c.stop.Load(); time.Sleep(m.pause) {
		began := time.Now()
		if err = m.step(ctx, conn, rng); m.counted {
			c.steps.Add(1)
			c.spent.Add(int64(time.Since(began)))
		}
	}
	return err
}

// window is the measured part of a crowd's run.
type window struct {
	before, after rig.Reading
	steps         int64
	figures       report.Run
}

// measure waits out the trial's duration.
func (c *crowd) measure(ctx context.Context) (w window, err error) {
	if w.before, err = c.Server.Read(ctx); err != nil {
		return w, err
	}
	steps, spent := c.steps.Load(), c.spent.Load()
	c.Started()
	if err := rig.Sleep(ctx, c.Duration); err != nil {
		return w, err
	}
	w.steps, spent = c.steps.Load()-steps, c.spent.Load()-spent
	w.after, err = c.Server.Read(ctx)
	// The servers' costs are those of all the members, so they are left out.
	all := figures(c.Server.Spec, w.before, w.after, w.steps)
	w.figures = report.Run{
		report.PerSecond: all[report.PerSecond], report.MachineBusy: all[report.MachineBusy],
		report.MeanLatency: time.Duration(spent/max(w.steps, 1)).Seconds() * 1000,
	}
	return w, err
}
