package membership

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/bytesize"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/transport"
)

const (
	// DefaultBackupLag is the default of CoordinatorConfig.BackupLag.
	DefaultBackupLag = 1 << 30

	maxBackups = 8
	// A cut pauses the logs for at most firstPause. One that fails is tried again
	// after a rest, with twice the time, up to longestPause, for cutPatience in all.
	firstPause   = 100 * time.Millisecond
	longestPause = 3 * time.Second
	cutPatience  = 2 * time.Minute
)

// backup is a backup in progress, as the coordinator sees it. Its fields are under Coordinator.mu.
type backup struct {
	conn   transport.Conn
	copied map[ident.Epoch]ident.LogOffset
}

// serveBackup holds the logs for a backup until it hangs up, falls silent or falls too far behind.
func (c *Coordinator) serveBackup(conn transport.Conn, first *message.HoldLogs) {
	b := &backup{conn: conn}
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.backups, b)
	}()
	conn.Send(c.holdLogs(b, first))
	for {
		batch, err := conn.Recv()
		if err != nil {
			return
		}
		for _, m := range batch {
			switch m := m.(type) {
			case *message.LogsCopied:
				copied := make(map[ident.Epoch]ident.LogOffset, len(m.Logs))
				for _, log := range m.Logs {
					copied[log.Epoch] = log.End
				}
				c.mu.Lock()
				b.copied = copied
				c.mu.Unlock()
			case *message.Cut:
				// A backup that has been given up got its refusal before this answer.
				conn.Send(c.cut())
			}
		}
	}
}

func (c *Coordinator) holdLogs(b *backup, first *message.HoldLogs) (answer message.Message) {
	if first.Version != message.Version {
		return &message.Refused{Reason: fmt.Sprintf("this program speaks protocol %d, and the coordinator %d", first.Version, message.Version)}
	}
	err := c.submit(c.life, func(context.Context) error {
		c.mu.Lock()
		defer c.mu.Unlock()
		if len(c.backups) >= maxBackups {
			answer = &message.Refused{Reason: fmt.Sprintf("%d backups are running already", maxBackups)}
			return nil
		}
		c.backups[b] = true
		answer = &message.LogsHeld{Cluster: c.state.Cluster, Epoch: c.epoch}
		return nil
	})
	if err != nil {
		return &message.Refused{Reason: err.Error()}
	}
	return answer
}

// spare lowers the ends at which a checkpoint would truncate the logs, to keep
// what backups have yet to copy. It gives up those that would keep too much.
func (c *Coordinator) spare(logs []storage.Span) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for b := range c.backups {
		var lag uint64
		for _, log := range logs {
			lag += uint64(log.End - min(log.End, max(log.Start, b.copied[log.Epoch])))
		}
		if lag > c.cfg.BackupLag {
			reason := fmt.Sprintf("the backup fell more than %v behind the logs", bytesize.Size(c.cfg.BackupLag))
			c.cfg.Logger.Warn("gave up a backup", "reason", reason)
			b.conn.Send(&message.Refused{Reason: reason})
			delete(c.backups, b)
		}
	}
	c.spared = false
	for b := range c.backups {
		for i, log := range logs {
			if copied := max(log.Start, b.copied[log.Epoch]); copied < log.End {
				logs[i].End, c.spared = copied, true
			}
		}
	}
}

// cut answers a backup's Cut, outlasting the failures that overtake it.
func (c *Coordinator) cut() message.Message {
	deadline := time.Now().Add(cutPatience)
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		var logs *message.Cut
		err := c.submit(c.life, func(ctx context.Context) (err error) {
			logs, err = c.tryCut(ctx, pause)
			return err
		})
		if logs != nil {
			return logs
		}
		if err == nil {
			err = errors.New("a node is too slow to answer")
		}
		if time.Now().After(deadline) || sleep(c.life, 2*pause) != nil {
			return &message.Refused{Reason: "no moment was found at which to end the backup: " + err.Error()}
		}
	}
}

// tryCut returns where the logs ended at an instant, or nil if that would stall
// the cluster too long. The instant is one at which every member's log is paused;
// all other logs are fenced and settled before any task runs. So the logs are as
// a power failure might have left them, and their commits are exactly those that
// the GTM had been sent.
func (c *Coordinator) tryCut(ctx context.Context, pause time.Duration) (*message.Cut, error) {
	paused, cancel := context.WithTimeout(ctx, pause)
	defer cancel()
	ends, err := c.askAll(paused, func(call message.Call) message.Message { return &message.PauseLog{Call: call} })
	c.mu.Lock()
	for _, m := range c.memberList() {
		m.conn.Send(&message.ResumeLog{})
	}
	c.mu.Unlock()
	if err != nil {
		return nil, context.Cause(ctx)
	}
	logs, err := c.cfg.Store.Logs(ctx, c.epoch)
	if err != nil {
		return nil, fmt.Errorf("listing logs: %w", err)
	}
	cut := &message.Cut{}
	for _, log := range logs {
		if answer := ends[log.Epoch]; answer != nil {
			log.End = answer.LogEnd
		}
		cut.Logs = append(cut.Logs, message.LogSpan(log))
	}
	return cut, nil
}

// pauseLog is a node's part in a cut.
func (e *epoch) pauseLog(conn transport.Conn, m *message.PauseLog) {
	var ctx context.Context
	ctx, e.resumeLog = context.WithCancel(e.ctx)
	e.tasks.Go(func() {
		e.engine.PauseLog(ctx, func(end ident.LogOffset) { conn.Send(&message.Answer{Call: m.Call, LogEnd: end}) })
	})
}
