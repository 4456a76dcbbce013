package lcs

import (
	"context"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
)

// At most maxLoaders calls to storage are in flight. Loads that queue behind
// them, or that were asked for together, share a call of up to loadBatch pages.
const (
	maxLoaders = 8
	loadBatch  = 32
)

// Prefetch asks for those pages that a reader would have to wait for, and
// reports whether there were any.
func (p *Pool) Prefetch(ctx context.Context, ids []page.ID) (asked bool) {
	if p.makeRoom(ctx) != nil {
		return false
	}
	frames := make([]*frame, len(ids))
	for i, id := range ids {
		frames[i] = p.frame(id)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, f := range frames {
		if f.role == empty && f.fetch == nil {
			p.startFetch(f, false)
		}
		asked = asked || f.role == empty
	}
	return asked
}

// PrefetchLimit returns how many pages one reader may ask for ahead of its need.
func (p *Pool) PrefetchLimit() int { return int(min(2*loadBatch, p.capacity.Load()/page.Size/slack)) }

// loadLater queues a page of which the GCS has made this node the master. The caller holds mu.
func (p *Pool) loadLater(f *frame) {
	if p.loads = append(p.loads, f); len(p.loads)%loadBatch == 1 && p.loaders < maxLoaders {
		p.loaders++
		p.spawn(p.loadQueued)
	}
}

func (p *Pool) loadQueued() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.loads) > 0 {
		batch := slices.Clone(p.loads[:min(len(p.loads), loadBatch)])
		p.loads = slices.Delete(p.loads, 0, len(batch))
		p.mu.Unlock()
		p.load(batch)
		p.mu.Lock()
	}
	p.loaders--
}

// load reads pages from storage into their frames.
func (p *Pool) load(frames []*frame) {
	ids := make([]page.ID, len(frames))
	for i, f := range frames {
		ids[i] = f.id
	}
	stored, err := p.readStored(ids)
	for i, f := range frames {
		switch {
		case err == nil:
			p.loaded(f, stored[i], verify(f.id, stored[i]))
		case len(frames) > 1:
			p.load(frames[i : i+1]) // so that only the page at fault fails
		default:
			p.loaded(f, nil, err)
		}
	}
}

// loaded ends a load. A page that storage lacks is one that has been removed.
// Whoever followed a link to it finds out whether that link is current.
func (p *Pool) loaded(f *frame, image page.Page, err error) {
	switch {
	case err != nil:
	case image != nil:
		image = image.Adopt()
		p.cfg.Transactions.Stamp(image)
	case f.id.No < page.FirstAllocated:
		image = page.Blank(f.id)
	default:
		image = page.Tombstone(f.id)
	}
	f.latch.Lock()
	defer f.latch.Unlock()
	p.mu.Lock()
	defer p.mu.Unlock()
	if err == nil {
		f.setData(image)
		f.role = master
	} else {
		p.table.Forget(f.id)
	}
	p.finishFetch(f, err)
}

// VerifyStored checks storage's copy of a page, if it has one yet.
func (p *Pool) VerifyStored(id page.ID) error {
	stored, err := p.readStored([]page.ID{id})
	if err != nil {
		return err
	}
	return verify(id, stored[0])
}

func verify(id page.ID, stored page.Page) error {
	if stored == nil {
		return nil
	}
	if err := stored.Verify(id); err != nil {
		return sqlstate.Errorf(sqlstate.DataCorrupted, "%v", err)
	}
	return nil
}

// readStored returns storage's copies of pages, or the client's error. If this
// node has been fenced or cut off, that ends its epoch.
func (p *Pool) readStored(ids []page.ID) ([]page.Page, error) {
	p.cfg.Stats.storageCalls.Add(1)
	p.cfg.Stats.storageReads.Add(uint64(len(ids)))
	pages, err := p.cfg.Store.ReadPages(p.ctx, p.cfg.Welcome.Epoch, ids)
	if err == nil {
		return pages, nil
	}
	if storage.Lost(err) {
		p.cfg.Fail(err)
	}
	if p.ctx.Err() != nil {
		return nil, context.Cause(p.ctx)
	}
	return nil, sqlstate.Errorf(sqlstate.IOError, "%v", err)
}
