package lcs

import (
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/page"
)

const (
	refreshInterval = 100 * time.Millisecond
	// refreshBacklog bounds the replicas refreshed in one interval.
	refreshBacklog = 256
)

// BeforeCommit takes the pages that a transaction has changed, and returns
// those that its commit must invalidate through the commit stream. In sync
// mode that is none, as it has waited for every peer to invalidate them.
func (p *Pool) BeforeCommit(pages []page.ID) ([]page.ID, error) {
	if p.cfg.Invalidation != invalidation.Sync {
		return pages, nil
	}
	return nil, p.callPeers(pages)
}

// invalidate marks the replicas of some pages. It takes no latch, so it also
// marks masters; they start afresh when they become replicas.
func (p *Pool) invalidate(pages []page.ID, by ident.Node, csn ident.CSN, split bool) {
	for _, id := range pages {
		f := p.lookup(id)
		if f == nil {
			continue
		}
		f.validMu.Lock()
		first, read := f.validity.Invalidate(csn, split), f.lastReader != 0
		f.lastWriter = by
		f.usefulness.Update()
		f.validMu.Unlock()
		if first {
			p.cfg.Stats.invalidationsApplied.Add(1)
		}
		if first && read {
			p.refreshLater(f)
		}
	}
}

// replicaRead notes that a replica has served a snapshot. The caller holds validMu.
func (p *Pool) replicaRead(f *frame, snapshot ident.CSN) {
	if f.refreshed {
		p.cfg.Stats.refreshesUsed.Add(1)
	}
	f.lastReader, f.refreshed = snapshot, false
	f.usefulness.Read()
}

func (p *Pool) refreshLater(f *frame) {
	select {
	case p.invalidated <- f:
	default:
	}
}

// refreshLoop fetches again the invalidated replicas that are read much more often
// than they change. That spares their next reader the wait, and shortens this node's
// chains. The others are left as the first to be evicted.
func (p *Pool) refreshLoop() {
	ticker := time.NewTicker(refreshInterval)
	defer ticker.Stop()
	for {
		select {
		case <-p.ctx.Done():
			return
		case <-ticker.C:
		}
		for range len(p.invalidated) {
			p.refresh(<-p.invalidated, p.cfg.Transactions.OldestSnapshot())
		}
	}
}

func (p *Pool) refresh(f *frame, oldest ident.CSN) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f.validMu.Lock()
	invalid, lastReader, useful := f.validity.InvalidSince(), f.lastReader, f.usefulness.WorthRefreshing()
	f.validMu.Unlock()
	switch {
	case f.role != replica || f.fetch != nil || invalid == 0:
	case p.cfg.Invalidation == invalidation.Deferred && oldest <= lastReader:
		p.refreshLater(f) // that snapshot may still be reading it
	case !useful:
		p.cfg.Stats.refreshesSkipped.Add(1)
		f.entry.Demote()
	default:
		p.startFetch(f, false)
		f.fetch.background = true
	}
}
