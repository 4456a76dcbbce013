// Package watermark provides a rising number that goroutines can wait for.
package watermark

import (
	"context"
	"sync"
	"sync/atomic"
)

// Mark is a number that only rises. Its zero value is ready to use.
type Mark[T ~uint64] struct {
	value atomic.Uint64
	mu    sync.Mutex
	risen chan struct{} // nil while nobody waits
}

// Load returns the current value.
func (m *Mark[T]) Load() T { return T(m.value.Load()) }

// Raise sets the value to v, unless it is higher already.
func (m *Mark[T]) Raise(v T) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if v <= m.Load() {
		return
	}
	m.value.Store(uint64(v))
	if m.risen != nil {
		close(m.risen)
		m.risen = nil
	}
}

// Wait returns once the value is at least v, or with the cause of ctx's end.
func (m *Mark[T]) Wait(ctx context.Context, v T) error {
	for m.Load() < v {
		m.mu.Lock()
		if m.risen == nil {
			m.risen = make(chan struct{})
		}
		risen := m.risen
		m.mu.Unlock()
		if m.Load() >= v {
			break
		}
		select {
		case <-risen:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}
