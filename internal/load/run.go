package load

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// stragglerWait is how long a transaction may outlast the run.
const stragglerWait = 30 * time.Second

var errStuck = fmt.Errorf("a transaction was still running %v after the end of the run", stragglerWait)

// race is what the workers of a run share.
type race struct {
	// Transactions that end between start and end are measured.
	start, end time.Time
	// These count the warm-up too, and are not for the report.
	finished, retries, offline atomic.Int64
}

func (j *Job) run(ctx context.Context) (*RunReport, error) {
	mix := j.Benchmark.Mix()
	shared := &race{}
	workers, err := j.newWorkers(ctx, shared, len(mix.Kinds))
	defer func() {
		for _, w := range workers {
			w.disconnect()
		}
	}()
	if err != nil {
		return nil, err
	}
	shared.start = time.Now().Add(j.Warmup)
	shared.end = shared.start.Add(j.Duration)

	limited, cancel := context.WithDeadlineCause(ctx, shared.end.Add(stragglerWait), errStuck)
	defer cancel()
	group, running := errgroup.WithContext(limited)
	stop := j.show(j.runStatus(shared))
	for _, w := range workers {
		group.Go(func() error { return w.work(running, mix.Kinds) })
	}
	var before accessCounters
	if j.Watch != nil {
		group.Go(func() error { return j.Watch(running, Window{shared.start, shared.end, shared.finished.Load}) })
	} else {
		pause(running, time.Until(shared.start))
		before = j.readAccesses(running)
	}
	err = group.Wait()
	stop()
	if limited.Err() != nil {
		return nil, context.Cause(limited)
	} else if err != nil {
		return nil, err
	}
	report := j.summarize(mix, workers)
	if report.Transactions == 0 {
		return nil, errors.New("no transaction finished during the run")
	}
	if before != nil {
		report.RemoteAccesses = j.readAccesses(ctx).since(before)
	}
	return report, nil
}

// newWorkers connects a worker for each client. The caller disconnects those
// that it returns, even beside an error.
func (j *Job) newWorkers(ctx context.Context, shared *race, kinds int) ([]*worker, error) {
	clients, err := j.newClients(ctx)
	if err != nil {
		return nil, err
	}
	var workers []*worker
	used := map[int]bool{}
	for _, c := range clients {
		conn, err := j.Targets[c.Node].Connect(ctx, j.Database)
		if err != nil {
			return workers, err
		}
		reconnect := func(ctx context.Context) (Conn, error) { return j.connect(ctx, c.Node) }
		workers = append(workers, newWorker(shared, c, conn, reconnect, kinds))
		used[c.Node] = true
	}
	if len(used) < len(j.Targets) {
		j.say("only %d of the %d targets have clients: there is too little data, or too few clients, for all", len(used), len(j.Targets))
	}
	return workers, nil
}

func (j *Job) newClients(ctx context.Context) ([]Client, error) {
	conn, err := j.connect(ctx, 0)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	plan := Plan{
		Clients: j.Clients, Nodes: len(j.Targets), Rand: rand.New(rand.NewPCG(j.Seed, 0)),
		Begin: SQL("BEGIN ISOLATION LEVEL READ COMMITTED"),
	}
	if j.Isolation == RepeatableRead {
		plan.Begin = SQL("BEGIN ISOLATION LEVEL REPEATABLE READ")
	}
	return j.Benchmark.Clients(ctx, conn, plan)
}

// runStatus returns the progress line of a run, with the rate since the last line.
func (j *Job) runStatus(shared *race) func(time.Duration) string {
	var (
		lastTime  time.Duration
		lastCount int64
		rate      float64
	)
	return func(elapsed time.Duration) string {
		if count, span := shared.finished.Load(), elapsed-lastTime; lastTime == 0 || span > redrawInterval/2 {
			rate, lastTime, lastCount = float64(count-lastCount)/span.Seconds(), elapsed, count
		}
		line := fmt.Sprintf("running: %.0f of %.0f s", (elapsed - j.Warmup).Seconds(), j.Duration.Seconds())
		if elapsed < j.Warmup {
			line = fmt.Sprintf("warming up: %.0f of %.0f s", elapsed.Seconds(), j.Warmup.Seconds())
		}
		line += fmt.Sprintf(", %.0f transactions/s, %d retries", rate, shared.retries.Load())
		if offline := shared.offline.Load(); offline > 0 {
			line += fmt.Sprintf(", %d clients reconnecting", offline)
		}
		return line
	}
}

// pause waits for d, or until ctx ends.
func pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
