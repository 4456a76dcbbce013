package catalog

import (
	"context"
	"time"

	"github.com/batondb/baton/mvcc"
)

// withoutSpare returns the state as it would be if no value had been taken ahead.
func (state SequenceState) withoutSpare(s *Sequence) SequenceState {
	state.Last, state.Spare = state.Last-state.Spare*s.Increment, 0
	return state
}

// nextInOrder returns the next value of a sequence whose Cache is 1.
//
// A commit takes values ahead, as for a lease, but their count stays in the stored
// state, where the holder amends it for each value without a flush. The next node
// to want a value takes over from there. If the holder has left the cluster, some
// amendments may be lost, so all that it took ahead is passed over.
func (t *Txn) nextInOrder(ctx context.Context, txn *mvcc.Txn, sequence *Table, l *lease) (next int64, _ error) {
	s, self := sequence.Sequence, txn.Epoch()
	amended, err := txn.Latest().Amend(ctx, SequenceTree(t.DB.ID), []byte(IDKey(s.Counter)), func(value []byte) ([]byte, error) {
		state, err := DecodeSequence(value)
		if err != nil || state.Spare == 0 || state.Holder != self {
			return nil, err
		}
		state.Spare--
		next = state.withoutSpare(s).Last
		return encode(state)
	})
	if err != nil || amended {
		return next, err
	}

	size := l.nextSize(s)
	state, err := t.lockOrdered(ctx, txn, s)
	if err != nil {
		return 0, err
	}
	if state.Holder != self {
		size = 1 // nodes that take turns have no use for more
	}
	next, count, err := sequence.take(&state, size)
	if err != nil {
		return 0, err
	}
	err = t.updateState(ctx, txn, s, func(stored *SequenceState) error {
		*stored = state
		stored.Spare, stored.Holder = count-1, self
		return nil
	})
	if err != nil {
		return 0, err
	}
	l.size, l.taken = size, time.Now()
	return next, txn.Commit()
}

// lockOrdered makes txn hold the state of a sequence whose Cache is 1, and returns
// it with nothing spare.
func (t *Txn) lockOrdered(ctx context.Context, txn *mvcc.Txn, s *Sequence) (state SequenceState, err error) {
	err = t.updateState(ctx, txn, s, func(stored *SequenceState) error {
		state = *stored
		return nil
	})
	if err != nil || state.Spare == 0 {
		return state, err
	}
	left, err := txn.HasLeft(state.Holder)
	if left {
		state.Spare = 0
	}
	return state.withoutSpare(s), err
}

func (t *Txn) orderedState(ctx context.Context, s *Sequence) (SequenceState, error) {
	txn := t.Aside()
	defer txn.Abort()
	return t.lockOrdered(ctx, txn, s)
}
