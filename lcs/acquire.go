package lcs

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/batondb/baton/internal/waitevent"
	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/page"
)

// Handle is a latched page. It must be released before its holder waits for
// anything or takes another.
type Handle struct {
	pool  *Pool
	frame *frame
	write bool
	// fetch is what brought the page, if the caller had to wait for it.
	fetch *fetch
}

// Tally counts accesses to pages by where each was found.
type Tally struct{ Local, Replica, Remote, Storage uint64 }

// Count adds this access to a tally.
func (h Handle) Count(t *Tally) {
	switch {
	case h.fetch != nil && h.fetch.loading:
		t.Storage++
	case h.fetch != nil:
		t.Remote++
	case h.frame.role == replica:
		t.Replica++
	default:
		t.Local++
	}
}

// Fetched reports whether the caller had to wait for the page.
func (h Handle) Fetched() bool { return h.fetch != nil }

// Mastered reports whether the page is this node's master.
func (h Handle) Mastered() bool { return h.frame.role == master }

// Page returns the page's bytes, which are valid until the next change or Release.
func (h Handle) Page() page.Page { return h.frame.data }

// Release unlatches the page.
func (h Handle) Release() { h.frame.unlock(h.write) }

// need is what a caller wants of a page.
type need struct {
	write bool
	// reader is nil if a replica of any age will do.
	reader *invalidation.Reader
	// fresh says that no replica from before the call will do.
	fresh bool
}

// Read latches the page for reading: the master, or a replica that is valid
// for the reader. An inner page's replica is valid until it is outdated, since
// right links make up for whatever it lacks.
func (p *Pool) Read(ctx context.Context, id page.ID, r *invalidation.Reader) (Handle, error) {
	return p.acquire(ctx, id, need{reader: r})
}

// Peek latches any copy of the page for reading, however old.
func (p *Pool) Peek(ctx context.Context, id page.ID) (Handle, error) {
	return p.acquire(ctx, id, need{})
}

// Fresh latches for reading a copy of the page that has every change made before the call.
func (p *Pool) Fresh(ctx context.Context, id page.ID) (Handle, error) {
	return p.acquire(ctx, id, need{fresh: true})
}

// Write makes this node the page's master, and latches it exclusively.
func (p *Pool) Write(ctx context.Context, id page.ID) (Handle, error) {
	if err := p.cfg.Log.Throttle(); err != nil {
		return Handle{}, err
	}
	if err := p.makeRoom(ctx); err != nil {
		return Handle{}, err
	}
	return p.acquire(ctx, id, need{write: true})
}

// Outdate makes the next reader of an inner page fetch it again, and reports
// whether it is a replica.
func (p *Pool) Outdate(id page.ID) bool {
	f := p.lookup(id)
	if f == nil {
		return false
	}
	f.latch.RLock()
	defer f.latch.RUnlock()
	f.validMu.Lock()
	defer f.validMu.Unlock()
	f.outdated = f.role == replica && f.data.Level() > 0
	return f.outdated
}

func (p *Pool) acquire(ctx context.Context, id page.ID, n need) (Handle, error) {
	f := p.frame(id)
	f.lock(n.write)
	if p.usable(f, n) {
		f.use.hits.Add(1)
		return Handle{p, f, n.write, nil}, nil
	}
	absent := f.role == empty
	f.unlock(n.write)
	f.use.misses.Add(1)
	if absent {
		return p.bringAbsent(ctx, f, n)
	}
	return p.bring(ctx, id, n)
}

// bringAbsent times the misses that a larger share of the pool would have saved.
func (p *Pool) bringAbsent(ctx context.Context, f *frame, n need) (Handle, error) {
	defer f.use.countLoad(time.Now())
	return p.bring(ctx, f.id, n)
}

// usable reports whether a latched frame meets a need.
func (p *Pool) usable(f *frame, n need) bool {
	if n.write {
		return f.role == master
	}
	if f.role != replica || n.fresh {
		return f.role == master || f.role == leaving
	}
	f.validMu.Lock()
	defer f.validMu.Unlock()
	if f.data.Level() > 0 || n.reader == nil {
		return !f.outdated
	}
	verdict := f.validity.Judge(p.cfg.Invalidation, *n.reader)
	if verdict == invalidation.Older {
		p.cfg.Stats.deferredReads.Add(1)
	}
	if verdict != invalidation.Stale {
		p.replicaRead(f, n.reader.Snapshot)
	}
	return verdict != invalidation.Stale
}

// fetch is this node's request for a page.
type fetch struct {
	write      bool
	background bool
	done       chan struct{}
	err        error
	// loading says that the GCS has answered, and storage has yet to.
	loading bool
	started time.Time
	// counted says that CountMove has seen it.
	counted atomic.Bool
}

// startFetch asks for a page. The caller holds mu.
func (p *Pool) startFetch(f *frame, write bool) {
	f.fetch = &fetch{write: write, done: make(chan struct{}), started: time.Now()}
	f.validMu.Lock()
	f.validity.BeginFetch()
	writer := f.lastWriter
	f.validMu.Unlock()
	if slices.Contains(p.peers, writer) {
		p.table.Hint(f.id, writer)
	}
	p.table.Ask(f.id, write)
}

// bring is acquire's slow path. It fetches the page, or joins a fetch.
func (p *Pool) bring(ctx context.Context, id page.ID, n need) (Handle, error) {
	event := waitevent.PageFetch
	if n.write {
		event = waitevent.PageTransfer
	}
	defer waitevent.Begin(ctx, event).End()
	// A copy asked for after this call began has all that the caller may see,
	// whatever has invalidated it since. Only the first fetch joined can be older.
	for joined := false; ; {
		if err := p.makeRoom(ctx); err != nil {
			return Handle{}, err
		}
		f := p.frame(id)
		f.lock(n.write)
		if p.usable(f, n) {
			return Handle{p, f, n.write, nil}, nil
		}
		p.mu.Lock()
		role, left, recent := f.role, f.left, joined || f.fetch == nil
		if role == empty || role == replica {
			if f.fetch == nil {
				p.startFetch(f, n.write)
			}
			f.holds++
		}
		fetch := f.fetch
		p.mu.Unlock()
		f.unlock(n.write)

		switch role {
		case leaving:
			if err := p.wait(ctx, left); err != nil {
				return Handle{}, err
			}
		case empty, replica:
			if ok, err := p.await(ctx, f, fetch, n, recent); ok || err != nil {
				return Handle{p, f, n.write, fetch}, err
			}
			joined = true
		}
	}
}

// await waits for a fetch and gives up the caller's hold on the frame. If the
// page meets the need, it is left latched.
func (p *Pool) await(ctx context.Context, f *frame, fetch *fetch, n need, recent bool) (ok bool, err error) {
	if err = p.wait(ctx, fetch.done); err == nil {
		err = fetch.err
	}
	if err == nil {
		f.lock(n.write)
		if ok = p.usable(f, n) || recent && !n.write; !ok {
			f.unlock(n.write)
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	f.holds--
	p.startServing(f)
	return ok, err
}
