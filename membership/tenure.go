package membership

import (
	"context"
	"fmt"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/clock"
	"github.com/batondb/baton/internal/watermark"
	"github.com/batondb/baton/storage"
)

const (
	defaultTenure = time.Second
	// maxLapse is how many of the GTM's ticks a leader keeps its nodes waiting
	// without tenure: as long as they would wait if it were frozen.
	maxLapse = 60
	// maxGap is too short for an election to replace the leader, and then to be
	// restored from a backup in which it has not.
	maxGap = 3 * time.Second
)

// tenure is an elected coordinator's right to answer. Fencing stops a deposed
// leader's nodes from writing, but they could go on reading what they have cached.
//
// So the leader keeps asking two witnesses whether it has a successor, who must be
// elected and then claim storage. A "no" from either lets it answer for length,
// counted from before it asked. The successor waits that long after its claim.
// The election's own lease plays no part, and may end at any time.
//
// A nil tenure is that of a coordinator with no election, and always holds.
type tenure struct {
	holder  string
	length  time.Duration
	began   time.Time        // before the claim
	claimed chan ident.Epoch // gets the epoch, once it is known to be the elected leader's
	unsaved chan gtm.State   // the latest state, until saveAll takes it

	extending      sync.Mutex
	confirmed      atomic.Pointer[time.Time] // when the latest "no" was asked for
	extensions     watermark.Mark[uint64]
	storageAnswers atomic.Uint64
}

func newTenure(holder string, length time.Duration) *tenure {
	t := &tenure{holder: holder, length: length, began: time.Now(), claimed: make(chan ident.Epoch, 1), unsaved: make(chan gtm.State, 1)}
	t.confirmed.Store(new(time.Time))
	return t
}

func (t *tenure) holds() bool { return t == nil || clock.Since(*t.confirmed.Load()) < t.length }

// await waits until the tenure holds. What was asked before the call may then be
// answered, however late the answer leaves: it was true while the asker waited.
func (t *tenure) await(ctx context.Context) error {
	if t == nil {
		return nil
	}
	for seen := t.extensions.Load(); !t.holds(); seen = t.extensions.Load() {
		if err := t.extensions.Wait(ctx, seen+1); err != nil {
			return err
		}
	}
	return nil
}

func (t *tenure) extend(asked time.Time) {
	t.extending.Lock()
	defer t.extending.Unlock()
	if asked.After(*t.confirmed.Load()) {
		t.confirmed.Store(&asked)
		t.extensions.Raise(t.extensions.Load() + 1)
	}
}

// keep extends the tenure for as long as a witness confirms it, whenever it is believed.
func (t *tenure) keep(ctx context.Context, confirm func() (believed bool, err error)) error {
	for ctx.Err() == nil {
		asked := time.Now()
		believed, err := confirm()
		if err != nil {
			return unlessEnded(ctx, err)
		}
		if believed {
			t.extend(asked)
		}
		_ = sleep(ctx, t.length/4-time.Since(asked))
	}
	return nil
}

// keepByElection is keep with the election as the witness. In a gap between its
// answers it may have forgotten a successor, so it is believed again only once
// storage has answered a later question.
func (t *tenure) keepByElection(ctx context.Context, term Term) error {
	lastAsked, awaited := t.began, uint64(0)
	return t.keep(ctx, func() (bool, error) {
		asked := time.Now()
		err := term.Confirm(ctx)
		if clock.Since(lastAsked) > maxGap {
			awaited = t.storageAnswers.Load() + 2 // the first may be on its way already
		}
		lastAsked = asked
		return t.storageAnswers.Load() >= awaited, err
	})
}

// keepByStorage is keep with storage as the witness.
func (t *tenure) keepByStorage(ctx context.Context, store storage.Store) error {
	select {
	case <-ctx.Done():
		return nil
	case epoch := <-t.claimed:
		return t.keep(ctx, func() (bool, error) {
			if _, err := store.Cluster(ctx, epoch); err != nil {
				return false, fmt.Errorf("checking that no other coordinator has claimed storage: %w", err)
			}
			t.storageAnswers.Add(1)
			return true, nil
		})
	}
}

// saveLater passes a state to saveAll, so that a recovery never waits for the
// election. One goroutine calls it.
func (t *tenure) saveLater(s gtm.State) {
	s.Departures = maps.Clone(s.Departures)
	select {
	case <-t.unsaved:
	default:
	}
	t.unsaved <- s
}

func (t *tenure) saveAll(ctx context.Context, to StateStore) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case s := <-t.unsaved:
			if err := to.Save(ctx, s); err != nil {
				return unlessEnded(ctx, err)
			}
		}
	}
}

// inheritance returns how long after this leader's claim an earlier one may answer,
// or a lease that it gave may last, with an allowance for clocks that run slower.
func (t *tenure) inheritance() time.Duration {
	if t == nil {
		return 0
	}
	return t.length + t.length/10 + 2*gtm.LeaseTime
}

// dismiss sends every node to look for another leader. The caller holds mu.
func (c *Coordinator) dismiss() {
	for _, m := range c.memberList() {
		c.evict(m, "the coordinator could not confirm that it leads")
	}
}
