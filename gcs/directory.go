// Package gcs is the global cache service: the directory of the pages that are
// in some node's pool. It is a state machine with no network, disk or clock.
//
// Invariants:
//   - A page has an entry exactly while it has a master. Only the directory
//     lets a node load a page from storage, and only when there is no entry, so
//     a page never has two masters.
//   - An entry may lag behind the page, but it points into the chain of nodes
//     that leads to it.
//
// The directory forwards a request itself, rather than telling the requester
// where to go. The request thus reaches a new master after the Load that made it one.
package gcs

import (
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

// Directory is the GCS's state machine. It is not safe for concurrent use.
type Directory struct {
	send    func(to ident.Node, m message.Message)
	masters map[page.ID]message.Pointer
	loads   uint64
	locks   map[page.ID]*pageLock

	// During recovery storage may be behind on pages that have no master: on
	// any while closed, and then on those that are lost. Requests for them are
	// held. A node has at most one request per page.
	closed bool
	lost   map[page.ID]bool
	held   []message.Request
}

// NewDirectory returns an empty directory. send must not block.
func NewDirectory(send func(to ident.Node, m message.Message)) *Directory {
	d := &Directory{send: send}
	d.Reset()
	d.Open(nil)
	return d
}

// Reset forgets everything at a barrier, and allows no load until Open.
func (d *Directory) Reset() {
	d.masters, d.locks = map[page.ID]message.Pointer{}, map[page.ID]*pageLock{}
	d.closed, d.held = true, nil
}

// Register records the pages that a node masters at a barrier.
func (d *Directory) Register(n ident.Node, pages []page.ID) {
	d.create(n, pages)
	d.retryHeld()
}

// Open allows loads of all but the pages that have yet to be rebuilt.
func (d *Directory) Open(lost []page.ID) {
	d.closed, d.lost = false, map[page.ID]bool{}
	for _, id := range lost {
		d.lost[id] = true
	}
	d.retryHeld()
}

// Wanted lists the lost pages that someone is waiting for.
func (d *Directory) Wanted() []page.ID {
	ids := make([]page.ID, len(d.held))
	for i, r := range d.held {
		ids[i] = r.Page
	}
	return ids
}

// Rebuilt allows loads of pages that were lost.
func (d *Directory) Rebuilt(pages []page.ID) {
	for _, id := range pages {
		delete(d.lost, id)
	}
	d.retryHeld()
}

func (d *Directory) retryHeld() {
	held := d.held
	d.held = nil
	for _, r := range held {
		d.route(r)
	}
}

func (d *Directory) create(n ident.Node, pages []page.ID) {
	for _, id := range pages {
		d.masters[id] = message.Origin(n)
	}
}

// Len returns the number of pages that have a master.
func (d *Directory) Len() int { return len(d.masters) }

// Handle takes a message from a node, and ignores those not meant for the GCS.
func (d *Directory) Handle(from ident.Node, m message.Message) {
	switch m := m.(type) {
	case *message.Request:
		r := *m
		r.Hops++
		d.route(r)
	case *message.Split:
		d.create(from, m.Created)
	case *message.Moved:
		d.update(m.Page, m.At)
	case *message.Evicted:
		delete(d.masters, m.Page)
	case *message.LockPage:
		d.lock(m.Request)
	case *message.UnlockPage:
		d.update(m.Page, m.At)
		d.unlock(m.Page)
	}
}

// update takes a newer pointer. One from before the page's last eviction is
// ignored: it has no entry, or an older load.
func (d *Directory) update(id page.ID, at message.Pointer) {
	if known, ok := d.masters[id]; ok && at.After(known) {
		d.masters[id] = at
	}
}

func (d *Directory) route(r message.Request) {
	d.update(r.Page, r.Best)
	at, mastered := d.masters[r.Page]
	switch {
	case mastered:
		r.Best = at
		d.send(at.Node, &r)
	case d.closed || d.lost[r.Page]:
		d.held = append(d.held, r)
	default:
		d.loads++
		at = message.Pointer{Node: r.From, Load: d.loads}
		d.masters[r.Page] = at
		d.send(r.From, &message.Load{Page: r.Page, At: at})
	}
}
