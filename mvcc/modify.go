package mvcc

import (
	"context"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/sqlstate"
)

// Action is what a Decider does to a row.
type Action uint8

// The actions.
const (
	Skip   Action = iota // leave the row alone and unlocked
	Lock                 // lock it, as FOR UPDATE does
	Put                  // replace its value
	Delete               // delete it
	Move                 // delete it, leaving its new key for waiting writers to follow

	// The weaker row locks. Put conflicts with all but the last.
	LockNoKeyUpdate
	LockShare
	LockKeyShare
)

// kinds gives the entry that each action adds.
var kinds = [...]kind{
	Lock: locked, Put: value, Delete: deleted, Move: moved,
	LockNoKeyUpdate: lockedNoKeyUpdate, LockShare: lockedShare, LockKeyShare: lockedKeyShare,
}

// A Decider chooses what happens to a row: for Put it returns the new value,
// for Move the new key (which the caller then inserts). It runs under a page
// latch, so it must not block or call this package, and key and value are
// valid only during the call.
type Decider func(key, value []byte) (Action, []byte, error)

// WaitPolicy says what Modify does about a row that another transaction has locked.
type WaitPolicy uint8

// The wait policies.
const (
	Wait       WaitPolicy = iota
	NoWait                // fail with 55P03
	SkipLocked            // return Skip
)

// modification is the progress of one call of Modify.
type modification struct {
	key    []byte
	decide Decider
	// wanted is what decide chose for the row as the snapshot shows it. From
	// then on only the newest version matters.
	wanted Action
	// move is the one that brought the row to key, if it has been followed.
	move version

	// The result of the last attempt: an action, or a reason to try again.
	action   Action
	holder   holder
	followed bool
}

// Modify finds the row that the statement sees under key and applies decide's
// choice to it, in one visit to the page's master. It returns the action taken:
// Skip too if there is no such row, or this statement has already written it.
//
// If decide wants a row that another transaction has locked, Modify waits. If
// the row has changed since the snapshot, REPEATABLE READ fails with 40001,
// and READ COMMITTED asks decide again about the newest version, following a
// Move. Only the last answer counts, so decide must check the statement's
// conditions each time.
//
// A READ COMMITTED statement that has no snapshot yet and acts on the newest
// version does not take one: it is as if it had started at that moment.
func (s *Stmt) Modify(ctx context.Context, tree Tree, key []byte, wait WaitPolicy, decide Decider) (Action, error) {
	m, patient := modification{key: key, decide: decide}, wait == Wait && !s.txn.AbortOnConflict
	for {
		m.action, m.holder, m.followed = Skip, holder{}, false
		err := s.visit(ctx, tree, m.key, func(r *row) error { return s.attempt(r, &m) })
		switch {
		case err != nil || m.action != Skip:
			return m.action, err
		case m.followed:
			// Another node may have stamped the move before this one has heard
			// of it, and the row at its new key would look uncommitted.
			err = s.txn.engine.catchUp(ctx)
		case s.reader.Snapshot == 0:
			// Giving up needs a snapshot, as this node may be behind the commit
			// stream. So does waiting, to tell the row from a later one with its key.
			if err = s.needSnapshot(ctx); err == nil && m.holder.tx != 0 && patient {
				err = s.txn.waitForRow(ctx, m.holder)
			}
		case m.holder.tx != 0 && !patient && !s.informed:
			err = s.inform(ctx)
		case m.holder.tx == 0 || wait == SkipLocked:
			return Skip, nil
		case wait == NoWait:
			err = sqlstate.Errorf(sqlstate.LockNotAvailable, "could not obtain lock on row")
		default:
			err = s.txn.waitForRow(ctx, m.holder)
		}
		if err != nil {
			return Skip, err
		}
	}
}

// attempt makes one try at a modification.
func (s *Stmt) attempt(r *row, m *modification) error {
	newest, seen := s.lastOfRow(r, m), r.visible
	if newest == nil || newest.csn == 0 && newest.command >= s.command {
		return nil
	}
	if s.reader.Snapshot == 0 || r.held >= share && newest == r.newest {
		seen = newest
	}
	// A lock on the key alone is not disturbed by a change to the value.
	undisturbed := func(a Action) bool { return seen == newest || a == LockKeyShare && newest.live() }
	if m.wanted == Skip {
		if !seen.live() {
			return nil
		}
		action, payload, err := m.decide(r.key, seen.payload)
		if s.reader.Snapshot == 0 && (err != nil || action == LockKeyShare && s.txn.writtenElsewhere()) {
			return nil // the value may be out of date: try again with a snapshot
		}
		if err != nil || action == Skip {
			return err
		}
		if s.reader.Snapshot != 0 {
			m.wanted = action
		}
		if undisturbed(action) {
			return s.act(r, m, action, payload)
		}
	}
	if s.repeatable && !undisturbed(m.wanted) {
		cause := "update"
		if newest.kind == deleted {
			cause = "delete"
		}
		return sqlstate.Errorf(sqlstate.SerializationFailure, "could not serialize access due to concurrent %s", cause)
	}
	if newest.kind == moved {
		m.key, m.followed = slices.Clone(newest.payload), true
		m.move = version{csn: newest.csn, command: newest.command}
	}
	if !newest.live() {
		return nil
	}
	if m.holder = s.txn.holderOf(kinds[m.wanted], false); m.holder.tx != 0 {
		return nil
	}
	action, payload, err := m.decide(r.key, newest.payload)
	if err != nil || action == Skip {
		return err
	}
	return s.act(r, m, action, payload)
}

// writtenElsewhere reports whether the visited row has a version from another node
// that is not known here to have committed or aborted.
func (t *Txn) writtenElsewhere() bool {
	return slices.ContainsFunc(t.versions, func(v version) bool {
		return v.csn == 0 && !v.kind.isLock() && v.tx.Epoch() != t.engine.epoch
	})
}

// lastOfRow returns the last version of the row that the statement is after.
// That is the key's newest, unless the row has been deleted or moved and
// another has taken its key.
func (s *Stmt) lastOfRow(r *row, m *modification) *version {
	if s.reader.Snapshot == 0 || r.visible != nil && r.visible.csn == 0 {
		return r.newest
	}
	for i := len(s.txn.versions) - 1; i >= 0; i-- {
		v := &s.txn.versions[i]
		afterMove := v.csn > m.move.csn || v.csn == m.move.csn && v.command > m.move.command
		if v.ends() && v.csn != ident.Aborted && v.csn > s.reader.Snapshot && afterMove {
			return v
		}
	}
	return r.newest
}

// act takes an action, unless another transaction holds the row against it.
func (s *Stmt) act(r *row, m *modification, action Action, payload []byte) error {
	k := kinds[action]
	if m.holder = s.txn.holderOf(k, false); m.holder.tx != 0 {
		return nil
	}
	m.action = action
	if k != value && k != moved {
		payload = nil
	}
	if k.isLock() && r.held >= strengths[k] {
		return nil
	}
	return s.push(r, k, payload)
}
