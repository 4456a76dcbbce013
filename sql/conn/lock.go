package conn

import (
	"context"
	"encoding/binary"
	"slices"
	"time"

	pg "github.com/pganalyze/pg_query_go/v6"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/builtin"
)

const (
	// maxAdvisoryLocks bounds those that a connection holds, and those that a transaction does.
	maxAdvisoryLocks = 1 << 16
	// noWaitPatience is how long LOCK ... NOWAIT gives other nodes to yield a lock that they only cache.
	noWaitPatience = 500 * time.Millisecond
)

// sessionLock is an advisory lock that outlasts transactions. A transaction of its own holds it.
type sessionLock struct {
	holder *mvcc.Txn
	// exclusive and shared count the calls that have yet to be undone by an unlock.
	exclusive, shared int
	// lent says that the current transaction has asked for the lock too.
	lent bool
}

func (l *sessionLock) count(shared bool) *int {
	if shared {
		return &l.shared
	}
	return &l.exclusive
}

func (s session) Lock(ctx context.Context, request builtin.AdvisoryLock) (bool, error) {
	t, held := &s.txn, s.advisory[request.Key]
	if len(s.advisory) == maxAdvisoryLocks || len(t.advisory) == maxAdvisoryLocks {
		return false, sqlstate.Errorf(sqlstate.OutOfMemory, "a connection may hold at most %d advisory locks", maxAdvisoryLocks)
	}
	known := slices.Contains(t.advisory, request.Key)
	if held == nil && !request.Transaction {
		if known {
			return false, sqlstate.Unsupported("a session advisory lock on a key that the transaction has locked")
		}
		held = &sessionLock{holder: t.Aside()}
		s.advisory[request.Key] = held
		defer s.tidyLock(request.Key)
	}
	holder := t.Txn.Txn
	if held != nil {
		holder = held.holder
		holder.LockTimeout, holder.Behind = t.LockTimeout, append(s.sessionHolders(holder), t.Txn.Txn)
	}
	if taken, err := s.takeAdvisory(ctx, holder, request); !taken {
		return false, err
	}
	if !request.Transaction {
		*held.count(request.Shared)++
	} else if !known {
		if t.advisory = append(t.advisory, request.Key); held != nil {
			held.lent = true
		}
	}
	return true, nil
}

func (c *Conn) takeAdvisory(ctx context.Context, holder *mvcc.Txn, request builtin.AdvisoryLock) (bool, error) {
	key, lock := binary.BigEndian.AppendUint64(nil, uint64(request.Key.Number)), mvcc.Lock
	if request.Key.Pair {
		key = append(key, 2)
	}
	if request.Shared {
		lock = mvcc.LockShare
	}
	return c.txn.LockAdvisory(ctx, holder, key, lock, !request.Try)
}

// sessionHolders lists the holders of the connection's session locks, but for one.
func (c *Conn) sessionHolders(except *mvcc.Txn) (holders []*mvcc.Txn) {
	for _, held := range c.advisory {
		if held.holder != except {
			holders = append(holders, held.holder)
		}
	}
	return holders
}

// tidyLock releases a session lock if nothing needs it.
func (c *Conn) tidyLock(key builtin.AdvisoryKey) {
	if held := c.advisory[key]; held.exclusive+held.shared == 0 && !held.lent {
		held.holder.Abort()
		delete(c.advisory, key)
	}
}

func (s session) Unlock(request builtin.AdvisoryLock) bool {
	held := s.advisory[request.Key]
	if held == nil || *held.count(request.Shared) == 0 {
		mode := "ExclusiveLock"
		if request.Shared {
			mode = "ShareLock"
		}
		s.warn(s.sink, sqlstate.Warning, "you don't own a lock of type "+mode)
		return false
	}
	*held.count(request.Shared)--
	s.tidyLock(request.Key)
	return true
}

func (s session) UnlockAll() {
	for key, held := range s.advisory {
		held.exclusive, held.shared = 0, 0
		s.tidyLock(key)
	}
}

// dropTransactionLocks forgets all but the transaction's first n advisory locks,
// once the engine has released them.
func (c *Conn) dropTransactionLocks(n int) {
	for _, key := range c.txn.advisory[n:] {
		if held := c.advisory[key]; held != nil {
			held.lent = false
			c.tidyLock(key)
		}
	}
	c.txn.advisory = c.txn.advisory[:n]
}

// lockModes maps PostgreSQL's eight modes, from 1, to the nearest of the engine's.
var lockModes = [...]mvcc.LockMode{
	1: mvcc.LockRead, mvcc.LockRead, mvcc.LockWrite, mvcc.LockWrite,
	mvcc.LockNoWrites, mvcc.LockNoWrites, mvcc.LockNoWrites, mvcc.LockExclusive,
}

// lockPrivileges returns those of which LOCK TABLE needs one.
func lockPrivileges(mode int32) acl.Privileges {
	const accessShare, rowExclusive = 1, 3
	switch mode {
	case accessShare:
		return acl.Select
	case rowExclusive:
		return acl.Insert | acl.Update | acl.Delete | acl.Truncate
	}
	return acl.Update | acl.Delete | acl.Truncate
}

func (c *Conn) lockTables(ctx context.Context, n *pg.LockStmt) error {
	t := &c.txn
	if !t.batch {
		if err := t.needBlock("LOCK TABLE"); err != nil {
			return err
		}
	}
	if err := c.enterEngine(ctx); err != nil {
		return err
	}
	if n.Nowait {
		t.LockTimeout = noWaitPatience
	}
	for _, node := range n.Relations {
		name, err := bind.Name(&t.Txn, node.GetRangeVar())
		if err == nil {
			err = bind.LockTable(ctx, &t.Txn, name, lockModes[n.Mode], lockPrivileges(n.Mode))
		}
		if n.Nowait && sqlstate.Is(err, sqlstate.LockNotAvailable) {
			return sqlstate.Errorf(sqlstate.LockNotAvailable, `could not obtain lock on relation "%s"`, name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
