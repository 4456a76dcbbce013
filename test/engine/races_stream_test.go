package engine_test

import (
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/mvcc"
)

func TestRace19AnotherNodeSeesACommitBeforeItsOwnDoes(t *testing.T) {
	c := start(t, enginetest.Config{Nodes: 2})
	c.begin(1).insert("k", "old").commit()
	writer := c.begin(1).update("k", "new")
	c.begin(2).insert("moves the page", "")
	c.expect(c.get(1, "k"), "old") // which brings a lease

	lag := enginetest.HoldMessage[*message.Ended](c.Network, 1)
	commit := c.async(writer.Commit)
	lag.Caught(t)
	c.expect(c.get(2, "k"), "new")
	defer time.AfterFunc(grace, lag.Release).Stop()
	c.expect(c.get(1, "k"), "new")
	c.must(commit.wait())
}

func TestRace19ANodeThatIsAloneKeepsUsingItsLease(t *testing.T) {
	c := start(t, enginetest.Config{Nodes: 1})
	// A stall may outlast any one lease.
	enginetest.Eventually(t, "a snapshot is taken during a commit without asking", func() bool {
		writer := c.begin(1)
		c.must(writer.run(func(s *mvcc.Stmt) error {
			key, err := s.NewRowKey(c.ctx, nil)
			return errors.Join(err, s.Pin(c.ctx), s.Insert(c.ctx, tree, key, nil))
		}))
		lag := enginetest.HoldMessage[*message.Ended](c.Network, 1)
		commit := c.async(writer.Commit)
		lag.Caught(t)
		timer := time.AfterFunc(grace, lag.Release)
		c.snapshot(1).Abort()
		prompt := timer.Stop()
		lag.Release()
		c.must(commit.wait())
		return prompt
	})
}

func TestRace19RecoveryCommitsNothingUnderALease(t *testing.T) {
	c := start(t, enginetest.Config{})
	c.begin(2).insert("k", "old").commit()
	writer := c.begin(2).update("k", "new")
	end := c.Network.HoldSender(func(d enginetest.Delivery) bool {
		_, ok := d.Message.(*message.End)
		return ok && d.From == 2
	})
	commit := c.async(writer.Commit)
	end.Caught(t)

	var leased atomic.Bool
	c.Network.Hold(func(d enginetest.Delivery) bool {
		if m, ok := d.Message.(*message.Snapshot); ok && m.Lease && d.To == 1 {
			leased.Store(true)
		}
		return false
	})
	enginetest.Eventually(t, "node 1 has a lease", func() bool { return c.get(1, "k") == "old" && leased.Load() })
	frozen := c.Network.HoldBreaks(1)
	c.Network.Break(0, 1)
	c.Stop(2)
	enginetest.Eventually(t, "recovery commits the transaction", func() bool { return c.get(3, "k") == "new" })

	reader := c.begin(1)
	defer time.AfterFunc(grace, frozen.Release).Stop()
	if value, err := reader.tryGet("k"); err == nil {
		t.Fatalf("an evicted node read %q", value)
	}
	if commit.wait() == nil {
		t.Fatal("a dead node acknowledged a commit")
	}
}

func TestRace20LockOfAnEndedTransactionTurnsNobodyAway(t *testing.T) {
	lock := func(string) (mvcc.Action, string) { return mvcc.Lock, "" }
	locking := func(wait mvcc.WaitPolicy) func(*txn) error {
		return func(tx *txn) error {
			action, err := tx.tryModify("k", wait, lock)
			if err == nil && action != mvcc.Lock {
				err = errors.New("the row was skipped")
			}
			return err
		}
	}
	for name, try := range map[string]func(*txn) error{
		"nowait":      locking(mvcc.NoWait),
		"skip locked": locking(mvcc.SkipLocked),
		"abort on update": func(tx *txn) error {
			tx.AbortOnConflict = true
			return tx.tryUpdate("k", "mine")
		},
		"abort on insert": func(tx *txn) error {
			tx.AbortOnConflict = true
			return tx.tryInsert("new", "mine")
		},
	} {
		for _, isolation := range []mvcc.Isolation{mvcc.ReadCommitted, mvcc.RepeatableRead} {
			t.Run(fmt.Sprint(name, " ", isolation), func(t *testing.T) {
				t.Parallel()
				c := start(t, enginetest.Config{Nodes: 2})
				c.begin(1).insert("k", "old").commit()
				holder := c.begin(1).update("k", "undone").insert("new", "undone")
				// The page leaves while the holder is open, so its versions are not stamped.
				tx := c.begin(2)
				tx.Isolation = isolation
				tx.insert("other", "")

				lag := enginetest.HoldMessage[*message.Ended](c.Network, 2)
				holder.Abort()
				defer time.AfterFunc(grace, lag.Release).Stop()
				c.must(try(tx))
			})
		}
	}
}

func TestRace20KeyShareReturnsAnAcknowledgedValue(t *testing.T) {
	c := start(t, enginetest.Config{Nodes: 2})
	c.begin(1).insert("k", "old").commit()
	c.expect(c.get(2, "k"), "old")
	writer := c.begin(1).update("k", "new")
	tx := c.begin(2).insert("moves the page", "")

	lag := enginetest.HoldMessage[*message.Ended](c.Network, 2)
	writer.commit()
	defer time.AfterFunc(grace, lag.Release).Stop()
	var seen string
	_, err := tx.tryModify("k", mvcc.Wait, func(value string) (mvcc.Action, string) {
		seen = value
		return mvcc.LockKeyShare, ""
	})
	c.must(err)
	c.expect(seen, "new")
}
