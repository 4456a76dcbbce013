package conn

import (
	"cmp"
	"context"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/catalog"
)

// maxRemembered bounds the sequences whose currval one connection keeps.
const maxRemembered = 1 << 16

// session is a Conn as a builtin.Session.
type session struct{ *Conn }

// sequenceValues is what currval and lastval return.
type sequenceValues struct {
	current map[mvcc.ObjectID]int64
	last    mvcc.ObjectID
}

func (v *sequenceValues) remember(id mvcc.ObjectID, value int64) {
	if v.current == nil || len(v.current) > maxRemembered {
		v.current = map[mvcc.ObjectID]int64{}
	}
	v.current[id] = value
}

// sequence finds one on which the current role has any of some privileges, if any are given.
func (s session) sequence(ctx context.Context, id uint32, anyOf acl.Privileges) (*catalog.Table, error) {
	table, err := s.txn.TableByID(ctx, mvcc.ObjectID(id), mvcc.LockRead)
	switch {
	case err != nil:
		return nil, err
	case table == nil:
		return nil, sqlstate.Errorf(sqlstate.UndefinedTable, "there is no sequence with OID %d", id)
	case table.Sequence == nil:
		return nil, sqlstate.Errorf(sqlstate.WrongObjectType, `"%s" is not a sequence`, table.Name)
	case anyOf != 0:
		return table, table.Permit(s.txn.Actor, anyOf)
	}
	return table, nil
}

func (s session) NextValue(ctx context.Context, id uint32) (int64, error) {
	return s.next(ctx, id, acl.Usage|acl.Update)
}

func (s session) NextIdentity(ctx context.Context, id uint32) (int64, error) {
	return s.next(ctx, id, 0)
}

func (s session) next(ctx context.Context, id uint32, anyOf acl.Privileges) (int64, error) {
	sequence, err := s.sequence(ctx, id, anyOf)
	if err := cmp.Or(err, s.txn.checkWritable("nextval()")); err != nil {
		return 0, err
	}
	value, err := s.txn.NextValue(ctx, sequence)
	if err == nil {
		s.sequences.last = sequence.ID
		s.sequences.remember(sequence.ID, value)
	}
	return value, err
}

func (s session) CurrentValue(ctx context.Context, id uint32) (int64, error) {
	sequence, err := s.sequence(ctx, id, acl.Usage|acl.Select)
	if err != nil {
		return 0, err
	}
	if value, ok := s.sequences.current[sequence.ID]; ok {
		return value, nil
	}
	return 0, sqlstate.Errorf(sqlstate.ObjectNotInPrerequisiteState, `currval of sequence "%s" is not yet defined in this session`, sequence.Name)
}

func (s session) LastValue(ctx context.Context) (int64, error) {
	if s.sequences.last != 0 {
		if value, err := s.CurrentValue(ctx, uint32(s.sequences.last)); !sqlstate.Is(err, sqlstate.UndefinedTable) {
			return value, err
		}
	}
	return 0, sqlstate.Errorf(sqlstate.ObjectNotInPrerequisiteState, "lastval is not yet defined in this session")
}

func (s session) SetValue(ctx context.Context, id uint32, value int64, called bool) error {
	sequence, err := s.sequence(ctx, id, acl.Update)
	if err := cmp.Or(err, s.txn.checkWritable("setval()")); err != nil {
		return err
	}
	if err = s.txn.SetValue(ctx, sequence, value, called); err == nil && called {
		s.sequences.remember(sequence.ID, value)
	}
	return err
}

func (s session) SequenceState(ctx context.Context, id uint32) (last int64, called bool, _ error) {
	sequence, err := s.sequence(ctx, id, 0) // the binder has seen to that
	if err != nil {
		return 0, false, err
	}
	state, err := s.txn.SequenceState(ctx, sequence.Sequence)
	return state.Last, state.Called, err
}

func (s session) SerialSequence(ctx context.Context, tableName, columnName string) (string, error) {
	name, err := s.txn.ParseName(tableName)
	if err != nil {
		return "", err
	}
	table, err := bind.Table(ctx, &s.txn.Txn, name, mvcc.LockRead)
	if err != nil {
		return "", err
	}
	column := table.FindColumn(columnName)
	if column < 0 {
		return "", sqlstate.Errorf(sqlstate.UndefinedColumn, `column "%s" of relation "%s" does not exist`, columnName, table.Name)
	}
	all, err := s.txn.Contents(ctx)
	if err != nil {
		return "", err
	}
	for _, sequence := range all.Owned(table.ID) {
		if sequence.Sequence.OwnerColumn == column {
			return sequence.FullName().Quoted(), nil
		}
	}
	return "", nil
}
