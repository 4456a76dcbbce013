package membership

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"sync"
	"time"

	"github.com/batondb/baton/gcs"
	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/recovery"
	"github.com/batondb/baton/storage"
)

const (
	// csnRange is how many CSNs one epoch of the coordinator may issue: years' worth.
	csnRange = 1 << 44

	// maxClaims bounds the tries at a claim that others overtake.
	maxClaims = 10

	tickInterval = 250 * time.Millisecond
)

// The defaults of CoordinatorConfig.
const (
	DefaultCheckpointBytes    = 64 << 20
	DefaultCheckpointInterval = 30 * time.Second
)

// StateStore keeps the coordinator's own state.
type StateStore interface {
	Load(context.Context) (gtm.State, error)
	Save(context.Context, gtm.State) error
}

// CoordinatorConfig is what a Coordinator is made from.
type CoordinatorConfig struct {
	Store  storage.Store
	State  StateStore
	Logger *slog.Logger
	// A checkpoint starts when the logs together have grown by CheckpointBytes,
	// or by anything at all in CheckpointInterval. Zero means the default.
	CheckpointBytes    uint64
	CheckpointInterval time.Duration
	// BackupLag is how much log a backup may keep from being truncated before
	// it is given up. Zero means the default.
	BackupLag uint64
}

// Coordinator is one epoch of the coordinator. It is safe for concurrent use.
type Coordinator struct {
	cfg      CoordinatorConfig
	life     context.Context // ends when Run returns
	end      context.CancelFunc
	tasks    chan func(context.Context) error
	troubles chan struct{}
	tenure   *tenure // nil unless it was elected

	// Used by Run alone:
	state           gtm.State
	checkpoint      message.Checkpoint
	checkpointedAt  time.Time
	checkpointedCSN ident.CSN
	rebuild         *recovery.Rebuild // nil unless pages are lost
	failedAt        time.Time
	deadLogs        bool      // storage has logs that the next checkpoint removes
	silentAt        time.Time // from when an earlier leader's nodes can take no snapshot

	mu         sync.Mutex
	epoch      ident.Epoch
	gtm        *gtm.Core
	gcs        *gcs.Directory
	view       message.View
	members    [ident.MaxNode + 1]*member
	departed   map[ident.Node]message.NodeStatus
	departures map[ident.Node]string // as earlier coordinators saved them
	unsettled  []*member             // evicted, and not yet recovered
	troubled   bool                  // a recovery is due
	cancelTask context.CancelCauseFunc
	lastCall   message.Call
	backups    map[*backup]bool
	spared     bool // the last checkpoint left some log for a backup
}

// NewCoordinator returns a coordinator, which does nothing until Run.
func NewCoordinator(cfg CoordinatorConfig) *Coordinator {
	cfg.CheckpointBytes = cmp.Or(cfg.CheckpointBytes, DefaultCheckpointBytes)
	cfg.CheckpointInterval = cmp.Or(cfg.CheckpointInterval, DefaultCheckpointInterval)
	cfg.BackupLag = cmp.Or(cfg.BackupLag, DefaultBackupLag)
	c := &Coordinator{
		cfg:            cfg,
		tasks:          make(chan func(context.Context) error),
		troubles:       make(chan struct{}, 1),
		checkpoint:     1,
		checkpointedAt: time.Now(),
		departed:       map[ident.Node]message.NodeStatus{},
		backups:        map[*backup]bool{},
		troubled:       true,
		cancelTask:     func(error) {},
	}
	c.life, c.end = context.WithCancel(context.Background())
	c.gcs = gcs.NewDirectory(c.send)
	return c
}

// Run claims storage, recovers, and serves until ctx ends or it cannot go on.
func (c *Coordinator) Run(ctx context.Context) error {
	var ticking sync.WaitGroup
	defer ticking.Wait()
	defer c.end()
	err := c.claim(ctx)
	if err == nil {
		ticking.Go(c.keepTime)
	}
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for err == nil && ctx.Err() == nil {
		if err = c.mend(ctx); err != nil {
			break
		}
		due, chore := ticker.C, c.tick
		if c.rebuild != nil {
			due, chore = time.After(0), c.rebuildSome
		}
		select {
		case <-ctx.Done():
		case <-c.troubles:
		case task := <-c.tasks:
			err = c.run(ctx, task)
		case <-due:
			// Nodes that wait to join go before a chore, which may be a long checkpoint.
			select {
			case chore = <-c.tasks:
			default:
			}
			err = c.run(ctx, chore)
		}
	}
	if ctx.Err() != nil {
		return nil
	}
	return err
}

// keepTime is the GTM's clock. It sleeps between ticks, as a ticker would bunch
// them after a stall.
func (c *Coordinator) keepTime() {
	for lapse := 0; sleep(c.life, gtm.TickInterval) == nil; {
		c.mu.Lock()
		if lapse++; c.tenure.holds() {
			lapse = 0
			c.gtm.Tick()
		} else if lapse >= maxLapse {
			c.dismiss()
		}
		c.mu.Unlock()
	}
}

// claimStorage loads the state, and fences every earlier epoch. Loading shows that
// nobody else has been elected, so a successor's claim comes after the last one that
// was read before it. However late this claim arrives, it cannot fence a successor.
func (c *Coordinator) claimStorage(ctx context.Context) (cluster storage.ClusterID, epoch ident.Epoch, err error) {
	for range maxClaims {
		var last ident.Epoch
		if _, last, err = c.cfg.Store.LastClaim(ctx); err != nil {
			break
		}
		if c.state, err = c.cfg.State.Load(ctx); err != nil {
			break
		}
		if cluster, epoch, err = c.cfg.Store.ClaimAfter(ctx, storage.ClusterID(c.state.Cluster), last); !errors.Is(err, storage.ErrFenced) {
			break
		}
	}
	return cluster, epoch, err
}

// claim takes the cluster over from any earlier coordinator.
func (c *Coordinator) claim(ctx context.Context) error {
	cluster, epoch, err := c.claimStorage(ctx)
	// One that was elected makes way instead, as another may be able to reach storage.
	for errors.Is(err, storage.ErrUnreachable) && c.tenure == nil {
		c.cfg.Logger.Info("waiting for storage", "cause", err)
		cluster, epoch, err = c.claimStorage(ctx)
	}
	if errors.Is(err, storage.ErrOtherCluster) {
		return fmt.Errorf("%w: if that is intended, start the coordinator with an empty folder, or a new prefix in etcd", err)
	}
	if err != nil {
		return fmt.Errorf("claiming storage: %w", err)
	}
	claimed := time.Now()
	// Storage is behind the state only if it was restored from a copy.
	var first uint64
	for ok := false; !ok; ok = ident.CSN(first) >= c.state.CSNCeiling {
		if first, err = c.cfg.Store.Reserve(ctx, epoch, storage.CSNs, csnRange); err != nil {
			return fmt.Errorf("reserving CSNs: %w", err)
		}
	}
	c.state.Cluster, c.state.CSNCeiling = string(cluster), ident.CSN(first+csnRange)
	if err := c.cfg.State.Save(ctx, c.state); err != nil {
		return fmt.Errorf("saving the coordinator's state: %w", err)
	}
	if c.tenure != nil {
		c.tenure.claimed <- epoch
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.epoch, c.gtm = epoch, gtm.NewCore(ident.CSN(first)+ident.Frozen, gtm.Outlet{Send: c.send, Post: c.post})
	c.departures = maps.Clone(c.state.Departures)
	if first != 0 {
		c.gtm.InheritLeases()
		c.silentAt = claimed.Add(c.tenure.inheritance())
	}
	return nil
}

// mend recovers until no failure is outstanding.
func (c *Coordinator) mend(ctx context.Context) error {
	for ctx.Err() == nil {
		c.mu.Lock()
		troubled := c.troubled
		c.troubled = false
		c.mu.Unlock()
		if !troubled {
			break
		}
		if err := c.run(ctx, c.recover); err != nil {
			return err
		}
	}
	return nil
}

// errTrouble ends a task that a failure has overtaken.
var errTrouble = errors.New("the cluster is recovering from a failure")

// run runs a task until it ends or a failure cancels it, and returns only the
// errors that the coordinator cannot outlive.
func (c *Coordinator) run(ctx context.Context, task func(context.Context) error) error {
	taskCtx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	c.mu.Lock()
	if c.cancelTask = cancel; c.troubled {
		cancel(errTrouble)
	}
	c.mu.Unlock()
	switch err := task(taskCtx); {
	case err == nil || taskCtx.Err() != nil:
		return nil
	case errors.Is(err, storage.ErrFenced):
		return fmt.Errorf("another coordinator has taken over this cluster's storage: %w", storage.ErrFenced)
	case errors.Is(err, storage.ErrUnreachable):
		c.cfg.Logger.Warn("waiting for storage", "cause", err)
		return nil
	default:
		return err
	}
}

// submit has Run do a task, and waits for the result.
func (c *Coordinator) submit(ctx context.Context, task func(context.Context) error) error {
	result := make(chan error, 1)
	select {
	case c.tasks <- func(ctx context.Context) error {
		err := task(ctx)
		result <- err
		return err
	}:
		return <-result
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-c.life.Done():
		return errors.New("the coordinator has stopped")
	}
}

// trouble asks for a recovery. The caller holds mu.
func (c *Coordinator) trouble() {
	c.troubled = true
	c.cancelTask(errTrouble)
	select {
	case c.troubles <- struct{}{}:
	default:
	}
}

// sleep waits for a time, unless ctx ends first.
func sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}
