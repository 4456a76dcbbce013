package membership

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/recovery"
)

// recover takes the four steps of the package comment. If it fails, another
// recovery is due, which starts from the first step.
func (c *Coordinator) recover(ctx context.Context) (err error) {
	began := time.Now()
	c.mu.Lock()
	lost := slices.Clone(c.unsettled)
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
	// A coordinator that has just started has nobody to tell.
	if len(lost)+len(reports) > 0 {
		damage, err := recovery.Assess(ctx, c.cfg.Store, c.epoch, plan)
		if err != nil {
			return fmt.Errorf("recovering: %w", err)
		}
		c.settle(lost, damage)
	}
	rebuilt, err := recovery.Rebuild(ctx, c.cfg.Store, c.epoch, plan)
	if err != nil {
		return fmt.Errorf("recovering: %w", err)
	}
	c.mu.Lock()
	c.gcs.Open(nil)
	c.mu.Unlock()
	c.deadLogs = len(plan.Logs) > len(plan.Live)
	if len(plan.Logs) > 0 {
		c.cfg.Logger.Info("recovered", "survivors", len(reports), "pages_rebuilt", rebuilt, "took", time.Since(began).Round(time.Millisecond))
	}
	return c.cfg.State.Save(c.state)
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

func (c *Coordinator) settle(lost []*member, damage recovery.Damage) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.state.Departures == nil {
		c.state.Departures = map[ident.Node]string{}
	}
	for _, m := range lost {
		own := slices.DeleteFunc(slices.Clone(damage.Commits), func(tx ident.Tx) bool { return tx.Epoch() != m.epoch })
		c.gtm.Settle(m.epoch, own)
		c.gtm.Remove(m.Node)
		c.state.Departures[m.Node] = c.departed[m.Node].Reason
	}
	c.unsettled = c.unsettled[len(lost):]
	c.gcs.Open(damage.Pages)
}
