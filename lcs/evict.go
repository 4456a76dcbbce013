package lcs

import (
	"context"
	"fmt"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

const (
	// writeBatch is the most pages that go to storage in one call.
	writeBatch = 128
	// discardBatch is that for tombstones.
	discardBatch = 4096
	// The evictor starts when the pool is full, and frees this fraction of it.
	// Callers wait only when they have overfilled it by as much again.
	slack = 32
)

// excess returns the bytes that the evictor would free if it ran.
func (p *Pool) excess() int64 {
	used, capacity := p.Size()
	return used - (capacity - capacity/slack)
}

func (p *Pool) wantEviction() {
	select {
	case p.wakeEvictor <- struct{}{}:
	default:
	}
}

// makeRoom waits for one pass of the evictor if the pool is overfull. Waiting
// for more could last for ever, when every page is in use.
func (p *Pool) makeRoom(ctx context.Context) error {
	if ceiling := p.ceiling.Load(); p.used.Load() <= ceiling+ceiling/slack {
		return nil
	}
	passes := p.evictions.Load()
	p.wantEviction()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(p.ctx, func() { cancel(context.Cause(p.ctx)) })()
	return p.evictions.Wait(ctx, passes+1)
}

func (p *Pool) evictLoop() {
	for p.wait(p.ctx, p.wakeEvictor) == nil {
		for p.evictSome() {
			p.evictions.Raise(p.evictions.Load() + 1)
		}
		p.evictions.Raise(p.evictions.Load() + 1)
	}
}

// evictSome evicts a batch of pages, and reports whether it found any to evict.
func (p *Pool) evictSome() bool {
	victims := p.pickVictims(p.excess())
	picked := len(victims)
	// Those that are clean make room without waiting for storage.
	if victims = slices.DeleteFunc(victims, p.evict); len(victims) < picked {
		p.evictions.Raise(p.evictions.Load() + 1)
	}
	if p.writeBack(victims) != nil {
		return false
	}
	return len(slices.DeleteFunc(victims, p.evict)) < picked
}

// busy reports whether a frame is in demand. The caller holds mu.
func (f *frame) busy() bool { return f.fetch != nil || f.holds > 0 || f.serving }

// pickVictims returns the frames that are least worth keeping, up to a batch or a number of bytes.
func (p *Pool) pickVictims(bytes int64) (victims []*frame) {
	if bytes <= 0 {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	// Protection that was granted in a larger pool would make every search go round it in vain.
	if capacity := p.capacity.Load(); p.governance.protectedBytes > capacity-2*capacity/slack {
		p.queue.Protected = 0
	}
	for f := range p.queue.Victims {
		if !f.busy() {
			victims = append(victims, f)
			bytes -= f.charged.Load()
		}
		if bytes <= 0 || len(victims) == writeBatch {
			break
		}
	}
	return victims
}

// evict removes a frame and reports that it is gone, unless it is dirty or has
// been wanted since it was picked.
func (p *Pool) evict(f *frame) bool {
	f.latch.Lock()
	defer f.latch.Unlock()
	p.mu.Lock()
	defer p.mu.Unlock()
	if f.role == evicted {
		return true
	}
	if f.entry.Wanted() && !f.doomed || f.busy() || f.dirtySince != 0 {
		return false
	}
	p.table.Forget(f.id)
	s := p.shard(f.id)
	s.mu.Lock()
	delete(s.frames, keyOf(f.id))
	s.mu.Unlock()
	p.queue.Remove(&f.entry)
	p.governance.depart(f)
	p.lowerCeiling(f.charged.Load())
	f.role = evicted
	f.setData(nil)
	p.charge(f)
	if !f.doomed {
		p.cfg.Stats.evictions.Add(1)
	}
	return true
}

// written describes the copy of a frame that is on its way to storage.
type written struct {
	frame      *frame
	tenure     uint64
	gsn        ident.GSN
	checkpoint message.Checkpoint
}

// writeBack writes those of the frames that are dirty. It fails only when the
// pool has stopped, which a failed write brings about.
func (p *Pool) writeBack(frames []*frame) error {
	var (
		copies []written
		images []page.Page
		all    gate
	)
	p.writing.RLock()
	defer p.writing.RUnlock()
	for _, f := range frames {
		f.latch.Lock()
		if f.dirtySince != 0 {
			p.cfg.Transactions.Stamp(f.data)
			copies = append(copies, written{f, f.tenure, f.data.GSN(), p.currentCheckpoint()})
			images = append(images, f.data.Copy())
			all.logEnd, all.splits = max(all.logEnd, f.gate.logEnd), max(all.splits, f.gate.splits)
		}
		f.latch.Unlock()
	}
	if err := p.pass(all, true); err != nil || len(images) == 0 {
		return err
	}
	for _, image := range images {
		image.Seal()
	}
	if p.ctx.Err() == nil {
		if err := p.cfg.Store.WritePages(p.ctx, p.cfg.Welcome.Epoch, images); err != nil {
			p.cfg.Fail(fmt.Errorf("writing pages back: %w", err))
		}
	}
	if p.ctx.Err() != nil {
		return context.Cause(p.ctx)
	}
	p.cfg.Stats.storageCalls.Add(1)
	p.cfg.Stats.storageWrites.Add(uint64(len(images)))
	for i, w := range copies {
		images[i].Recycle()
		w.markClean()
	}
	return nil
}

func (w written) markClean() {
	f := w.frame
	f.latch.Lock()
	defer f.latch.Unlock()
	switch {
	case f.tenure != w.tenure || f.dirtySince == 0:
		// The page has been on other nodes since, or written by someone else.
	case f.data.GSN() == w.gsn:
		f.dirtySince = 0
	default:
		f.dirtySince = max(f.dirtySince, w.checkpoint)
	}
}
