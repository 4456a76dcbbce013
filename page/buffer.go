package page

import "sync"

// capacity leaves room for the write that takes a page past Size. It is one of
// the Go allocator's size classes.
const capacity = 9472

var buffers = sync.Pool{New: func() any { return new([capacity]byte) }}

// buffer returns an empty page with room for a number of bytes, and to grow.
func buffer(size int) Page {
	if size > capacity {
		return make(Page, 0, size)
	}
	return buffers.Get().(*[capacity]byte)[:0]
}

// Clone returns a copy with room to grow.
func (p Page) Clone() Page { return append(buffer(len(p)), p...) }

// Adopt returns the page if it has room to grow, and otherwise a copy that has.
func (p Page) Adopt() Page {
	if cap(p) == capacity {
		return p
	}
	return p.Clone()
}

// Copy returns a copy that is not meant to grow, and is small if the page is.
func (p Page) Copy() Page {
	if len(p) < capacity/2 {
		return append(Page(nil), p...)
	}
	return p.Clone()
}

// Move returns a copy that has the same room, in memory that was not recycled.
func (p Page) Move() Page {
	if p == nil {
		return nil
	}
	return append(make(Page, 0, cap(p)), p...)
}

// Recycle lets a later page have this one's memory, of which nobody may keep a slice.
func (p Page) Recycle() {
	if cap(p) == capacity {
		buffers.Put((*[capacity]byte)(p[:capacity]))
	}
}
