package policy

import (
	"math/rand/v2"
	"sync/atomic"
)

// Visit tells one statement's uses of a page from another's. Background work has
// the zero Visit, which counts for nothing.
type Visit uint32

// NewVisit returns a Visit that is very likely not in use.
func NewVisit() Visit { return Visit(rand.Uint32() | 1) }

// The fields of Marks.word.
const (
	// creditMask counts uses for the Queue, and tallyMask for the Governor. Each
	// stops when it is full, so using a hot page writes nothing.
	creditMask uint64 = 3
	tallyShift        = 8
	tallyMask  uint64 = 255 << tallyShift

	usedBit      uint64 = 1 << 16
	protectedBit uint64 = 1 << 17

	// The last Visit that counted.
	visitShift        = 32
	visitMask  uint64 = (1<<32 - 1) << visitShift

	saturated = creditMask | tallyMask | usedBit
)

// Marks is what a page's users leave on it. Of two that race, one may not count.
type Marks struct{ word atomic.Uint64 }

// Counts reports whether a use would leave a mark.
func (m *Marks) Counts(v Visit) bool { return counts(m.word.Load(), v) }

func counts(w uint64, v Visit) bool {
	return w&saturated != saturated && v != Visit(w>>visitShift) && v != 0
}

// Use counts a use, and reports whether it is the first since the page came.
func (m *Marks) Use(v Visit) (first bool) {
	w := m.word.Load()
	if !counts(w, v) {
		return false
	}
	next := w&^visitMask | uint64(v)<<visitShift | usedBit
	if w&creditMask != creditMask {
		next++
	}
	if w&tallyMask != tallyMask {
		next += 1 << tallyShift
	}
	return m.word.CompareAndSwap(w, next) && w&usedBit == 0
}

// TakeUses returns the number of uses since the last call, up to 255. They are
// counted only from the first call.
func (m *Marks) TakeUses() int { return int(m.word.And(^tallyMask) & tallyMask >> tallyShift) }

// Protect says whether a target needs the page.
func (m *Marks) Protect(on bool) {
	if on {
		m.word.Or(protectedBit)
	} else {
		m.word.And(^protectedBit)
	}
}

// Wanted reports whether the page has been used since it was last up for eviction.
func (m *Marks) Wanted() bool { return m.credit() > 0 }

// Demote makes the page a victim when its turn next comes, unless it is used first.
func (m *Marks) Demote() { m.limitCredit(0) }

func (m *Marks) has(bit uint64) bool { return m.word.Load()&bit != 0 }

func (m *Marks) credit() uint64 { return m.word.Load() & creditMask }

// limitCredit lowers the credit. With none left, a long statement may earn more.
func (m *Marks) limitCredit(most uint64) {
	w := m.word.Load()
	next := w&^creditMask | min(w&creditMask, most)
	if most == 0 {
		next &^= visitMask
	}
	m.word.CompareAndSwap(w, next)
}
