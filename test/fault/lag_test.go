package fault_test

import (
	"errors"
	"testing"
	"time"

	"github.com/batondb/baton/internal/enginetest"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/mvcc"
)

// Pages travel between nodes, and can overtake the commit stream. These tests
// have node 2 write to a page before it has heard of node 1's commit there.

// modify modifies row a.
func modify(t *testing.T, s *mvcc.Stmt, decide func(old string) (mvcc.Action, string, error)) (mvcc.Action, error) {
	return s.Modify(t.Context(), lists, []byte("a"), mvcc.Wait, func(_, old []byte) (mvcc.Action, []byte, error) {
		action, payload, err := decide(string(old))
		return action, []byte(payload), err
	})
}

func always(action mvcc.Action, payload string) func(string) (mvcc.Action, string, error) {
	return func(string) (mvcc.Action, string, error) { return action, payload, nil }
}

// expectPut runs a Modify that should outwait a lag and replace the row.
func expectPut(t *testing.T, lag *enginetest.Hold, s *mvcc.Stmt, decide func(string) (mvcc.Action, string, error)) {
	t.Helper()
	defer time.AfterFunc(grace, lag.Release).Stop()
	if action, err := modify(t, s, decide); action != mvcc.Put || err != nil {
		t.Errorf("got action %d and error %v, want a Put", action, err)
	}
}

func TestAWriterDoesNotFailOnAValueThatWasReplacedBeforeItBegan(t *testing.T) {
	c := enginetest.Start(t, enginetest.Config{Nodes: 2})
	must(t, inserting(t, c, 2, "a").Commit())
	lag := enginetest.HoldMessage[*message.Ended](c.Network, 2)
	deposit := begin(t, c, 1)
	_, err := modify(t, deposit.Latest(), always(mvcc.Put, "funds"))
	must(t, errors.Join(err, deposit.Commit()))

	expectPut(t, lag, begin(t, c, 2).Latest(), func(old string) (mvcc.Action, string, error) {
		if old != "funds" {
			return mvcc.Skip, "", errors.New("overdrawn")
		}
		return mvcc.Put, "", nil
	})
}

func TestAWriterFollowsAMoveThatItsNodeHasNotHeardOf(t *testing.T) {
	c := enginetest.Start(t, enginetest.Config{Nodes: 2})
	must(t, inserting(t, c, 2, "a").Commit())
	follower := begin(t, c, 2).Latest()
	_, _, err := follower.Get(t.Context(), lists, []byte("a"), nil)
	must(t, err)

	lag := enginetest.HoldMessage[*message.Ended](c.Network, 2)
	mover := inserting(t, c, 1, "b")
	_, err = modify(t, mover.Latest(), always(mvcc.Move, "b"))
	must(t, errors.Join(err, mover.Commit()))
	// This stamps the move with its CSN, but not the row at its new key.
	_, err = modify(t, begin(t, c, 1).Latest(), always(mvcc.Skip, ""))
	must(t, err)

	expectPut(t, lag, follower, always(mvcc.Put, ""))
}
