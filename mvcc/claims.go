package mvcc

import (
	"slices"
	"sync"
	"time"

	"github.com/batondb/baton/message"
)

// Claims shows other goroutines what one connection's transactions hold and wait
// for. It only describes the locks, and decides nothing. A nil Claims ignores
// what it is told. Its mutex is a leaf.
type Claims struct {
	mu     sync.Mutex
	held   []claim
	wanted message.Claim
	since  message.Moment
}

type claim struct {
	message.Claim
	by *Txn
	at command
}

// Describe returns the claims as they are now.
func (c *Claims) Describe() message.Claims {
	c.mu.Lock()
	defer c.mu.Unlock()
	out := message.Claims{Wanted: c.wanted, Since: c.since}
	for _, held := range c.held {
		// Locks go with their epoch. The transaction behind a session's advisory lock is no client's.
		if held.by.engine.ctx.Err() == nil && (held.Kind != message.TxClaim || !held.by.aside) {
			out.Held = append(out.Held, held.Claim)
		}
	}
	return out
}

// add records a lock that t did not have.
func (c *Claims) add(t *Txn, lock message.Claim) {
	if c != nil {
		c.mu.Lock()
		c.held = append(c.held, claim{lock, t, t.commands})
		c.mu.Unlock()
	}
}

// ensure records a lock that t may have had already.
func (c *Claims) ensure(t *Txn, lock message.Claim) {
	if c == nil {
		return
	}
	c.mu.Lock()
	known := slices.ContainsFunc(c.held, func(held claim) bool { return held.by == t && held.Claim == lock })
	c.mu.Unlock()
	if !known {
		c.add(t, lock)
	}
}

func (c *Claims) drop(gone func(claim) bool) {
	if c != nil {
		c.mu.Lock()
		c.held = slices.DeleteFunc(c.held, gone)
		c.mu.Unlock()
	}
}

// end forgets a transaction.
func (c *Claims) end(t *Txn) { c.drop(func(held claim) bool { return held.by == t }) }

// undo forgets the keys that a transaction has locked since a savepoint.
func (c *Claims) undo(t *Txn, sp Savepoint) {
	c.drop(func(held claim) bool { return held.by == t && held.Kind == message.KeyClaim && held.at > sp.command })
}

// want starts a wait, or with the zero Claim ends it.
func (c *Claims) want(lock message.Claim) {
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.wanted, c.since = lock, 0; lock.Kind != message.NoClaim {
		c.since = message.MomentOf(time.Now())
	}
}

func objectClaim(id ObjectID, mode LockMode) message.Claim {
	return message.Claim{Kind: message.ObjectClaim, Object: uint32(id), Mode: uint8(mode)}
}

// Conflicts reports whether two transactions cannot have one lock in these modes.
func (m LockMode) Conflicts(other LockMode) bool {
	weaker, stronger := min(m, other), max(m, other)
	return stronger == LockExclusive || stronger == LockNoWrites && weaker != LockRead
}

// Ledger returns the tree that lists the trees whose creation or drop is unsettled.
func Ledger() Tree { return Tree(ledger) }

// Known reports whether others know of the transaction, so that its end takes a message.
func (t *Txn) Known() bool { return t.id != 0 }
