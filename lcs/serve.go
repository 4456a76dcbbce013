package lcs

import (
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/message"
)

// wanted reports what other nodes are waiting for, once everyone here has had
// their turn. The caller holds mu.
func (p *Pool) wanted(f *frame) (replicas, mastership bool) {
	if f.role != master || f.holds > 0 {
		return false, false
	}
	return p.table.Waiting(f.id)
}

// startServing serves a page's waiters if it is time to. The caller holds mu.
func (p *Pool) startServing(f *frame) {
	if replicas, mastership := p.wanted(f); !f.serving && (replicas || mastership) {
		f.serving = true
		p.spawn(func() { p.serve(f) })
	}
}

// serve answers the readers and then the first writer, until nobody waits. It
// fails only when the pool has stopped.
func (p *Pool) serve(f *frame) {
	for p.ctx.Err() == nil {
		p.mu.Lock()
		replicas, mastership := p.wanted(f)
		f.serving = replicas || mastership
		p.mu.Unlock()
		if replicas {
			p.sendReplicas(f)
		}
		if mastership {
			p.handOver(f)
		}
		if !replicas && !mastership {
			return
		}
	}
}

func (p *Pool) sendReplicas(f *frame) {
	// The copy is taken after the requests are, so that it is newer than each.
	p.mu.Lock()
	view := p.view
	readers, at := p.table.TakeReaders(f.id)
	p.mu.Unlock()
	f.latch.RLock()
	image, gate := slices.Clone(f.data), f.gate
	f.latch.RUnlock()
	if p.pass(gate, false) != nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if view != p.view {
		return
	}
	for _, r := range readers {
		p.cfg.Send(r.From, &message.Replica{Page: f.id, At: at, Hops: r.Hops, Image: image})
	}
}

// handOver gives the page to the first writer that waits for it.
func (p *Pool) handOver(f *frame) {
	f.latch.Lock()
	p.mu.Lock()
	f.role, f.left = leaving, make(chan struct{})
	gate := f.gate
	p.mu.Unlock()
	f.latch.Unlock()

	for err := p.pass(gate, true); err == nil && !p.tryLeave(f); {
		err = p.writeBack([]*frame{f})
	}
}

// tryLeave ends a hand-over, unless the page must first be written.
func (p *Pool) tryLeave(f *frame) bool {
	f.latch.Lock()
	defer f.latch.Unlock()
	p.mu.Lock()
	defer p.mu.Unlock()
	if f.dirtyBefore(p.currentCheckpoint()) {
		return false
	}
	close(f.left)
	if _, mastership := p.table.Waiting(f.id); !mastership {
		f.role = master // a barrier has dropped the waiters
		return true
	}
	m := p.table.HandOver(f.id)
	m.Image, m.DirtySince, m.Position = f.data, f.dirtySince, ident.CSN(p.lastSplit.Load())
	f.role, f.dirtySince = replica, 0
	f.validMu.Lock()
	f.validity, f.lastReader, f.outdated = invalidation.Replica{}, 0, false
	f.validMu.Unlock()
	p.cfg.Send(m.At.Node, m)
	return true
}
