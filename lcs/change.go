package lcs

import (
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/wal"
)

// Apply logs changes to a page that is latched for writing, as one record, and
// makes them.
func (h Handle) Apply(changes ...page.Change) {
	f := h.frame
	h.pool.commit([]*frame{f}, []wal.PageChanges{{Page: f.id, Changes: changes}})
	if f.data.Level() > 0 {
		// The page may now point to a child whose split is not yet known.
		f.gate.splitEnd, f.gate.splits = f.gate.logEnd, h.pool.splitsSent.Load()
	}
}

// SwapLastInsert remembers the slot of an insert for as long as the page stays
// on this node, and returns the one before.
func (h Handle) SwapLastInsert(slot int) int {
	last := h.frame.lastInsert
	h.frame.lastInsert = slot
	return last
}

// Split changes a page that is latched for writing and adds new pages, all in
// one record, and publishes the split on the commit stream. The pool keeps the new pages.
func (h Handle) Split(change page.Change, created ...page.Page) {
	m := &message.Split{}
	if h.frame.data.Level() == 0 {
		m.Leaf = h.frame.id
	}
	for _, image := range created {
		m.Created = append(m.Created, image.ID())
	}
	h.pool.restructure(m, []*frame{h.frame}, []wal.PageChanges{{Page: h.frame.id, Changes: []page.Change{change}}}, created)
}

// Create adds a page whose number has never been used, with this node as its master.
func (p *Pool) Create(image page.Page) {
	p.restructure(&message.Split{Created: []page.ID{image.ID()}}, nil, nil, []page.Page{image})
}

// restructure commits changes and new pages, and sends m, which none of them may leave before.
func (p *Pool) restructure(m message.Message, frames []*frame, changes []wal.PageChanges, created []page.Page) {
	for _, image := range created {
		// Nobody else knows of the page, so its latch is free but for the evictor.
		f := p.frame(image.ID())
		for f.latch.Lock(); f.role == evicted; f.latch.Lock() {
			f.latch.Unlock()
			f = p.frame(image.ID())
		}
		defer f.latch.Unlock()
		f.data = image
		image.SetGSN(0)
		frames = append(frames, f)
		changes = append(changes, wal.PageChanges{Page: f.id, Changes: []page.Change{{Op: page.Replace, Data: image}}})
	}
	if len(frames) > 0 {
		p.commit(frames, changes)
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	splits := p.splitsSent.Add(1)
	for _, f := range frames {
		f.role = master
		f.gate.splitEnd, f.gate.splits = f.gate.logEnd, splits
	}
	for _, f := range frames[len(frames)-len(created):] {
		p.table.Create(f.id)
	}
	p.cfg.Send(ident.Coordinator, m)
}

// commit is the one way in which pages change: changes[i] is made to
// frames[i], which is latched exclusively, and all are logged as one record.
func (p *Pool) commit(frames []*frame, changes []wal.PageChanges) {
	for i, f := range frames {
		changes[i].Prev = f.data.GSN()
		if f.role == empty {
			continue // a new page, whose frame has been given the image itself
		}
		for j := range changes[i].Changes {
			var err error
			if f.data, err = f.data.Apply(&changes[i].Changes[j]); err != nil {
				// The page in memory no longer matches the log. Ending the
				// epoch discards it, and recovery rebuilds it.
				p.cfg.Fail(err)
				return
			}
		}
	}
	// Read before the append: a record ahead of a checkpoint's cut must leave
	// its page dirty since before that checkpoint.
	checkpoint := p.currentCheckpoint()
	record := wal.Record{Kind: wal.Change, Pages: changes}
	end := p.cfg.Log.Append(&record)
	for _, f := range frames {
		f.data.SetGSN(record.GSN)
		f.markDirty(checkpoint)
		f.gate.logEnd = end
		p.charge(f)
	}
}
