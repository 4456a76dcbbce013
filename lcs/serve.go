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

// claimServing reports whether it is time to serve a page's waiters, which the
// caller must then do. The caller holds mu.
func (p *Pool) claimServing(f *frame) bool {
	replicas, mastership := p.wanted(f)
	claimed := !f.serving && (replicas || mastership)
	f.serving = f.serving || claimed
	return claimed
}

// startServing serves a page's waiters if it is time to. The caller holds mu.
func (p *Pool) startServing(f *frame) {
	if p.claimServing(f) {
		p.spawn(func() { p.serve(f, false) })
	}
}

// serve answers the readers and then the first writer, until nobody waits. With
// haste, it leaves to another goroutine whatever must wait for storage or the
// commit stream. It fails only when the pool has stopped.
func (p *Pool) serve(f *frame, haste bool) {
	for p.ctx.Err() == nil {
		p.mu.Lock()
		replicas, mastership := p.wanted(f)
		f.serving = replicas || mastership
		p.mu.Unlock()
		var rest func()
		switch {
		case replicas && mastership && haste:
			rest = func() {}
		case replicas:
			if rest = p.sendReplicas(f, haste); mastership {
				p.handOver(f, false)
			}
		case mastership:
			rest = p.handOver(f, haste)
		default:
			return
		}
		if rest != nil {
			p.mu.Lock()
			p.spawn(func() {
				rest()
				p.serve(f, false)
			})
			p.mu.Unlock()
			return
		}
	}
}

// sendReplicas answers the readers that wait for a page. With haste, it returns
// the rest of that work if it would have to wait.
func (p *Pool) sendReplicas(f *frame, haste bool) (rest func()) {
	// The copy is taken after the requests are, so that it is newer than each.
	p.mu.Lock()
	view := p.view
	readers, at := p.table.TakeReaders(f.id)
	p.mu.Unlock()
	f.latch.RLock()
	image, gate := slices.Clone(f.data), f.gate
	f.latch.RUnlock()
	rest = func() {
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
	if haste && !p.isOpen(gate, false) {
		return rest
	}
	rest()
	return nil
}

// handOver gives the page to the first writer that waits for it. With haste, it
// returns the rest of that work if it would have to wait.
func (p *Pool) handOver(f *frame, haste bool) (rest func()) {
	f.latch.Lock()
	// The receiver may not have heard yet of the transactions that ended here.
	p.cfg.Transactions.Stamp(f.data)
	p.mu.Lock()
	f.role, f.left = leaving, make(chan struct{})
	gate := f.gate
	p.mu.Unlock()
	f.latch.Unlock()

	if p.isOpen(gate, true) && p.tryLeave(f) {
		return nil
	}
	rest = func() {
		for err := p.pass(gate, true); err == nil && !p.tryLeave(f); {
			err = p.writeBack([]*frame{f})
		}
	}
	if haste {
		return rest
	}
	rest()
	return nil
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
	f.role, f.dirtySince, f.lent = replica, 0, true
	f.validMu.Lock()
	f.validity, f.lastReader, f.lastWriter, f.outdated = invalidation.Replica{}, 0, 0, false
	f.validMu.Unlock()
	p.cfg.Send(m.At.Node, m)
	return true
}
