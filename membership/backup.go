package membership

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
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

// advance lets the logs be truncated up to their Ends.
func (b *backup) advance(logs []message.LogSpan) {
	b.copied = make(map[ident.Epoch]ident.LogOffset, len(logs))
	for _, log := range logs {
		b.copied[log.Epoch] = log.End
	}
}

// serveBackup holds the logs for a backup until it hangs up, falls silent or falls too far behind.
func (c *Coordinator) serveBackup(conn transport.Conn, first *message.HoldLogs) {
	b, cutWanted := &backup{conn: conn}, make(chan struct{}, 1)
	ctx, hungUp := context.WithCancel(c.life)
	var answering sync.WaitGroup
	answering.Go(func() {
		conn.Send(c.beginBackup(ctx, b, first.Version))
		select {
		case <-cutWanted:
			// A backup that has been given up got its refusal before this answer.
			conn.Send(c.atCut(ctx, func(_ context.Context, cut *message.Cut) (message.Message, error) { return cut, nil }))
		case <-ctx.Done():
		}
	})
	c.listenToBackup(b, cutWanted)
	hungUp()
	answering.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.backups, b)
}

func (c *Coordinator) listenToBackup(b *backup, cutWanted chan<- struct{}) {
	for batch, err := b.conn.Recv(); err == nil; batch, err = b.conn.Recv() {
		for _, m := range batch {
			switch m := m.(type) {
			case *message.LogsCopied:
				c.mu.Lock()
				b.advance(m.Logs)
				c.mu.Unlock()
			case *message.Cut:
				select {
				case cutWanted <- struct{}{}:
				default:
				}
			}
		}
	}
}

// beginBackup has a backup follow the logs from a cut, and sees that storage has
// all that came before it. The logs' own starts would not do: they are of no one
// instant, so they can have a change to a page and lack the page's removal.
func (c *Coordinator) beginBackup(ctx context.Context, b *backup, version uint32) message.Message {
	if version != message.Version {
		return &message.Refused{Reason: fmt.Sprintf("this program speaks protocol %d, and the coordinator %d", version, message.Version)}
	}
	return c.atCut(ctx, func(ctx context.Context, cut *message.Cut) (message.Message, error) {
		if !c.enrol(b, cut) {
			return &message.Refused{Reason: fmt.Sprintf("%d backups are running already", maxBackups)}, nil
		}
		return &message.LogsHeld{Cluster: c.state.Cluster, Epoch: c.epoch, Logs: cut.Logs}, c.takeCheckpoint(ctx)
	})
}

// enrol keeps the logs from a cut on for a backup, unless there are too many.
func (c *Coordinator) enrol(b *backup, cut *message.Cut) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.backups[b] && len(c.backups) >= maxBackups {
		return false
	}
	c.backups[b] = true
	b.advance(cut.Logs)
	return true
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

// atCut finds a cut, and returns what answer makes of it in the same task. It starts
// again if a failure overtakes either, unless ctx has ended.
func (c *Coordinator) atCut(ctx context.Context, answer func(context.Context, *message.Cut) (message.Message, error)) message.Message {
	deadline := time.Now().Add(cutPatience)
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		var m message.Message
		err := c.submit(ctx, func(ctx context.Context) error {
			cut, err := c.tryCut(ctx, pause)
			if cut != nil {
				m, err = answer(ctx, cut)
			}
			return err
		})
		if err == nil && m != nil {
			return m
		}
		if time.Now().After(deadline) || sleep(ctx, 2*pause) != nil {
			return &message.Refused{Reason: fmt.Sprint("the logs could not be paused: ", cmp.Or(err, errSlowNode))}
		}
	}
}

var errSlowNode = errors.New("a node is too slow to answer")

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
