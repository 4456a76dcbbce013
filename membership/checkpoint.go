package membership

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/batondb/baton/message"
)

// Checkpoint writes every change made so far to storage and truncates the logs.
func (c *Coordinator) Checkpoint(ctx context.Context) error { return c.submit(ctx, c.takeCheckpoint) }

// tick takes a checkpoint if one is due, and otherwise checks in with storage.
func (c *Coordinator) tick(ctx context.Context) error {
	var grown uint64
	c.mu.Lock()
	for _, m := range c.memberList() {
		grown += uint64(max(m.logEnd, m.logStart) - m.logStart)
	}
	issued, released := c.gtm.Position(), c.spared && len(c.backups) == 0
	c.mu.Unlock()
	if c.state.CSNCeiling-issued < csnRange/16 {
		return errors.New("this coordinator has nearly used up its CSNs: restart it")
	}
	overdue := time.Since(c.checkpointedAt) >= c.cfg.CheckpointInterval
	if c.deadLogs || released || grown >= c.cfg.CheckpointBytes || overdue && (grown > 0 || issued != c.checkpointedCSN) {
		return c.takeCheckpoint(ctx)
	}
	// Any call to storage shows whether another coordinator has taken over.
	_, err := c.cfg.Store.Cluster(ctx, c.epoch)
	return err
}

func (c *Coordinator) takeCheckpoint(ctx context.Context) error {
	// The logs are all that the lost pages have.
	for c.rebuild != nil {
		if err := c.rebuildSome(ctx); err != nil {
			return err
		}
	}
	c.checkpoint++
	c.mu.Lock()
	ended, issued := c.gtm.EndedChunks(), c.gtm.Position()
	c.mu.Unlock()
	cuts, err := c.askAll(ctx, func(call message.Call) message.Message {
		return &message.BeginCheckpoint{Call: call, Checkpoint: c.checkpoint}
	})
	if err != nil {
		return err
	}
	_, err = c.askAll(ctx, func(call message.Call) message.Message { return &message.FinishCheckpoint{Call: call} })
	if err != nil {
		return err
	}

	logs, err := c.cfg.Store.Logs(ctx, c.epoch)
	if err != nil {
		return fmt.Errorf("listing logs: %w", err)
	}
	for i, log := range logs {
		if cut := cuts[log.Epoch]; cut != nil {
			logs[i].End = cut.LogEnd
		}
	}
	c.spare(logs)
	for _, log := range logs {
		if cuts[log.Epoch] == nil {
			// A settled epoch, or one whose admission was never heard of.
			err = c.cfg.Store.Fence(ctx, c.epoch, log.Epoch)
		}
		if err == nil {
			err = c.cfg.Store.Truncate(ctx, c.epoch, log.Epoch, log.End)
		}
		if err != nil {
			return fmt.Errorf("truncating log %d: %w", log.Epoch, err)
		}
	}
	c.deadLogs, c.checkpointedAt, c.checkpointedCSN = false, time.Now(), issued

	c.mu.Lock()
	defer c.mu.Unlock()
	for _, m := range c.memberList() {
		m.logStart = cuts[m.epoch].LogEnd
	}
	c.gtm.Forget(ended)
	return nil
}
