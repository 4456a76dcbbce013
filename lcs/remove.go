package lcs

import (
	"context"
	"slices"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/wal"
)

const (
	// gatherTries bounds the fetches of WriteAll, as others may keep taking the pages back.
	gatherTries = 8
	// discardInterval is how often the frames of removed pages are dropped.
	discardInterval = 50 * time.Millisecond
)

// WriteAll makes this node the master of several pages at once, and latches
// them in order. It returns nil if it could not gather them. One goroutine of a
// node may call it at a time.
func (p *Pool) WriteAll(ctx context.Context, ids ...page.ID) ([]Handle, error) {
	for range gatherTries {
		var held []Handle
		for _, id := range ids {
			f := p.frame(id)
			if f.latch.Lock(); f.role != master {
				f.latch.Unlock()
				break
			}
			held = append(held, Handle{pool: p, frame: f, write: true})
		}
		if len(held) == len(ids) {
			return held, nil
		}
		for _, h := range held {
			h.Release()
		}
		h, err := p.Write(ctx, ids[len(held)])
		if err != nil {
			return nil, err
		}
		h.Release()
	}
	return nil, nil
}

// Merge deletes a cell of a parent, replaces the left page and removes the
// right, all in one record, and publishes that on the commit stream.
func (p *Pool) Merge(parent Handle, slot int, left Handle, merged page.Page, right Handle) {
	p.removals.Add(1)
	p.cfg.Stats.pagesFreed.Add(1)
	p.restructure(&message.Remove{Pages: []page.ID{right.frame.id}}, []*frame{parent.frame, left.frame, right.frame}, []wal.PageChanges{
		{Page: parent.frame.id, Changes: []page.Change{{Op: page.Delete, Slot: uint32(slot)}}},
		{Page: left.frame.id, Changes: []page.Change{{Op: page.Replace, Data: merged}}},
		{Page: right.frame.id, Changes: []page.Change{{Op: page.Remove}}},
	}, nil)
}

// Removals returns a number, never 0, that rises between a page being in its
// tree and this node mastering a parent that it has been taken from.
func (p *Pool) Removals() uint64 { return p.removals.Load() + 1 }

// Remove removes a page that is latched for writing, of a tree that nobody will
// read again. The caller passes its id to Discard soon after.
func (h Handle) Remove() {
	f := h.frame
	h.pool.commit([]*frame{f}, []wal.PageChanges{{Page: f.id, Changes: []page.Change{{Op: page.Remove}}}})
	f.gate.splitEnd = f.gate.logEnd
	h.pool.cfg.Stats.pagesFreed.Add(1)
}

// Discard has every node drop its frames of removed pages. It keeps the slice.
func (p *Pool) Discard(pages []page.ID) { p.restructure(&message.Remove{Pages: pages}, nil, nil, nil) }

// discardLater queues the frame of a removed page. The caller holds mu.
func (p *Pool) discardLater(f *frame) {
	if f == nil || f.doomed {
		return
	}
	if f.doomed, p.doomed = true, append(p.doomed, f); len(p.doomed) == 1 {
		p.spawn(p.discardSoon)
	}
}

// discardSoon drops the queued frames, until there are none.
func (p *Pool) discardSoon() {
	for more := true; more; {
		select {
		case <-time.After(discardInterval):
		case <-p.ctx.Done():
			return
		}
		p.mu.Lock()
		frames := slices.Clone(p.doomed)
		p.mu.Unlock()
		for batch := range slices.Chunk(frames, discardBatch) {
			if p.writeBack(batch) != nil {
				return
			}
		}
		taken := len(frames)
		kept := slices.DeleteFunc(frames, p.evict)
		p.mu.Lock()
		p.doomed = append(kept, p.doomed[taken:]...)
		if more = len(p.doomed) > 0; !more {
			p.doomed = nil
		}
		p.mu.Unlock()
	}
}

// Steward reports whether this node should finish work that another left: that
// one is no member, and this is the first.
func (p *Pool) Steward(of ident.Node) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return !slices.ContainsFunc(p.peers, func(peer ident.Node) bool { return peer == of || peer < p.cfg.Node })
}

// View returns the view that this node is in.
func (p *Pool) View() message.View {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.view
}
