package catalog

import (
	"context"
	"errors"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/types"
)

// Sequence is a sequence's definition.
type Sequence struct {
	Type      types.OID `json:"type"`
	Start     int64     `json:"start"`
	Increment int64     `json:"increment"`
	Min       int64     `json:"min"`
	Max       int64     `json:"max"`
	// Cache is the number of values that a node leases at once. If it is 0, which
	// PostgreSQL would show as 1, the number follows the demand. If it is 1, values
	// come in order across the cluster: see nextInOrder.
	Cache int64 `json:"cache,omitempty"`
	Cycle bool  `json:"cycle,omitempty"`
	// Owner, if not 0, is the table whose column OwnerColumn takes the sequence
	// with it when it is dropped.
	Owner       mvcc.ObjectID `json:"owner,omitempty"`
	OwnerColumn int           `json:"owner_column,omitempty"`
	// Counter names the stored state, which is Initial until there is one. The
	// record is made at first use, as the sequence's creator may still be open.
	Counter mvcc.ObjectID `json:"counter"`
	Initial SequenceState `json:"initial"`
}

// SequenceState is how far a sequence has got.
type SequenceState struct {
	// Last is the last value that any node may have used if Called, or else the next.
	Last   int64 `json:"last"`
	Called bool  `json:"called,omitempty"`
	// Resets counts the calls of setval.
	Resets uint64 `json:"resets,omitempty"`
	// Spare counts the values up to Last that Holder has yet to use, unless it has
	// left the cluster. It is 0 unless the sequence's Cache is 1.
	Spare  int64       `json:"spare,omitempty"`
	Holder ident.Epoch `json:"holder,omitempty"`
}

// SequenceColumns returns the columns that a sequence has when it is read as a table.
func SequenceColumns() []Column {
	return []Column{
		{Name: "last_value", Type: types.Of(types.Int8), NotNull: true},
		{Name: "log_cnt", Type: types.Of(types.Int8), NotNull: true},
		{Name: "is_called", Type: types.Of(types.Bool), NotNull: true},
	}
}

// stepsLeft returns how often a value can be advanced within the bounds.
func (s *Sequence) stepsLeft(from int64) uint64 {
	if s.Increment > 0 {
		return uint64(s.Max-from) / uint64(s.Increment)
	}
	return uint64(from-s.Min) / uint64(-s.Increment)
}

// take moves state past up to n values, and returns the first and their number.
func (t *Table) take(state *SequenceState, n int64) (first, count int64, _ error) {
	s := t.Sequence
	restart, limit, which := s.Min, s.Max, "maximum"
	if s.Increment < 0 {
		restart, limit, which = s.Max, s.Min, "minimum"
	}
	switch {
	case !state.Called:
		first = state.Last
	case s.stepsLeft(state.Last) > 0:
		first = state.Last + s.Increment
	case s.Cycle:
		first = restart
	default:
		return 0, 0, sqlstate.Errorf(sqlstate.SequenceLimitExceeded, `nextval: reached %s value of sequence "%s" (%d)`, which, t.Name, limit)
	}
	count = int64(min(uint64(n-1), s.stepsLeft(first))) + 1
	state.Last, state.Called = first+(count-1)*s.Increment, true
	return first, count, nil
}

// updateState changes a sequence's stored state. update may be called more than once.
func (t *Txn) updateState(ctx context.Context, txn *mvcc.Txn, s *Sequence, update func(*SequenceState) error) error {
	tree, key := SequenceTree(t.DB.ID), IDKey(s.Counter)
	decide := func(_, value []byte) (mvcc.Action, []byte, error) {
		state, err := DecodeSequence(value)
		if err == nil {
			err = update(&state)
		}
		if err != nil {
			return mvcc.Skip, nil, err
		}
		value, err = encode(state)
		return mvcc.Put, value, err
	}
	for range maxLookups {
		if action, err := txn.Latest().Modify(ctx, tree, []byte(key), mvcc.Wait, decide); err != nil || action != mvcc.Skip {
			return err
		}
		if err := insert(ctx, txn, tree, key, s.Initial); err != nil && !errors.Is(err, mvcc.ErrDuplicate) {
			return err
		}
	}
	return errUnsettled("a sequence's state")
}

func (t *Txn) storedState(ctx context.Context, txn *mvcc.Txn, s *Sequence) (SequenceState, error) {
	state, found, err := latest[SequenceState](ctx, txn, SequenceTree(t.DB.ID), IDKey(s.Counter))
	if !found {
		state = s.Initial
	}
	return state, err
}

// SetValue sets the state of a sequence that the caller has locked, at once and
// for good, and ends every node's lease.
func (t *Txn) SetValue(ctx context.Context, sequence *Table, value int64, called bool) error {
	s := sequence.Sequence
	if value < s.Min || value > s.Max {
		return sqlstate.Errorf(sqlstate.NumericValueOutOfRange,
			`setval: value %d is out of bounds for sequence "%s" (%d..%d)`, value, sequence.Name, s.Min, s.Max)
	}
	return t.aside(func(txn *mvcc.Txn) error {
		if err := txn.LockTable(ctx, s.Counter, mvcc.LockExclusive); err != nil {
			return err
		}
		return t.updateState(ctx, txn, s, func(state *SequenceState) error {
			*state = SequenceState{Last: value, Called: called, Resets: state.Resets + 1}
			return nil
		})
	})
}

// Restart gives a sequence, which is new or locked exclusively, a new counter.
// That makes every lease irrelevant, and an abort brings the old counter back.
// Save must follow.
func (t *Txn) Restart(ctx context.Context, s *Sequence, last int64, called bool) (err error) {
	if s.Counter != 0 {
		if err := remove(ctx, t.Txn, SequenceTree(t.DB.ID), IDKey(s.Counter)); err != nil {
			return err
		}
	}
	s.Initial = SequenceState{Last: last, Called: called}
	s.Counter, err = t.NewID(ctx)
	return err
}
