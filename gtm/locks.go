package gtm

import (
	"maps"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
)

// owner is a transaction or, with no tx, a node on behalf of all its transactions.
type owner struct {
	node ident.Node
	tx   ident.Tx
}

// lock is shared by nodes, or held exclusively by one transaction.
type lock struct {
	exclusive owner
	// sharers are nodes, and transactions that are waiting to upgrade.
	sharers  []owner
	recalled []owner
	queue    []owner
}

type wait struct {
	node ident.Node
	*message.Waiting
}

// lockTable holds the table locks and the graph of who waits for whom.
type lockTable struct {
	send  Send
	locks map[message.LockID]*lock
	// byTx lists the locks that each transaction holds or has asked for.
	byTx  map[ident.Tx][]message.LockID
	waits map[ident.Tx]wait
}

func newLockTable(send Send) *lockTable {
	return &lockTable{
		send:  send,
		locks: map[message.LockID]*lock{},
		byTx:  map[ident.Tx][]message.LockID{},
		waits: map[ident.Tx]wait{},
	}
}

func (t *lockTable) lock(from ident.Node, m *message.Lock) {
	l := t.locks[m.ID]
	if l == nil {
		l = &lock{}
		t.locks[m.ID] = l
	}
	o := owner{from, m.Tx}
	if m.Tx != 0 {
		t.byTx[m.Tx] = append(t.byTx[m.Tx], m.ID)
	}
	if m.Upgrade {
		// Everyone in the queue is waiting for this transaction anyway.
		l.sharers = append(l.sharers, o)
		l.queue = slices.Insert(l.queue, 0, o)
	} else {
		l.queue = append(l.queue, o)
	}
	t.grant(m.ID, l)
}

func (t *lockTable) unlock(from ident.Node, id message.LockID) {
	t.release(id, func(o owner) bool { return o == owner{node: from} })
}

// withdraw leaves an upgrader the share that it had.
func (t *lockTable) withdraw(from ident.Node, m *message.Withdraw) {
	l := t.locks[m.ID]
	if l == nil {
		return
	}
	if i := slices.Index(l.queue, owner{from, m.Tx}); i >= 0 {
		l.queue = slices.Delete(l.queue, i, i+1)
		t.send(from, m)
		t.grant(m.ID, l)
	}
}

func (t *lockTable) endTx(tx ident.Tx) {
	for _, id := range t.byTx[tx] {
		t.release(id, func(o owner) bool { return o.tx == tx })
	}
	delete(t.byTx, tx)
	delete(t.waits, tx)
}

func (t *lockTable) removeNode(n ident.Node) {
	for _, id := range slices.Sorted(maps.Keys(t.locks)) {
		t.release(id, func(o owner) bool {
			if o.node == n {
				delete(t.byTx, o.tx)
			}
			return o.node == n
		})
	}
	maps.DeleteFunc(t.waits, func(_ ident.Tx, w wait) bool { return w.node == n })
}

// release takes the matching owners off a lock.
func (t *lockTable) release(id message.LockID, match func(owner) bool) {
	l := t.locks[id]
	if l == nil {
		return
	}
	if match(l.exclusive) {
		l.exclusive = owner{}
	}
	l.sharers = slices.DeleteFunc(l.sharers, match)
	l.recalled = slices.DeleteFunc(l.recalled, match)
	l.queue = slices.DeleteFunc(l.queue, match)
	t.grant(id, l)
}

// grant serves the queue in order, and recalls the shares in its way.
func (t *lockTable) grant(id message.LockID, l *lock) {
	defer t.recheck(id)
	for len(l.queue) > 0 && l.exclusive.tx == 0 {
		next := l.queue[0]
		switch {
		case next.tx == 0:
			l.sharers = append(l.sharers, next)
		case slices.ContainsFunc(l.sharers, func(o owner) bool { return o != next }):
			t.recall(id, l)
			return
		default:
			l.exclusive, l.sharers = next, nil
		}
		l.queue = l.queue[1:]
		maps.DeleteFunc(t.waits, func(_ ident.Tx, w wait) bool { return w.ForLock == id && w.owner() == next })
		t.send(next.node, &message.Locked{ID: id, Tx: next.tx})
	}
	// Whoever the recalls were for has given up. Left standing, each would keep
	// a node's newcomers waiting for its present users.
	for _, o := range l.recalled {
		t.send(o.node, &message.Keep{ID: id})
	}
	l.recalled = nil
	if l.exclusive.tx == 0 && len(l.sharers) == 0 {
		delete(t.locks, id)
	}
}

func (t *lockTable) recall(id message.LockID, l *lock) {
	for _, o := range l.sharers {
		if o.tx == 0 && !slices.Contains(l.recalled, o) {
			l.recalled = append(l.recalled, o)
			t.send(o.node, &message.Recall{ID: id})
		}
	}
}
