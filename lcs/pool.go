package lcs

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/watermark"
	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/policy"
	"github.com/batondb/baton/routing"
	"github.com/batondb/baton/wal"
)

// Store is the part of storage that holds pages.
type Store interface {
	ReadPages(ctx context.Context, by ident.Epoch, ids []page.ID) ([]page.Page, error)
	WritePages(ctx context.Context, by ident.Epoch, pages []page.Page) error
}

// Transactions is what the pool needs to know of the layer above.
type Transactions interface {
	// Stamp overwrites the ids of ended transactions in a page with their outcomes.
	Stamp(p page.Page)
	// OldestSnapshot returns the oldest snapshot that this node has or will have.
	OldestSnapshot() ident.CSN
}

// Config is what a Pool is made from.
type Config struct {
	Node         ident.Node
	Welcome      *message.Welcome
	Capacity     int64 // until Resize
	Routing      routing.Mode
	Invalidation invalidation.Mode
	Store        Store
	Log          *wal.Log
	Transactions Transactions
	Stats        *Stats
	// Send delivers to a peer or the coordinator, in order, without blocking.
	Send func(to ident.Node, m message.Message)
	// Fail ends the pool's context, when it cannot go on.
	Fail context.CancelCauseFunc
}

// The sizes of the smallest pool and the largest.
const (
	MinCapacity = 64 << 10
	MaxCapacity = 16 << 40
)

const shardCount = 64

// frameKey is a page.ID with no padding, which a map hashes and compares in one step.
type frameKey [2]uint64

func keyOf(id page.ID) frameKey { return frameKey{uint64(id.DB), uint64(id.No)} }

type shard struct {
	mu     sync.RWMutex
	frames map[frameKey]*frame
	_      [32]byte // keeps shards on separate cache lines
}

// Pool is the buffer pool of one epoch of a node. It is safe for concurrent use.
type Pool struct {
	cfg   Config
	ctx   context.Context
	tasks sync.WaitGroup

	shards         [shardCount]shard
	used, capacity atomic.Int64
	// ceiling is the size that callers are held to. It is the capacity, but while
	// the pool shrinks. Both are written under mu.
	ceiling atomic.Int64

	applied    watermark.Mark[ident.CSN] // position in the commit stream
	lastSplit  atomic.Uint64             // CSN of the last split or removal applied
	splitsSent atomic.Uint64             // this node's Split and Remove messages, written under mu
	splitsDone watermark.Mark[uint64]    // those seen again in the commit stream
	removals   atomic.Uint64             // rises with each removal that this node makes or hears of
	checkpoint atomic.Uint64             // the last one begun, written under mu
	alone      atomic.Bool               // there are no peers, written under mu

	// writing is held shared from the copying of pages until storage has them.
	writing sync.RWMutex

	wakeEvictor chan struct{}
	evictions   watermark.Mark[uint64] // passes that the evictor has finished
	invalidated chan *frame            // replicas worth refreshing

	governance governance
	observer   atomic.Pointer[func(Use)]

	mu       sync.Mutex
	view     message.View
	peers    []ident.Node
	draining bool
	table    *routing.Table
	queue    policy.Queue[*frame] // every frame
	doomed   []*frame             // of removed pages
	loads    []*frame             // that wait for a loader
	loaders  int
	calls    map[message.Call]*peerCall
	lastCall message.Call
}

// New returns an empty pool that works until ctx ends.
func New(ctx context.Context, cfg Config) *Pool {
	p := &Pool{
		cfg:         cfg,
		ctx:         ctx,
		wakeEvictor: make(chan struct{}, 1),
		invalidated: make(chan *frame, refreshBacklog),
		view:        cfg.Welcome.View,
		table:       routing.NewTable(cfg.Node, cfg.Routing, cfg.Send),
		calls:       map[message.Call]*peerCall{},
	}
	for i := range p.shards {
		p.shards[i].frames = map[frameKey]*frame{}
	}
	p.Resize(cfg.Capacity)
	p.applied.Raise(cfg.Welcome.Position)
	p.lastSplit.Store(uint64(cfg.Welcome.Position))
	p.checkpoint.Store(uint64(cfg.Welcome.Checkpoint))
	p.setPeers(cfg.Welcome.Members)
	p.tasks.Go(p.evictLoop)
	p.tasks.Go(p.refreshLoop)
	return p
}

// Wait waits for the pool's goroutines, after its context has ended.
func (p *Pool) Wait() {
	// Once mu has been free, spawn starts nothing more.
	p.mu.Lock()
	p.loads = nil
	p.mu.Unlock()
	p.tasks.Wait()
}

// spawn runs a task unless the pool has stopped. The caller holds mu.
func (p *Pool) spawn(task func()) {
	if p.ctx.Err() == nil {
		p.tasks.Go(task)
	}
}

func (p *Pool) shard(id page.ID) *shard { return &p.shards[uint64(id.No)%shardCount] }

// lookup returns a page's frame, or nil.
func (p *Pool) lookup(id page.ID) *frame {
	s := p.shard(id)
	s.mu.RLock()
	f := s.frames[keyOf(id)]
	s.mu.RUnlock()
	return f
}

// frame returns a page's frame, adding an empty one if there is none.
func (p *Pool) frame(id page.ID) *frame {
	if f := p.lookup(id); f != nil {
		return f
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	s := p.shard(id)
	s.mu.Lock()
	defer s.mu.Unlock()
	f := s.frames[keyOf(id)]
	if f == nil {
		f = &frame{id: id, use: p.cfg.Stats.database(id.DB)}
		p.queue.Add(&f.entry, id, f)
		if f.use.governed.Load() {
			f.entry.TakeUses()
		}
		s.frames[keyOf(id)] = f
		p.charge(f)
	}
	return f
}

// frames returns every frame.
func (p *Pool) frames() []*frame {
	var all []*frame
	for i := range p.shards {
		s := &p.shards[i]
		s.mu.RLock()
		for _, f := range s.frames {
			all = append(all, f)
		}
		s.mu.RUnlock()
	}
	return all
}

func (p *Pool) currentCheckpoint() message.Checkpoint { return message.Checkpoint(p.checkpoint.Load()) }

// wait waits for done, unless ctx or the pool ends first.
func (p *Pool) wait(ctx context.Context, done <-chan struct{}) error {
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-p.ctx.Done():
		return context.Cause(p.ctx)
	}
}
