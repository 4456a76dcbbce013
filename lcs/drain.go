package lcs

import (
	"context"
	"slices"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

// A draining node offers 64 MiB of pages a second, which leaves its peers most
// of their time for their own work.
const (
	offerBatch    = 64
	offerInterval = 8 * time.Millisecond
)

// Drain offers this node's masters to its peers, the recently used first, until
// they have taken all that they will or ctx ends. The rest stay here.
func (p *Pool) Drain(ctx context.Context) {
	var hot, cold []page.ID
	p.mu.Lock()
	p.draining = true
	for _, f := range p.frames() {
		if f.role == master && f.entry.Wanted() {
			hot = append(hot, f.id)
		} else if f.role == master {
			cold = append(cold, f.id)
		}
	}
	p.mu.Unlock()

	ticker := time.NewTicker(offerInterval)
	defer ticker.Stop()
	pause := func() bool {
		select {
		case <-ticker.C:
			return true
		case <-ctx.Done():
			return false
		}
	}
	turn := 0
	for batch := range slices.Chunk(append(hot, cold...), offerBatch) {
		if turn++; !p.offer(turn, batch) || !pause() {
			return
		}
	}
	// A peer's answer follows its requests for what it was offered.
	for ok := p.callPeers(nil) == nil; ok && p.anyServing(); {
		ok = pause()
	}
}

func (p *Pool) anyServing() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(p.frames(), func(f *frame) bool { return f.serving })
}

// offer sends pages to the peer whose turn it is, and reports whether there was one.
func (p *Pool) offer(turn int, pages []page.ID) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.peers) > 0 {
		p.cfg.Send(p.peers[turn%len(p.peers)], &message.Offer{Pages: pages})
	}
	return len(p.peers) > 0
}

// accept asks for an offered page, unless that would push out one of this node's own.
func (p *Pool) accept(from ident.Node, view message.View, id page.ID) {
	if p.excess() >= 0 && p.lookup(id) == nil {
		return
	}
	f := p.frame(id)
	p.mu.Lock()
	defer p.mu.Unlock()
	if view == p.view && !p.draining && f.fetch == nil && (f.role == empty || f.role == replica) {
		p.table.Hint(id, from)
		p.startFetch(f, true)
		f.fetch.background = true
	}
}
