package lcs

// Resize sets the pool's capacity. Pages beyond it are evicted in the background.
func (p *Pool) Resize(capacity int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	used := p.used.Load()
	p.capacity.Store(capacity)
	if p.ceiling.Store(max(capacity, min(p.ceiling.Load(), used))); used > capacity {
		p.wantEviction()
	}
}

// Size returns the bytes that the pool holds, and its capacity.
func (p *Pool) Size() (used, capacity int64) { return p.used.Load(), p.capacity.Load() }

// Shrinking reports whether the pool has yet to come down to its capacity.
func (p *Pool) Shrinking() bool { return p.ceiling.Load() > p.capacity.Load() }

// lowerCeiling gives a shrinking pool half of the room that an eviction makes, and
// its callers the rest. So they do not wait for the whole excess to be written, and
// cannot keep the pool large. The caller holds mu.
func (p *Pool) lowerCeiling(freed int64) {
	if p.Shrinking() {
		p.ceiling.Store(max(p.capacity.Load(), min(p.ceiling.Load()-freed/2, p.used.Load())))
	}
}

// Compact moves every page to new memory. The pages that outlast a shrink are spread
// over the heap that the pool had, and the runtime can return none of a span that
// holds one. It should follow a collection, so that the pages fill the gaps.
func (p *Pool) Compact() {
	for _, f := range p.frames() {
		f.latch.Lock()
		f.data, f.lent = f.data.Move(), false
		f.latch.Unlock()
	}
}
