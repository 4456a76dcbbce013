package lcs

import (
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/policy"
)

// Use is a statement's access to a page of the tree that has a root.
type Use struct {
	Page  page.ID
	Tree  page.Number
	Visit policy.Visit
}

// Counts reports whether Use has anything to do. For most accesses it has not, and
// this is small enough to be inlined.
func (h Handle) Counts(v policy.Visit) bool {
	return h.frame.entry.Counts(v) || h.pool.observer.Load() != nil
}

// Use counts the access as a reason to keep the page.
func (h Handle) Use(root page.ID, v policy.Visit) {
	p, f := h.pool, h.frame
	if f.entry.Use(v) {
		p.mu.Lock()
		p.queue.Place(&f.entry, root.No)
		p.mu.Unlock()
	}
	if observe := p.observer.Load(); observe != nil {
		(*observe)(Use{f.id, root.No, v})
	}
}

// Observe has a function told of every use from now on, under the page's latch.
// The traces on which replacement policies are compared are recorded with it.
func (p *Pool) Observe(observe func(Use)) { p.observer.Store(&observe) }
