//go:build ceph

package rados

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/batondb/baton/storage"
)

const (
	// maxParallel bounds the operations that one step of a call has in flight.
	maxParallel = 32
	// A step that others keep overtaking is tried maxAttempts times, at most maxPause apart.
	maxAttempts = 1000
	maxPause    = 40 * time.Millisecond
)

// errOvertaken asks for a step to be tried again, as what it had read has changed.
var errOvertaken = errors.New("other writers keep changing the same objects")

// retry runs a step until it is not overtaken.
func retry(ctx context.Context, step func() error) error {
	for attempt := range time.Duration(maxAttempts) {
		if err := step(); !errors.Is(err, errOvertaken) {
			return err
		}
		if err := pause(ctx, rand.N(min(attempt*2*time.Millisecond, maxPause)+1)); err != nil {
			return err
		}
	}
	return fmt.Errorf("%w: %s", storage.ErrUnreachable, errOvertaken.Error())
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// each calls do for all the items, many at a time, until one fails.
func each[T any](ctx context.Context, items []T, do func(ctx context.Context, i int, item T) error) error {
	if len(items) == 1 {
		return do(ctx, 0, items[0])
	}
	g, ctx := errgroup.WithContext(ctx)
	g.SetLimit(maxParallel)
	for i, item := range items {
		g.Go(func() error { return do(ctx, i, item) })
	}
	return g.Wait()
}

// turn is a lock whose wait ends with a context.
type turn chan struct{}

func newTurn() turn { return make(turn, 1) }

func (t turn) take(ctx context.Context) error {
	select {
	case t <- struct{}{}:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (t turn) release() { <-t }
