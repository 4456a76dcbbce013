package membership

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/recovery"
	"github.com/batondb/baton/storage"
)

// recover takes the first three steps of the package comment, and starts the
// fourth. If it fails, another recovery is due, which starts from the first.
func (c *Coordinator) recover(ctx context.Context) (err error) {
	began := time.Now()
	c.rebuild = nil
	c.mu.Lock()
	lost := slices.Clone(c.unsettled)
	c.gtm.SuspendLeases()
	c.mu.Unlock()
	defer func() {
		if err != nil {
			c.mu.Lock()
			c.troubled = true
			c.mu.Unlock()
		}
	}()

	for _, m := range lost {
		if err := c.cfg.Store.Fence(ctx, c.epoch, m.epoch); err != nil {
			return fmt.Errorf("fencing node %d: %w", m.Node, err)
		}
	}
	reports, err := c.askAll(ctx, c.barrier)
	if err != nil {
		return err
	}
	plan, err := c.planRebuild(ctx, reports)
	if err != nil {
		return err
	}
	rebuild, err := recovery.Start(ctx, c.cfg.Store, c.epoch, plan)
	if err != nil {
		return fmt.Errorf("recovering: %w", err)
	}
	if err := c.awaitPredecessor(ctx, rebuild); err != nil {
		return err
	}
	if err := c.awaitLeases(ctx); err != nil {
		return err
	}
	if err := c.tenure.await(ctx); err != nil {
		return err
	}
	c.settle(lost, rebuild)
	c.deadLogs = len(plan.Logs) > len(plan.Live)
	if len(plan.Logs) > 0 {
		c.rebuild, c.failedAt = rebuild, began
		c.cfg.Logger.Info("read the logs", "survivors", len(reports), "took", time.Since(began).Round(time.Millisecond))
	}
	if c.tenure == nil {
		return c.cfg.State.Save(ctx, c.state)
	}
	if len(lost)+len(reports) == 0 {
		c.putOffCheckpoint(plan.Logs)
	}
	c.tenure.saveLater(c.state)
	return nil
}

// putOffCheckpoint leaves the logs that a take-over has found to the next regular checkpoint,
// unless they are long. One now would hold up the nodes as they join and fill their pools.
func (c *Coordinator) putOffCheckpoint(logs []storage.Span) {
	var bytes uint64
	for _, log := range logs {
		bytes += uint64(log.End - log.Start)
	}
	c.deadLogs, c.checkpointedAt = bytes >= c.cfg.CheckpointBytes, time.Now()
}

// awaitPredecessor waits until an earlier leader has fallen silent. Meanwhile it
// rebuilds pages, which the nodes of that leader cannot read, as they are fenced.
func (c *Coordinator) awaitPredecessor(ctx context.Context, rebuild *recovery.Rebuild) error {
	for time.Now().Before(c.silentAt) {
		if rebuild.Done() {
			return sleep(ctx, time.Until(c.silentAt))
		}
		if _, err := rebuild.Step(ctx, nil); err != nil {
			return fmt.Errorf("recovering: %w", err)
		}
	}
	return nil
}

// awaitLeases waits until nobody can take a snapshot without asking. Survivors
// have given their leases up before the barrier; those of lost nodes run out.
func (c *Coordinator) awaitLeases(ctx context.Context) error {
	for {
		c.mu.Lock()
		ended := c.gtm.SuspendLeases()
		c.mu.Unlock()
		if ended {
			return nil
		}
		if err := sleep(ctx, gtm.TickInterval/10); err != nil {
			return err
		}
	}
}

// rebuildSome takes a step of the rebuild that is in progress.
func (c *Coordinator) rebuildSome(ctx context.Context) error {
	c.mu.Lock()
	wanted := c.gcs.Wanted()
	c.mu.Unlock()
	pages, err := c.rebuild.Step(ctx, wanted)
	if err != nil {
		return fmt.Errorf("recovering: %w", err)
	}
	if err := c.tenure.await(ctx); err != nil {
		return err
	}
	c.mu.Lock()
	c.gcs.Rebuilt(pages)
	c.mu.Unlock()
	if c.rebuild.Done() {
		c.cfg.Logger.Info("recovered", "pages_rebuilt", c.rebuild.Written, "took", time.Since(c.failedAt).Round(time.Millisecond))
		c.rebuild = nil
	}
	return nil
}

// barrier starts a new view, and returns the call that announces it. The caller holds mu.
func (c *Coordinator) barrier(call message.Call) message.Message {
	c.view = c.gtm.NextView()
	c.gcs.Reset()
	members := c.memberList()
	for _, m := range members {
		m.barrier = call
	}
	return &message.Barrier{Call: call, View: c.view, Members: describe(members)}
}

func (c *Coordinator) planRebuild(ctx context.Context, reports map[ident.Epoch]*message.Answer) (recovery.Plan, error) {
	logs, err := c.cfg.Store.Logs(ctx, c.epoch)
	if err != nil {
		return recovery.Plan{}, fmt.Errorf("listing logs: %w", err)
	}
	plan := recovery.Plan{Logs: logs, Live: map[ident.Epoch]bool{}, Mastered: map[page.ID]bool{}}
	for i, log := range logs {
		report := reports[log.Epoch]
		if report == nil {
			continue
		}
		// What a survivor has logged since is about pages that were never lost.
		plan.Logs[i].End = min(log.End, report.LogEnd)
		plan.Live[log.Epoch] = true
		for _, id := range report.Masters {
			plan.Mastered[id] = true
		}
	}
	return plan, nil
}

func (c *Coordinator) settle(lost []*member, rebuild *recovery.Rebuild) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.state.Departures == nil {
		c.state.Departures = map[ident.Node]string{}
	}
	for _, m := range lost {
		own := slices.DeleteFunc(slices.Clone(rebuild.Commits), func(tx ident.Tx) bool { return tx.Epoch() != m.epoch })
		c.gtm.Settle(m.epoch, own)
		c.gtm.Remove(m.Node)
		c.state.Departures[m.Node] = c.departed[m.Node].Reason
	}
	c.unsettled = c.unsettled[len(lost):]
	c.gcs.Open(rebuild.Lost())
	c.gtm.ResumeLeases()
}
