package lcs

import (
	"context"
	"slices"
	"time"

	"github.com/batondb/baton/page"
	"github.com/batondb/baton/policy"
)

const (
	// maxDeparted bounds the evictions that are remembered for the governor. It
	// underrates the pages beyond.
	maxDeparted = 1 << 16
	// maxReloads is the most protected pages that are fetched in one interval.
	maxReloads = 2048
)

// governance is the pool's side of its governor.
type governance struct {
	governor policy.Governor // used by Govern alone
	// governed are the databases that had targets at the last call of Govern.
	governed []*databaseUse

	// Under Pool.mu:
	departed       []policy.Sighting // since that call
	status         map[page.DatabaseID]policy.Status
	protectedBytes int64
}

func (f *frame) sighting() policy.Sighting {
	s := policy.Sighting{Page: f.id, Tree: f.entry.Tree(), Bytes: f.charged.Load()}
	if s.Tree != 0 {
		s.Uses = f.entry.TakeUses()
	}
	return s
}

// depart keeps what the governor has yet to hear of a frame that is being evicted. The caller holds mu.
func (g *governance) depart(f *frame) {
	if !f.use.governed.Load() || len(g.departed) == maxDeparted {
		return
	}
	s := f.sighting()
	if s.Removed = f.doomed; s.Uses > 0 || s.Removed {
		g.departed = append(g.departed, s)
	}
}

// Govern ends an interval of the governor: it protects the pages that the targets
// need, and fetches those that the pool lacks. It fills in the loads of work, which
// it is given for every database. One goroutine calls it, every policy.Interval or so.
func (p *Pool) Govern(ctx context.Context, work map[page.DatabaseID]policy.Work) {
	g, before := &p.governance, p.governance.governed
	g.governed = nil
	for db, w := range work {
		use := p.cfg.Stats.database(db)
		w.Loads, w.Waited = use.loads.Load(), time.Duration(use.waited.Load())
		if work[db] = w; w.Target > 0 {
			g.governed = append(g.governed, use)
			use.governed.Store(true)
		}
	}
	var frames []*frame
	if len(before)+len(g.governed) > 0 {
		frames = slices.DeleteFunc(p.frames(), func(f *frame) bool { return !f.use.governed.Load() })
	}
	for _, use := range before {
		use.governed.Store(slices.Contains(g.governed, use))
	}

	p.mu.Lock()
	sightings := g.departed
	g.departed = nil
	p.mu.Unlock()
	for _, f := range frames {
		if s := f.sighting(); s.Uses > 0 {
			sightings = append(sightings, s)
		}
	}
	g.governor.Decide(p.capacity.Load(), work, sightings)
	for _, f := range frames {
		f.entry.Protect(g.governor.Protects(f.id))
	}

	var absent []page.ID
	protected := 0
	for id := range g.governor.Protected {
		if protected++; len(absent) < maxReloads && p.lookup(id) == nil {
			absent = append(absent, id)
		}
	}
	p.mu.Lock()
	p.queue.Protected, g.status = protected, g.governor.Status()
	g.protectedBytes = 0
	for _, s := range g.status {
		g.protectedBytes += s.Protected
	}
	p.mu.Unlock()
	for batch := range slices.Chunk(absent, max(p.PrefetchLimit(), 1)) {
		if p.reload(ctx, batch) != nil {
			return
		}
	}
}

// reload fetches protected pages, and waits for them. One that cannot be read is left to its readers.
func (p *Pool) reload(ctx context.Context, ids []page.ID) error {
	for _, id := range ids {
		p.frame(id).entry.Protect(true)
	}
	p.Prefetch(ctx, ids)
	p.cfg.Stats.reloads.Add(uint64(len(ids)))
	for _, id := range ids {
		var coming *fetch
		p.mu.Lock()
		if f := p.lookup(id); f != nil {
			coming = f.fetch
		}
		p.mu.Unlock()
		if coming == nil {
			continue
		}
		if err := p.wait(ctx, coming.done); err != nil {
			return err
		}
	}
	return nil
}
