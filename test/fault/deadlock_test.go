package fault_test

import (
	"testing"

	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
)

// The last wait of a cycle may be reported just as a node gives a lock back and asks for it again.
func TestADeadlockIsSeenBetweenUnlockAndLock(t *testing.T) {
	const (
		table                     = message.LockID(1)
		latecomer, alter ident.Tx = 1, 2
	)
	victims := 0
	send := func(_ ident.Node, m message.Message) {
		if _, ok := m.(*message.Deadlock); ok {
			victims++
		}
	}
	core := gtm.NewCore(1, gtm.Outlet{Send: send, Post: send})
	core.Handle(1, &message.Lock{ID: table})
	core.Handle(2, &message.Lock{ID: table, Tx: alter})
	core.Handle(1, &message.Waiting{Tx: latecomer, ForLock: table})
	core.Handle(1, &message.Unlock{ID: table})
	core.Handle(2, &message.Waiting{Tx: alter, ForTx: latecomer})
	core.Handle(1, &message.Lock{ID: table})
	if victims != 1 {
		t.Errorf("%d transactions were failed, want 1", victims)
	}
}
