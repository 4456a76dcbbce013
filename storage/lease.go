package storage

import (
	"context"
	"fmt"
	"sync"

	"github.com/batondb/baton/ident"
)

// Lease hands out a counter's numbers in ascending order, reserving them a
// range at a time. It is safe for concurrent use.
type Lease struct {
	store   Store
	by      ident.Epoch
	counter Counter
	size    uint64

	filling   chan struct{} // full during the call to storage
	mu        sync.Mutex
	next, end uint64
}

// NewLease returns a Lease that reserves size numbers at a time.
func NewLease(store Store, by ident.Epoch, c Counter, size uint64) *Lease {
	return &Lease{store: store, by: by, counter: c, size: size, filling: make(chan struct{}, 1)}
}

func (l *Lease) has(n uint64) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.end-l.next >= n
}

// Fill reserves a new range if fewer than n numbers are at hand.
func (l *Lease) Fill(ctx context.Context, n uint64) error {
	if l.has(n) {
		return nil
	}
	select {
	case l.filling <- struct{}{}:
		defer func() { <-l.filling }()
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	if l.has(n) {
		return nil
	}
	first, err := l.store.Reserve(ctx, l.by, l.counter, l.size)
	if err != nil {
		return fmt.Errorf("reserving %s numbers: %w", l.counter, err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.next, l.end = first, first+l.size
	return nil
}

// Take returns the first of n consecutive numbers, if they are at hand. It
// does not wait for storage.
func (l *Lease) Take(n uint64) (first uint64, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.end-l.next < n {
		return 0, false
	}
	l.next += n
	return l.next - n, true
}

// Next returns one number.
func (l *Lease) Next(ctx context.Context) (uint64, error) {
	for {
		if n, ok := l.Take(1); ok {
			return n, nil
		}
		if err := l.Fill(ctx, 1); err != nil {
			return 0, err
		}
	}
}
