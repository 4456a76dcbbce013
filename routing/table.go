package routing

import (
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

// Mode is a way of finding masters.
type Mode string

// The routing modes.
const (
	// Chained follows pointers from node to node.
	Chained Mode = "chained"
	// Central locks the page at the GCS, fetches it, and unlocks it.
	Central Mode = "central"
)

// The paper's x and y. With x < y the GCS is never behind a request that asks it.
const (
	reportEvery = 3
	askAfter    = 4
)

type entry struct {
	master bool
	// at is the newest confirmed pointer: to this node while it is the master.
	at message.Pointer
	// hint is a node that asked for mastership after at. It may not have it
	// yet, so it is tried once and confirms nothing.
	hint ident.Node
	// inChain says that other nodes' pointers may lead here.
	inChain bool
	waiters []message.Request
}

// Table is one node's routing state. It is not safe for concurrent use.
type Table struct {
	self    ident.Node
	mode    Mode
	send    func(to ident.Node, m message.Message)
	entries map[page.ID]*entry

	// Shortcuts counts the requests sent to the GCS because their chain was too long.
	Shortcuts uint64
}

// NewTable returns an empty table. send must not block, and must deliver in
// order to each node and to ident.Coordinator.
func NewTable(self ident.Node, mode Mode, send func(to ident.Node, m message.Message)) *Table {
	return &Table{self: self, mode: mode, send: send, entries: map[page.ID]*entry{}}
}

// Len returns the number of pages that the table knows of.
func (t *Table) Len() int { return len(t.entries) }

func (t *Table) entry(id page.ID) *entry {
	e := t.entries[id]
	if e == nil {
		e = &entry{}
		t.entries[id] = e
	}
	return e
}

// Ask sends this node's own request for a page that it does not master.
func (t *Table) Ask(id page.ID, write bool) {
	e := t.entry(id)
	r := message.Request{Page: id, From: t.self, Write: write, Best: e.at}
	switch {
	case t.mode == Central:
		t.send(ident.Coordinator, &message.LockPage{Request: r})
	case e.hint != 0:
		t.send(e.hint, &r)
		e.hint = 0
	default:
		t.Forward(r)
	}
}

// Route takes a request that has arrived, and reports whether it was queued
// because this node is the master, or is sure to be the next.
func (t *Table) Route(r message.Request) (queued bool) {
	r.Hops++
	if e := t.entries[r.Page]; e != nil {
		if e.master {
			e.waiters = append(e.waiters, r)
			return true
		}
		if r.Best.Node == t.self && e.at.Node != 0 && r.Best.After(e.at) {
			// The page has been sent here, and the request has come a faster way.
			e.waiters = append(e.waiters, r)
			return true
		}
		if r.Write && r.From != t.self {
			e.hint = r.From
		}
		if e.at.After(r.Best) {
			r.Best = e.at
		}
	}
	t.Forward(r)
	return false
}

// Forward sends a request along its best pointer.
func (t *Table) Forward(r message.Request) {
	switch {
	case r.Best.Node == 0 || r.Best.Node == t.self:
		t.send(ident.Coordinator, &r)
	case r.Hops == askAfter:
		t.Shortcuts++
		t.send(ident.Coordinator, &r)
	default:
		t.send(r.Best.Node, &r)
	}
}

// Hint has this node try another first, the next time that it asks for a page.
func (t *Table) Hint(id page.ID, at ident.Node) { t.entry(id).hint = at }

// Create makes this node the master of a page that it has made.
func (t *Table) Create(id page.ID) {
	t.entries[id] = &entry{master: true, inChain: true, at: message.Origin(t.self)}
}

// Own takes the answer to Ask that makes this node the master: a Load or a Transfer.
func (t *Table) Own(id page.ID, at message.Pointer, waiters []message.Request) {
	e := t.entry(id)
	*e = entry{master: true, inChain: true, at: at, waiters: slices.Concat(waiters, e.waiters)}
	switch {
	case t.mode == Central:
		t.send(ident.Coordinator, &message.UnlockPage{Page: id, At: at})
	case at.Transfers != 0 && at.Transfers%reportEvery == 0:
		t.send(ident.Coordinator, &message.Moved{Page: id, At: at})
	}
}

// Copied takes the answer to Ask that brings a replica.
func (t *Table) Copied(id page.ID, at message.Pointer) {
	e := t.entry(id)
	e.at, e.hint = at, 0
	if t.mode == Central {
		t.send(ident.Coordinator, &message.UnlockPage{Page: id, At: at})
	}
}

// Waiting reports what kinds of request are queued for a page.
func (t *Table) Waiting(id page.ID) (readers, writers bool) {
	if e := t.entries[id]; e != nil {
		for _, r := range e.waiters {
			readers, writers = readers || !r.Write, writers || r.Write
		}
	}
	return readers, writers
}

// TakeReaders removes the queued requests for replicas, and returns them with
// the pointer that their replicas carry.
func (t *Table) TakeReaders(id page.ID) (readers []message.Request, at message.Pointer) {
	e := t.entries[id]
	e.waiters = slices.DeleteFunc(e.waiters, func(r message.Request) bool {
		if !r.Write {
			readers = append(readers, r)
		}
		return !r.Write
	})
	return readers, e.at
}

// HandOver gives mastership to the first queued writer. The caller adds the
// page to the Transfer and sends it to At.Node before calling the table again.
func (t *Table) HandOver(id page.ID) *message.Transfer {
	e := t.entries[id]
	first := slices.IndexFunc(e.waiters, func(r message.Request) bool { return r.Write })
	winner, rest := e.waiters[first], slices.Delete(slices.Clone(e.waiters), first, first+1)
	e.master, e.waiters = false, nil
	e.at = message.Pointer{Node: winner.From, Load: e.at.Load, Transfers: e.at.Transfers + 1}
	for _, r := range rest {
		if r.Write && r.From != t.self {
			e.hint = r.From
		}
	}
	return &message.Transfer{Page: id, At: e.at, Hops: winner.Hops, Waiters: rest}
}

// Forget drops a page's entry. If this node is the master, storage must have
// the page; its waiters start again from the GCS.
func (t *Table) Forget(id page.ID) {
	e := t.entries[id]
	delete(t.entries, id)
	switch {
	case e == nil:
	case e.master:
		t.send(ident.Coordinator, &message.Evicted{Page: id})
		for _, r := range e.waiters {
			t.send(ident.Coordinator, &r)
		}
	case e.inChain:
		t.send(ident.Coordinator, &message.Moved{Page: id, At: e.at})
	}
}

// Reset drops every pointer and waiter at a barrier, and returns the pages
// that this node masters.
func (t *Table) Reset() (masters []page.ID) {
	for id, e := range t.entries {
		if e.master {
			masters = append(masters, id)
			t.Create(id)
		} else {
			delete(t.entries, id)
		}
	}
	return masters
}
