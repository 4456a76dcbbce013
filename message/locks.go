package message

import (
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/codec"
)

// LockID names something that can be locked at the GTM. Zero names nothing.
type LockID uint64

// Lock asks for a lock. Without Tx it is shared, and the node keeps it until
// it is recalled. With Tx it is exclusive, until that transaction ends.
type Lock struct {
	ID LockID
	Tx ident.Tx
	// Upgrade says that Tx has been using its node's shared lock, and from now
	// on holds a share of its own.
	Upgrade bool
}

func (m *Lock) code(c *codec.Codec) {
	codec.Uint(c, &m.ID)
	codec.Uint(c, &m.Tx)
	codec.Bool(c, &m.Upgrade)
}

// Locked grants a Lock.
type Locked struct {
	ID LockID
	Tx ident.Tx
}

func (m *Locked) code(c *codec.Codec) {
	codec.Uint(c, &m.ID)
	codec.Uint(c, &m.Tx)
}

// Recall asks a node to give a shared lock back once its present users end.
type Recall struct{ ID LockID }

func (m *Recall) code(c *codec.Codec) { codec.Uint(c, &m.ID) }

// Keep withdraws a Recall. The node ignores both if it has given the lock back by then.
type Keep struct{ ID LockID }

func (m *Keep) code(c *codec.Codec) { codec.Uint(c, &m.ID) }

// Unlock gives a node's shared lock back.
type Unlock struct{ ID LockID }

func (m *Unlock) code(c *codec.Codec) { codec.Uint(c, &m.ID) }

// Withdraw takes a request for an exclusive lock out of its queue. The GTM
// returns it, unless it has granted the lock by then.
type Withdraw struct {
	ID LockID
	Tx ident.Tx
}

func (m *Withdraw) code(c *codec.Codec) {
	codec.Uint(c, &m.ID)
	codec.Uint(c, &m.Tx)
}

// Waiting tells the deadlock detector that a transaction has been waiting for
// a while, either for the end of ForTx or for ForLock.
type Waiting struct {
	Tx        ident.Tx
	ForTx     ident.Tx
	ForLock   LockID
	Exclusive bool
	// Shares lists the shared locks that Tx is using.
	Shares []LockID
}

func (m *Waiting) code(c *codec.Codec) {
	codec.Uint(c, &m.Tx)
	codec.Uint(c, &m.ForTx)
	codec.Uint(c, &m.ForLock)
	codec.Bool(c, &m.Exclusive)
	codec.Slice(c, &m.Shares, codec.Uint)
}

// DoneWaiting withdraws a Waiting.
type DoneWaiting struct{ Tx ident.Tx }

func (m *DoneWaiting) code(c *codec.Codec) { codec.Uint(c, &m.Tx) }

// Deadlock tells a node to fail the wait of Tx, which closed a cycle.
type Deadlock struct{ Tx ident.Tx }

func (m *Deadlock) code(c *codec.Codec) { codec.Uint(c, &m.Tx) }
