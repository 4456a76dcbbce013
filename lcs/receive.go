package lcs

import (
	"context"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/routing"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/wal"
)

// FromCoordinator takes the next message from the coordinator, and ignores
// those not meant for the pool. It does not block.
func (p *Pool) FromCoordinator(m message.Message) {
	switch m := m.(type) {
	case *message.Ended:
		// This node's own writes are in whatever replicas it has.
		if m.Tx.Epoch() != p.cfg.Welcome.Epoch {
			p.invalidate(m.Pages, m.CSN, false)
		}
		p.applied.Raise(m.CSN)
	case *message.SplitDone:
		if m.Node != p.cfg.Node {
			p.invalidate([]page.ID{m.Leaf}, m.CSN, true)
		}
		p.lastSplit.Store(uint64(m.CSN))
		p.applied.Raise(m.CSN)
		if m.Node == p.cfg.Node {
			p.splitsDone.Raise(p.splitsDone.Load() + 1)
		}
	case *message.Request, *message.PageLocked, *message.Load:
		p.mu.Lock()
		defer p.mu.Unlock()
		p.handle(ident.Coordinator, m)
	}
}

// FromPeer takes the next message that a peer sent in a view. It may wait for
// a latch or for the commit stream.
func (p *Pool) FromPeer(from ident.Node, view message.View, m message.Message) {
	switch m := m.(type) {
	case *message.Transfer:
		if p.applied.Wait(p.ctx, m.Position) == nil {
			p.install(view, m.Page, m.Image.Clone(), func(f *frame) { p.becomeMaster(f, m) })
		}
	case *message.Replica:
		p.install(view, m.Page, append(page.Page(nil), m.Image...), func(f *frame) { p.becomeReplica(f, m) })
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
		if p.table.Route(*m) {
			p.startServing(p.lookup(m.Page))
		}
		p.cfg.Stats.gcsShortcuts.Add(p.table.Shortcuts)
		p.table.Shortcuts = 0
	case *message.PageLocked:
		p.table.Forward(m.Request)
	case *message.Load:
		f := p.lookup(m.Page)
		f.fetch.loading = true
		p.table.Own(m.Page, m.At, nil)
		p.spawn(func() { p.load(f) })
	case *message.Invalidate:
		p.invalidate(m.Pages, ident.Frozen, true)
		p.cfg.Send(from, &message.Invalidated{Call: m.Call})
	case *message.Invalidated:
		p.answered(m.Call)
	}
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
		f.data = image
		become(f)
		p.finishFetch(f, nil)
	}
}

func (p *Pool) becomeMaster(f *frame, m *message.Transfer) {
	p.cfg.Log.Append(&wal.Record{Kind: wal.Transfer, Pages: []wal.PageChanges{{Page: f.id, Prev: f.data.GSN()}}})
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
	f.lastReader, f.outdated = 0, false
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
	p.charge(f)
	p.startServing(f)
}

// load reads a page from storage, now that the GCS has made this node its master.
func (p *Pool) load(f *frame) {
	image, err := p.readStored(f.id)
	if image != nil {
		p.cfg.Transactions.Stamp(image)
	} else if err == nil {
		err = sqlstate.Errorf(sqlstate.DataCorrupted, "page %v is missing from storage", f.id)
	}
	f.latch.Lock()
	defer f.latch.Unlock()
	p.mu.Lock()
	defer p.mu.Unlock()
	if err == nil {
		f.data, f.role = image, master
	} else {
		p.table.Forget(f.id)
	}
	p.finishFetch(f, err)
}

// VerifyStored checks storage's copy of a page, if it has one yet.
func (p *Pool) VerifyStored(id page.ID) error {
	_, err := p.readStored(id)
	return err
}

// readStored returns storage's copy of a page, or nil.
func (p *Pool) readStored(id page.ID) (page.Page, error) {
	p.cfg.Stats.storageReads.Add(1)
	pages, err := p.cfg.Store.ReadPages(p.ctx, p.cfg.Welcome.Epoch, []page.ID{id})
	switch {
	case err != nil:
		return nil, p.storageError(err)
	case pages[0] == nil && id.No < page.FirstAllocated:
		return page.Blank(id), nil
	case pages[0] == nil:
		return nil, nil
	}
	if err := pages[0].Verify(id); err != nil {
		return nil, sqlstate.Errorf(sqlstate.DataCorrupted, "%v", err)
	}
	return pages[0].Clone(), nil
}

// storageError turns a failed read into the client's error. If this node has
// been fenced or cut off, that ends its epoch.
func (p *Pool) storageError(err error) error {
	if storage.Lost(err) {
		p.cfg.Fail(err)
	}
	if p.ctx.Err() != nil {
		return context.Cause(p.ctx)
	}
	return sqlstate.Errorf(sqlstate.IOError, "%v", err)
}
