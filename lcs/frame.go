package lcs

import (
	"sync"
	"sync/atomic"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/policy"
)

type role uint8

const (
	empty   role = iota // no copy yet
	replica             // a copy that may be read
	master              // the copy that may be changed
	leaving             // a master that is being handed over: it may only be read
	evicted             // no longer in the pool
)

// frameOverhead is roughly what a page costs beside its bytes: its frame and
// its entries in the pool's and the routing table's maps.
const frameOverhead = 450

// frame holds one page. What every access touches is together, from use to the entry's marks.
type frame struct {
	id      page.ID
	charged atomic.Int64
	use     *databaseUse

	latch sync.RWMutex
	data  page.Page
	// lent says that a message shares data.
	lent bool
	// role changes under both latch and Pool.mu, so either is enough to read it.
	role  role
	entry policy.Entry[*frame] // its marks are atomic, and the rest is under Pool.mu
	// tenure counts the times that the page has arrived.
	tenure uint64
	// dirtySince is the earliest checkpoint during which a change that storage
	// lacks was made, or 0 if there is none.
	dirtySince message.Checkpoint
	gate       gate
	lastInsert int // a hint for splits
	demand     Demand

	validMu  sync.Mutex
	validity invalidation.Replica
	// lastReader is the snapshot that last found the replica here, or 0.
	lastReader ident.CSN
	// lastWriter is the node that last invalidated the replica, or 0. It is likely to be the master.
	lastWriter ident.Node
	// outdated says that the replica is an inner page found to lack a child.
	outdated bool
	// refreshed says that the replica was fetched in the background, and is yet to be read.
	refreshed  bool
	usefulness policy.Usefulness

	// Under Pool.mu:
	fetch   *fetch        // this node's request in flight
	left    chan struct{} // while leaving; closed when that ends
	holds   int           // callers waiting for a fetch, or yet to use what it brought
	doomed  bool          // the page has been removed
	serving bool          // a goroutine is serving the waiters
}

// gate is what must have happened before a copy of a page may leave the node.
type gate struct {
	// The log must be durable to splitEnd for a replica, and to logEnd for
	// mastership or write-back.
	splitEnd, logEnd ident.LogOffset
	// splits is how many of this node's Split and Remove messages must be on the commit stream.
	splits uint64
}

// pass waits until a gate is open, for a replica or for the whole page.
func (p *Pool) pass(g gate, whole bool) error {
	if err := p.cfg.Log.Flush(g.end(whole)); err != nil {
		return err
	}
	return p.splitsDone.Wait(p.ctx, g.splits)
}

// isOpen reports whether pass would return at once.
func (p *Pool) isOpen(g gate, whole bool) bool {
	_, durable, _ := p.cfg.Log.Stored()
	return g.end(whole) <= ident.LogOffset(durable) && g.splits <= p.splitsDone.Load()
}

func (g gate) end(whole bool) ident.LogOffset {
	end := g.splitEnd
	if whole {
		end = g.logEnd
	}
	return end
}

func (f *frame) lock(write bool) {
	if write {
		f.latch.Lock()
	} else {
		f.latch.RLock()
	}
}

func (f *frame) unlock(write bool) {
	if write {
		f.latch.Unlock()
	} else {
		f.latch.RUnlock()
	}
}

// setData replaces the page, and recycles the one before. The caller holds the latch.
func (f *frame) setData(image page.Page) {
	if !f.lent {
		f.data.Recycle()
	}
	f.data, f.lent = image, false
}

// markDirty records a change made during a checkpoint. The caller holds the latch.
func (f *frame) markDirty(during message.Checkpoint) {
	if f.dirtySince == 0 || during < f.dirtySince {
		f.dirtySince = during
	}
}

// dirtyBefore reports whether a checkpoint must write the page.
func (f *frame) dirtyBefore(c message.Checkpoint) bool { return f.dirtySince != 0 && f.dirtySince < c }

// charge brings the pool's size up to date with a frame's.
func (p *Pool) charge(f *frame) {
	size := int64(frameOverhead + cap(f.data))
	if f.role == evicted {
		size = 0
	}
	if size != f.charged.Load() && p.used.Add(size-f.charged.Swap(size)) > p.capacity.Load() {
		p.wantEviction()
	}
}
