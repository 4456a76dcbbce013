package lcs

import (
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/routing"
	"github.com/batondb/baton/wal"
)

// FromCoordinator takes the next message from the coordinator, and ignores
// those not meant for the pool. It does not block.
func (p *Pool) FromCoordinator(m message.Message) {
	switch m := m.(type) {
	case *message.Ended:
		// This node's own writes are in whatever replicas it has.
		if m.Tx.Epoch() != p.cfg.Welcome.Epoch {
			p.invalidate(m.Pages, m.Node, m.CSN, false)
		}
		p.applied.Raise(m.CSN)
	case *message.SplitDone:
		if m.Node != p.cfg.Node {
			p.invalidate([]page.ID{m.Leaf}, m.Node, m.CSN, true)
		}
		p.restructured(m.Node, m.CSN)
	case *message.RemoveDone:
		if m.Node != p.cfg.Node {
			p.removals.Add(1)
			p.invalidate(m.Pages, m.Node, m.CSN, true)
		}
		p.restructured(m.Node, m.CSN)
		p.mu.Lock()
		defer p.mu.Unlock()
		for _, id := range m.Pages {
			p.discardLater(p.lookup(id))
		}
	case *message.Request, *message.PageLocked, *message.Load:
		p.mu.Lock()
		defer p.mu.Unlock()
		p.handle(ident.Coordinator, m)
	}
}

// restructured passes a split or a removal in the commit stream.
func (p *Pool) restructured(by ident.Node, csn ident.CSN) {
	p.lastSplit.Store(uint64(csn))
	p.applied.Raise(csn)
	if by == p.cfg.Node {
		p.splitsDone.Raise(p.splitsDone.Load() + 1)
	}
}

// FromPeer takes the next message that a peer sent in a view. It may wait for
// a latch or for the commit stream.
func (p *Pool) FromPeer(from ident.Node, view message.View, m message.Message) {
	p.cfg.Stats.traffic.received(from, m)
	switch m := m.(type) {
	case *message.Transfer:
		if p.applied.Wait(p.ctx, m.Position) == nil {
			p.install(view, m.Page, m.Image.Clone(), func(f *frame) { p.becomeMaster(f, m) })
		}
	case *message.Replica:
		p.install(view, m.Page, m.Image.Copy(), func(f *frame) { p.becomeReplica(f, m) })
	case *message.Request:
		if f := p.routeFromPeer(view, m); f != nil {
			p.serve(f, true)
		}
	case *message.Offer:
		for _, id := range m.Pages {
			p.accept(from, view, id)
		}
	default:
		p.mu.Lock()
		defer p.mu.Unlock()
		if view == p.view {
			p.handle(from, m)
		}
	}
}

// handle takes a message that needs no latch. The caller holds mu.
func (p *Pool) handle(from ident.Node, m message.Message) {
	switch m := m.(type) {
	case *message.Request:
		if p.route(m) {
			p.startServing(p.lookup(m.Page))
		}
	case *message.PageLocked:
		p.table.Forward(m.Request)
	case *message.Load:
		f := p.lookup(m.Page)
		f.fetch.loading = true
		p.table.Own(m.Page, m.At, nil)
		p.loadLater(f)
	case *message.Invalidate:
		p.invalidate(m.Pages, from, ident.Frozen, true)
		p.cfg.Send(from, &message.Invalidated{Call: m.Call})
	case *message.Invalidated:
		p.answered(m.Call)
	}
}

// route queues or forwards a request, and reports which. The caller holds mu.
func (p *Pool) route(r *message.Request) (queued bool) {
	queued = p.table.Route(*r)
	p.cfg.Stats.gcsShortcuts.Add(p.table.Shortcuts)
	p.table.Shortcuts = 0
	return queued
}

// routeFromPeer routes a request, and returns its frame if the caller is to serve it.
func (p *Pool) routeFromPeer(view message.View, r *message.Request) *frame {
	p.mu.Lock()
	defer p.mu.Unlock()
	if view == p.view && p.route(r) {
		if f := p.lookup(r.Page); p.claimServing(f) {
			return f
		}
	}
	return nil
}

// install puts a page from a peer in its frame. One sent in an earlier view is
// dropped: this node has since asked again, and reported that it is not the master.
func (p *Pool) install(view message.View, id page.ID, image page.Page, become func(*frame)) {
	f := p.lookup(id)
	if f == nil {
		return
	}
	f.latch.Lock()
	defer f.latch.Unlock()
	p.mu.Lock()
	defer p.mu.Unlock()
	if view == p.view && f.fetch != nil {
		f.setData(image)
		become(f)
		p.finishFetch(f, nil)
	}
}

func (p *Pool) becomeMaster(f *frame, m *message.Transfer) {
	// Storage keeps a tombstone only for the records that were written before it.
	if !f.data.Removed() {
		p.cfg.Log.Append(&wal.Record{Kind: wal.Transfer, Pages: []wal.PageChanges{{Page: f.id, Prev: f.data.GSN()}}})
	}
	f.role, f.dirtySince = master, m.DirtySince
	p.table.Own(f.id, m.At, m.Waiters)
	p.cfg.Stats.transfersIn.Add(1)
	if !f.fetch.background {
		p.countTrips(m.Hops)
	}
}

func (p *Pool) becomeReplica(f *frame, m *message.Replica) {
	f.role = replica
	f.validMu.Lock()
	f.validity.Install()
	f.lastReader, f.lastWriter, f.outdated, f.refreshed = 0, 0, false, f.fetch.background
	f.validMu.Unlock()
	p.table.Copied(f.id, m.At)
	if f.fetch.background {
		p.cfg.Stats.replicaRefreshes.Add(1)
		return
	}
	p.cfg.Stats.replicaFetches.Add(1)
	p.countTrips(m.Hops)
}

func (p *Pool) countTrips(hops uint32) {
	if p.cfg.Routing == routing.Central {
		hops++ // the unlock
	}
	p.cfg.Stats.remoteAccess(hops)
}

// finishFetch wakes those who wait for a page. The caller holds the latch and mu.
func (p *Pool) finishFetch(f *frame, err error) {
	f.tenure++
	f.gate, f.lastInsert = gate{}, 0
	f.fetch.err = err
	close(f.fetch.done)
	f.fetch = nil
	if err == nil && f.data.Removed() {
		p.discardLater(f)
	}
	p.charge(f)
	p.startServing(f)
}
