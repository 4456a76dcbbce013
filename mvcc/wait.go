package mvcc

import (
	"context"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
)

// deadlockDelay is how long a wait lasts before the GTM hears of it. Most are
// over sooner, and cost no message.
const deadlockDelay = 5 * time.Millisecond

// holder is a transaction in the way of a write. Its zero value is none.
type holder struct {
	tx ident.Tx
	// gone is closed when it may have let go. It is taken under the row's latch,
	// so that a rollback to a savepoint cannot pass unseen.
	gone <-chan struct{}
	tree Tree // of the row
}

// waitForRow waits for the transaction that holds a row to let go of it.
func (t *Txn) waitForRow(ctx context.Context, h holder) error {
	return t.waitForHolder(ctx, h, message.Claim{Kind: message.TxClaim, Tx: h.tx, Tree: page.ID(h.tree)})
}

func (t *Txn) waitForHolder(ctx context.Context, h holder, wanted message.Claim) error {
	if t.AbortOnConflict {
		err := sqlstate.Errorf(sqlstate.SerializationFailure, "could not serialize access due to concurrent update")
		err.Detail = "Another transaction holds the row, and baton.row_conflict is 'abort'."
		return err
	}
	select {
	case <-h.gone:
		return nil
	default:
	}
	if e := t.engine; h.tx.Epoch() != e.epoch {
		e.send(&message.Watch{Tx: h.tx})
	}
	return t.wait(ctx, h.gone, message.Waiting{ForTx: h.tx}, wanted)
}

// wait waits for done, which stands for what w describes to the deadlock
// detector, and wanted to those who watch.
func (t *Txn) wait(ctx context.Context, done <-chan struct{}, w message.Waiting, wanted message.Claim) error {
	t.Claims.want(wanted)
	defer t.Claims.want(message.Claim{})
	e := t.engine
	e.waiting.Add(1)
	defer e.waiting.Add(-1)
	timer := time.NewTimer(deadlockDelay)
	defer timer.Stop()
	var victim chan struct{}
	for {
		select {
		case <-done:
			return nil
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-e.ctx.Done():
			return e.err()
		case <-victim:
			return sqlstate.Errorf(sqlstate.DeadlockDetected, "deadlock detected")
		case <-timer.C:
		}
		if victim != nil {
			return sqlstate.Errorf(sqlstate.LockNotAvailable, "canceling statement due to lock timeout")
		}
		victim = t.reportWait(w)
		defer t.withdrawWait() //nolint:gocritic // reached once: the next expiry returns
		if t.LockTimeout > 0 {
			timer.Reset(t.LockTimeout - deadlockDelay)
		}
	}
}

// reportWait returns a channel that is closed if the wait closes a cycle.
func (t *Txn) reportWait(w message.Waiting) chan struct{} {
	w.Tx, w.Shares = t.ownID(), t.shares()
	victim := make(chan struct{})
	t.engine.victims.Store(w.Tx, victim)
	for _, other := range t.Behind {
		if other.scratch != nil {
			t.engine.send(&message.Waiting{Tx: other.ownID(), ForTx: w.Tx, Shares: other.shares()})
		}
	}
	t.engine.send(&w)
	return victim
}

func (t *Txn) shares() (ids []message.LockID) {
	for _, l := range t.locks {
		ids = append(ids, l.id)
	}
	return ids
}

func (t *Txn) withdrawWait() {
	for _, other := range t.Behind {
		if other.scratch != nil {
			t.engine.send(&message.DoneWaiting{Tx: other.id})
		}
	}
	t.engine.victims.Delete(t.id)
	t.engine.send(&message.DoneWaiting{Tx: t.id})
}
