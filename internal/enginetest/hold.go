package enginetest

import (
	"maps"
	"slices"
	"sync"
	"testing"
	"time"
)

// Hold stalls some deliveries or calls to storage.
type Hold struct {
	caught, released chan struct{}
	catch            func()
	// Release lets through what is stalled, and all that follows.
	Release func()
}

// Caught waits until the hold has stalled something.
func (h *Hold) Caught(t testing.TB) {
	t.Helper()
	select {
	case <-h.caught:
	case <-time.After(Patience):
		t.Fatal("the hold caught nothing")
	}
}

type holds[Event any] struct {
	mu     sync.Mutex
	active map[*Hold]func(Event) bool
}

func (s *holds[Event]) add(match func(Event) bool) *Hold {
	h := &Hold{caught: make(chan struct{}), released: make(chan struct{})}
	h.catch = sync.OnceFunc(func() { close(h.caught) })
	h.Release = sync.OnceFunc(func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.active, h)
		close(h.released)
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.active == nil {
		s.active = map[*Hold]func(Event) bool{}
	}
	s.active[h] = match
	return h
}

func (s *holds[Event]) releaseAll() {
	s.mu.Lock()
	all := slices.Collect(maps.Keys(s.active))
	s.mu.Unlock()
	for _, h := range all {
		h.Release()
	}
}

// pass waits out the holds that match an event, and reports whether it was not
// abandoned first.
func (s *holds[Event]) pass(e Event, abandoned <-chan struct{}) bool {
	s.mu.Lock()
	active := maps.Clone(s.active)
	s.mu.Unlock()
	for h, match := range active {
		if match(e) {
			h.catch()
			select {
			case <-h.released:
			case <-abandoned:
			}
		}
	}
	select {
	case <-abandoned:
		return false
	default:
		return true
	}
}
