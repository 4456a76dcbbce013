package waitevent

import (
	"context"
	"sync/atomic"
)

// Event is something to wait for, other than a lock.
type Event uint32

// The events.
const (
	None         Event = iota
	PageFetch          // a copy of a page, from another node or from storage
	PageTransfer       // the mastership of a page
	Commit             // the flush of the log, and the commit's place in the stream
	Sleep              // pg_sleep
)

// Slot holds one connection's present Event. A nil Slot ignores what it is told.
type Slot struct{ event atomic.Uint32 }

type slotKey struct{}

// With returns a context whose waits show in s.
func With(ctx context.Context, s *Slot) context.Context { return context.WithValue(ctx, slotKey{}, s) }

// Begin starts a wait in the context's Slot, if it has one.
func Begin(ctx context.Context, e Event) *Slot {
	s, _ := ctx.Value(slotKey{}).(*Slot)
	s.Begin(e)
	return s
}

// Begin starts a wait.
func (s *Slot) Begin(e Event) {
	if s != nil {
		s.event.Store(uint32(e))
	}
}

// End ends the wait.
func (s *Slot) End() { s.Begin(None) }

// Event returns what is being waited for.
func (s *Slot) Event() Event { return Event(s.event.Load()) }
