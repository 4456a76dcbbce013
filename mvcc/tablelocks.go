package mvcc

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
)

// LockMode is the strength of a table lock.
type LockMode uint8

// The table lock modes.
const (
	LockRead      LockMode = iota // conflicts with LockExclusive
	LockWrite                     // conflicts with LockNoWrites and LockExclusive
	LockNoWrites                  // conflicts with all but LockRead
	LockExclusive                 // conflicts with all
)

// hold is how a transaction holds a lock.
type hold uint8

const (
	nodeShare     hold = iota // as a user of its node's shared lock
	ownShare                  // shared, in its own name at the GTM, since it asked to upgrade
	exclusiveHold             // exclusively
)

type heldLock struct {
	id   message.LockID
	hold hold
}

// LockTable holds a lock until the transaction ends. LockRead and LockWrite
// usually cost no message, and asking again is cheap.
func (t *Txn) LockTable(ctx context.Context, id ObjectID, mode LockMode) error {
	if err := t.check(); err != nil {
		return err
	}
	// The four modes are made of two shared-or-exclusive locks at the GTM: one
	// on the table's definition, and one on writing to it.
	definition, writing := message.LockID(id)<<2|1, message.LockID(id)<<2|2
	if slices.Contains(t.locks, heldLock{definition, exclusiveHold}) {
		return nil
	}
	had := len(t.locks)
	if mode == LockWrite || mode == LockNoWrites {
		if err := t.lock(ctx, writing, mode == LockNoWrites, mode); err != nil {
			return err
		}
	}
	if err := t.lock(ctx, definition, mode == LockExclusive, mode); err != nil {
		return err
	}
	if len(t.locks) > had {
		t.Claims.add(t, objectClaim(id, mode))
	} else if mode >= LockNoWrites { // it may have been an upgrade
		t.Claims.ensure(t, objectClaim(id, mode))
	}
	return nil
}

// Tenure is a stretch of time in which a node was granted no shared lock.
type Tenure struct {
	epoch  ident.Epoch
	grants uint64
}

// Tenure returns the present one. If it is the same under two holds of a LockRead,
// nobody had that lock exclusively in between.
func (t *Txn) Tenure() Tenure { return Tenure{t.engine.epoch, t.engine.locks.grants.Load()} }

// lock takes one of the two locks that make up a mode.
func (t *Txn) lock(ctx context.Context, id message.LockID, exclusive bool, mode LockMode) error {
	held := slices.IndexFunc(t.locks, func(l heldLock) bool { return l.id == id })
	switch {
	case held >= 0 && (t.locks[held].hold == exclusiveHold || !exclusive):
		return nil
	case exclusive:
		return t.lockExclusive(ctx, id, held, mode)
	}
	if g := t.engine.locks.share(id); g != nil {
		if err := t.wait(ctx, g.done, message.Waiting{ForLock: id}, objectClaim(ObjectID(id>>2), mode)); err != nil {
			t.engine.locks.abandon(id, g)
			return err
		}
	}
	t.locks = append(t.locks, heldLock{id, nodeShare})
	return nil
}

// lockExclusive asks the GTM for a lock. held is the index of the transaction's share of it, or -1.
func (t *Txn) lockExclusive(ctx context.Context, id message.LockID, held int, mode LockMode) error {
	e := t.engine
	r := e.locks.askExclusive(id, t.ownID(), held >= 0)
	if held >= 0 && t.locks[held].hold == nodeShare {
		e.locks.release(t.locks[held : held+1])
		t.locks[held].hold = ownShare
	}
	err := t.wait(ctx, r.done, message.Waiting{ForLock: id, Exclusive: true}, objectClaim(ObjectID(id>>2), mode))
	if err != nil {
		// The transaction may go on from a savepoint, so it must know what it holds.
		e.send(&message.Withdraw{ID: id, Tx: t.id})
		if t.awaitEnd(r.done) != nil || !r.granted {
			return err
		}
	}
	if held >= 0 {
		t.locks[held].hold = exclusiveHold
	} else {
		t.locks = append(t.locks, heldLock{id, exclusiveHold})
	}
	return err
}

// request is a request for an exclusive lock.
type request struct {
	granted bool // set when done is closed
	done    chan struct{}
}

// sharedLock is a shared lock that the node has, or has asked for.
type sharedLock struct {
	held, recalled bool
	users          int
	next           *grant // those waiting for the GTM
}

// grant is a shared lock's next arrival. All who wait for it become its users
// at once, so a recall that follows at its heels starves nobody.
type grant struct {
	waiters int
	done    chan struct{}
}

// admit makes users of all who wait for the lock, and of those who come later.
func (l *sharedLock) admit() {
	l.held, l.recalled = true, false
	if l.next != nil {
		close(l.next.done)
		l.users, l.next = l.users+l.next.waiters, nil
	}
}

// tableLocks is the node's side of the GTM's lock table.
type tableLocks struct {
	send func(message.Message)

	mu        sync.Mutex
	shared    map[message.LockID]*sharedLock
	exclusive map[ident.Tx]*request // requests in flight
	grants    atomic.Uint64         // of shared locks
}

func newTableLocks(send func(message.Message)) *tableLocks {
	return &tableLocks{send: send, shared: map[message.LockID]*sharedLock{}, exclusive: map[ident.Tx]*request{}}
}

// share makes the caller a user of a shared lock: now, or when the grant that it returns is done.
func (t *tableLocks) share(id message.LockID) *grant {
	t.mu.Lock()
	defer t.mu.Unlock()
	l := t.shared[id]
	if l == nil {
		l = &sharedLock{}
		t.shared[id] = l
	}
	if l.held && !l.recalled {
		l.users++
		return nil
	}
	if l.next == nil {
		l.next = &grant{done: make(chan struct{})}
		if !l.held {
			t.send(&message.Lock{ID: id})
		}
	}
	l.next.waiters++
	return l.next
}

// abandon undoes share for a caller that has stopped waiting.
func (t *tableLocks) abandon(id message.LockID, g *grant) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.shared[id].next == g {
		g.waiters--
	} else {
		t.leave(id)
	}
}

// release ends a transaction's use of its shared locks. The GTM frees the others.
func (t *tableLocks) release(locks []heldLock) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, l := range locks {
		if l.hold == nodeShare {
			t.leave(l.id)
		}
	}
}

// leave takes one user off a shared lock. The caller holds mu.
func (t *tableLocks) leave(id message.LockID) {
	l := t.shared[id]
	l.users--
	t.giveBack(id, l)
}

func (t *tableLocks) giveBack(id message.LockID, l *sharedLock) {
	if !l.recalled || l.users > 0 {
		return
	}
	l.held, l.recalled = false, false
	t.send(&message.Unlock{ID: id})
	if l.next != nil {
		t.send(&message.Lock{ID: id})
	} else {
		delete(t.shared, id)
	}
}

func (t *tableLocks) recall(id message.LockID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if l := t.shared[id]; l != nil && l.held {
		l.recalled = true
		t.giveBack(id, l)
	}
}

func (t *tableLocks) keep(id message.LockID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if l := t.shared[id]; l != nil && l.held {
		l.admit()
	}
}

func (t *tableLocks) askExclusive(id message.LockID, tx ident.Tx, upgrade bool) *request {
	t.mu.Lock()
	defer t.mu.Unlock()
	r := &request{done: make(chan struct{})}
	t.exclusive[tx] = r
	t.send(&message.Lock{ID: id, Tx: tx, Upgrade: upgrade})
	return r
}

// answer ends a transaction's request for an exclusive lock.
func (t *tableLocks) answer(tx ident.Tx, granted bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	r := t.exclusive[tx]
	delete(t.exclusive, tx)
	r.granted = granted
	close(r.done)
}

func (t *tableLocks) granted(m *message.Locked) {
	if m.Tx != 0 {
		t.answer(m.Tx, true)
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.grants.Add(1)
	t.shared[m.ID].admit()
}
