package catalog

import (
	"context"
	"sync"
	"time"

	"github.com/batondb/baton/mvcc"
)

const (
	maxLeases    = 8192
	maxLeaseSize = 16384
	// A node leases one value at a time, which leaves no gaps, until it has used up
	// busyStreak leases in a row, each within busyInterval. Then they grow.
	busyStreak   = 32
	busyInterval = time.Second
)

// sequences holds the ranges of values that this node has leased, by counter.
// Forgetting one only leaves a gap.
type sequences struct {
	mu     sync.Mutex
	leases map[mvcc.ObjectID]*lease
}

type lease struct {
	turn chan struct{} // holds a token while someone uses the fields below
	// left values remain after used.
	used, left int64
	// state is what the lease left stored. In the tenure checked, setval had not
	// been called since.
	state   SequenceState
	checked mvcc.Tenure

	size   int64
	streak int
	taken  time.Time
}

// acquire waits for the turn to use a lease.
func (s *sequences) acquire(ctx context.Context, counter mvcc.ObjectID) (*lease, error) {
	s.mu.Lock()
	l := s.leases[counter]
	if l == nil {
		if s.leases == nil || len(s.leases) >= maxLeases {
			s.leases = map[mvcc.ObjectID]*lease{}
		}
		l = &lease{turn: make(chan struct{}, 1)}
		s.leases[counter] = l
	}
	s.mu.Unlock()
	select {
	case l.turn <- struct{}{}:
		return l, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (l *lease) release() { <-l.turn }

func (l *lease) nextSize(s *Sequence) int64 {
	if s.Cache > 1 {
		return s.Cache
	}
	if time.Since(l.taken) >= busyInterval {
		l.streak = 0
		return max(l.size/2, 1)
	}
	if l.streak++; l.streak < busyStreak && l.size == 1 {
		return 1
	}
	return min(l.size*2, maxLeaseSize)
}

// NextValue returns a value of a sequence, which the caller has locked, that no
// one else has had. It is not given back if the transaction aborts.
func (t *Txn) NextValue(ctx context.Context, sequence *Table) (int64, error) {
	s := sequence.Sequence
	l, err := t.store.sequences.acquire(ctx, s.Counter)
	if err != nil {
		return 0, err
	}
	defer l.release()
	txn := t.Aside()
	defer txn.Abort()
	// With this lock, which usually costs no message, the tenure covers every setval.
	if err := txn.LockTable(ctx, s.Counter, mvcc.LockRead); err != nil {
		return 0, err
	}
	if s.Cache == 1 {
		return t.nextInOrder(ctx, txn, sequence, l)
	}
	tenure := txn.Tenure()
	if l.left > 0 && l.checked != tenure {
		state, err := t.storedState(ctx, txn, s)
		if err != nil {
			return 0, err
		}
		if state.Resets != l.state.Resets {
			l.left, l.size, l.streak = 0, 1, 0
		}
	}
	if l.checked = tenure; l.left == 0 {
		return t.renew(ctx, txn, sequence, l)
	}
	l.used, l.left = l.used+s.Increment, l.left-1
	return l.used, nil
}

// renew leases the next values by committing txn, and uses the first.
func (t *Txn) renew(ctx context.Context, txn *mvcc.Txn, sequence *Table, l *lease) (first int64, _ error) {
	size, count := l.nextSize(sequence.Sequence), int64(0)
	err := t.updateState(ctx, txn, sequence.Sequence, func(state *SequenceState) (err error) {
		first, count, err = sequence.take(state, size)
		l.state = *state
		return err
	})
	if err == nil {
		err = txn.Commit()
	}
	if err != nil {
		return 0, err
	}
	l.used, l.left, l.size, l.taken = first, count-1, size, time.Now()
	return first, nil
}

// SequenceState returns how far a sequence has got. If the last lease is this
// node's, the values that it has not used do not count.
func (t *Txn) SequenceState(ctx context.Context, s *Sequence) (SequenceState, error) {
	if s.Cache == 1 {
		return t.orderedState(ctx, s)
	}
	l, err := t.store.sequences.acquire(ctx, s.Counter)
	if err != nil {
		return SequenceState{}, err
	}
	defer l.release()
	state, err := t.storedState(ctx, t.Txn, s)
	if l.left > 0 && state == l.state {
		state.Last = l.used
	}
	return state, err
}
