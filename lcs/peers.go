package lcs

import (
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

// peerCall is an Invalidate that some peers have yet to answer.
type peerCall struct {
	unanswered int
	done       chan struct{}
}

// SetMembers takes the list of members when a node joins.
func (p *Pool) SetMembers(members []message.Member) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.setPeers(members)
}

func (p *Pool) setPeers(members []message.Member) {
	p.peers = nil
	for _, m := range members {
		if m.Node != p.cfg.Node {
			p.peers = append(p.peers, m.Node)
		}
	}
	p.alone.Store(len(p.peers) == 0)
}

// Alone reports whether this node is the only member. That ends before another is admitted.
func (p *Pool) Alone() bool { return p.alone.Load() }

// callPeers invalidates pages on every peer, and waits until each has handled
// that and all that this node sent it before, or until the next barrier.
func (p *Pool) callPeers(pages []page.ID) error {
	p.mu.Lock()
	if len(p.peers) == 0 {
		p.mu.Unlock()
		return nil
	}
	p.lastCall++
	call := &peerCall{unanswered: len(p.peers), done: make(chan struct{})}
	p.calls[p.lastCall] = call
	for _, peer := range p.peers {
		p.cfg.Send(peer, &message.Invalidate{Call: p.lastCall, Pages: pages})
	}
	p.mu.Unlock()
	return p.wait(p.ctx, call.done)
}

// answered takes one peer's answer. The caller holds mu.
func (p *Pool) answered(id message.Call) {
	if call := p.calls[id]; call != nil {
		if call.unanswered--; call.unanswered == 0 {
			close(call.done)
			delete(p.calls, id)
		}
	}
}

// Barrier enters a new view, after a failure somewhere in the cluster. It
// calls reconnect when the old view's messages have all been sent, and then
// answers the coordinator. Nothing else is sent in between.
func (p *Pool) Barrier(m *message.Barrier, reconnect func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.view = m.View
	p.setPeers(m.Members)
	reconnect()
	masters := p.table.Reset()
	p.cfg.Send(ident.Coordinator, &message.Answer{Call: m.Call, Masters: masters, LogEnd: p.cfg.Log.End()})

	// A lost node may have committed or split without saying so. Invalidating
	// everything covers that, and also does the work of the calls in flight.
	for _, f := range p.frames() {
		f.validMu.Lock()
		f.validity.Invalidate(ident.CSN(m.View), true)
		f.validMu.Unlock()
		if f.fetch != nil && !f.fetch.loading {
			p.table.Ask(f.id, f.fetch.write)
		}
	}
	for id, call := range p.calls {
		close(call.done)
		delete(p.calls, id)
	}
	p.removals.Add(1)
	p.lastSplit.Store(uint64(m.View))
	p.applied.Raise(ident.CSN(m.View))
}
