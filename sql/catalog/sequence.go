package catalog

import (
	"context"
	"encoding/binary"
	"errors"
	"sync"
	"time"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/page"
)

const (
	maxLeases    = 8192
	maxLeaseSize = 16384
	// A lease that is used up within busyInterval is followed by a longer one.
	busyInterval = time.Second
)

// sequences holds the ranges of values that this node has leased. Forgetting
// one only leaves a gap.
type sequences struct {
	mu     sync.Mutex
	leases map[mvcc.ObjectID]*lease
}

type lease struct {
	turn       chan struct{} // holds a token while someone uses the fields below
	used, last int64
	size       int64
	taken      time.Time
}

func (s *sequences) lease(id mvcc.ObjectID) *lease {
	s.mu.Lock()
	defer s.mu.Unlock()
	l := s.leases[id]
	if l == nil {
		if s.leases == nil || len(s.leases) >= maxLeases {
			s.leases = map[mvcc.ObjectID]*lease{}
		}
		l = &lease{turn: make(chan struct{}, 1)}
		s.leases[id] = l
	}
	return l
}

func sequenceKey(id mvcc.ObjectID) string {
	return string(binary.BigEndian.AppendUint32(nil, uint32(id)))
}

// NextValue returns a value of a sequence that no one else has had. The first
// is 1. It is not given back if the transaction aborts.
func (t *Txn) NextValue(ctx context.Context, id mvcc.ObjectID) (int64, error) {
	l := t.store.sequences.lease(id)
	select {
	case l.turn <- struct{}{}:
	case <-ctx.Done():
		return 0, ctx.Err()
	}
	defer func() { <-l.turn }()
	if l.used == l.last {
		size := max(l.size/2, 1)
		if time.Since(l.taken) < busyInterval {
			size = min(l.size*2, maxLeaseSize)
		}
		last, err := t.store.advance(ctx, t.DB.ID, id, size)
		if err != nil {
			return 0, err
		}
		l.used, l.last, l.size, l.taken = last-size, last, size, time.Now()
	}
	l.used++
	return l.used, nil
}

// advance leases the next n values, in a transaction of its own, and returns
// the last. The record is made here, at first use, because the transaction that
// created the sequence may still be open.
func (s *Store) advance(ctx context.Context, db page.DatabaseID, id mvcc.ObjectID, n int64) (int64, error) {
	txn, err := s.manager.Begin(ctx)
	if err != nil {
		return 0, err
	}
	defer txn.Abort()
	tree, key, last := SequenceTree(db), sequenceKey(id), n
	add := func(_, value []byte) (mvcc.Action, []byte, error) {
		r, err := decode[sequenceRecord](value)
		if err != nil {
			return mvcc.Skip, nil, err
		}
		last = r.Leased + n
		value, err = encode(sequenceRecord{Leased: last})
		return mvcc.Put, value, err
	}
	action, err := txn.Latest().Modify(ctx, tree, []byte(key), mvcc.Wait, add)
	if err == nil && action == mvcc.Skip {
		if err = insert(ctx, txn, tree, key, sequenceRecord{Leased: n}); errors.Is(err, mvcc.ErrDuplicate) {
			action, err = txn.Latest().Modify(ctx, tree, []byte(key), mvcc.Wait, add)
			if err == nil && action == mvcc.Skip {
				err = errors.New("a sequence was dropped while in use")
			}
		}
	}
	if err != nil {
		return 0, err
	}
	return last, txn.Commit()
}

// DropSequence discards the state of a sequence whose table the caller has
// locked exclusively.
func (t *Txn) DropSequence(ctx context.Context, id mvcc.ObjectID) error {
	return change(ctx, t.Txn, SequenceTree(t.DB.ID), sequenceKey(id), mvcc.Delete, nil)
}
