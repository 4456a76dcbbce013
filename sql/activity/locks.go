package activity

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/waitevent"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/mvcc"
)

// Sessions is the sessions of the cluster.
type Sessions struct {
	// All is in order of node and pid.
	All   []*message.Session
	byPID map[ident.PID]*message.Session
	// holders and waiters are by subject.
	holders, waiters map[message.Claim][]party
}

// party is a session that has or wants a lock.
type party struct {
	*message.Session
	mode mvcc.LockMode
}

// subject returns what a claim is on, and its mode.
func subject(c message.Claim) (message.Claim, mvcc.LockMode) {
	if c.Kind == message.TxClaim {
		return message.Claim{Kind: c.Kind, Tx: c.Tx}, mvcc.LockExclusive
	}
	mode := mvcc.LockMode(c.Mode)
	c.Mode = 0
	return c, mode
}

func gather(reports []*message.Report) *Sessions {
	all := &Sessions{byPID: map[ident.PID]*message.Session{}, holders: map[message.Claim][]party{}, waiters: map[message.Claim][]party{}}
	note := func(parties map[message.Claim][]party, s *message.Session, c message.Claim) {
		on, mode := subject(c)
		parties[on] = append(parties[on], party{s, mode})
	}
	for _, report := range reports {
		for i := range report.Sessions {
			s := &report.Sessions[i]
			all.All, all.byPID[s.PID] = append(all.All, s), s
			// A node holds a database's lock for all its sessions there.
			note(all.holders, s, message.Claim{Kind: message.ObjectClaim, Object: uint32(s.DB), Mode: uint8(mvcc.LockRead)})
			for _, held := range s.Claims.Held {
				note(all.holders, s, held)
			}
			// Only table locks have a queue.
			if s.Claims.Wanted.Kind == message.ObjectClaim {
				note(all.waiters, s, s.Claims.Wanted)
			}
		}
	}
	return all
}

// Blockers returns, in order of pid, the sessions that one waits for: those that hold
// its lock against it, and those that are ahead of it in the lock's queue.
func (all *Sessions) Blockers(pid ident.PID) (blockers []*message.Session) {
	s := all.byPID[pid]
	if s == nil || s.Claims.Wanted.Kind == message.NoClaim {
		return nil
	}
	on, mode := subject(s.Claims.Wanted)
	upgrades := false
	for _, holder := range all.holders[on] {
		if holder.Session == s {
			upgrades = true
		} else if holder.mode.Conflicts(mode) {
			blockers = append(blockers, holder.Session)
		}
	}
	for _, waiter := range all.waiters[on] {
		// Whoever has the lock in a weaker mode goes to the head of the queue.
		if !upgrades && waiter.Claims.Since < s.Claims.Since && waiter.mode.Conflicts(mode) {
			blockers = append(blockers, waiter.Session)
		}
	}
	slices.SortFunc(blockers, func(a, b *message.Session) int { return cmp.Compare(a.PID, b.PID) })
	return slices.Compact(blockers)
}

var tableModes = map[mvcc.LockMode]string{
	mvcc.LockRead: "AccessShareLock", mvcc.LockWrite: "RowExclusiveLock",
	mvcc.LockNoWrites: "ShareRowExclusiveLock", mvcc.LockExclusive: "AccessExclusiveLock",
}

// ModeName returns the mode in which PostgreSQL would hold, or else wait for, a lock.
func ModeName(c message.Claim, granted bool) string {
	switch mode := mvcc.LockMode(c.Mode); {
	case c.Kind == message.ObjectClaim:
		return tableModes[mode]
	case c.Kind == message.TxClaim && granted, mode == mvcc.LockExclusive:
		return "ExclusiveLock"
	}
	return "ShareLock"
}

// XID returns the 32 bits that stand for a transaction in PostgreSQL's views.
func XID(tx ident.Tx) uint32 {
	const bits = 24
	return uint32(tx.Epoch())<<bits | uint32(tx)&(1<<bits-1)
}

// AdvisoryKey returns the halves of an advisory lock's key, and whether they were given as a pair.
func AdvisoryKey(c message.Claim) (high, low uint32, pair bool) {
	var number [8]byte
	copy(number[:], c.Key)
	return binary.BigEndian.Uint32(number[:]), binary.BigEndian.Uint32(number[4:]), len(c.Key) > len(number)
}

var (
	lockEvents  = map[message.ClaimKind]string{message.TxClaim: "transactionid", message.ObjectClaim: "relation", message.KeyClaim: "advisory"}
	otherEvents = map[waitevent.Event][2]string{
		waitevent.PageFetch: {"IO", "PageFetch"}, waitevent.PageTransfer: {"IO", "PageTransfer"},
		waitevent.Commit: {"IO", "WALSync"}, waitevent.Sleep: {"Timeout", "PgSleep"},
	}
)

// WaitEvent returns what a session waits for, as pg_stat_activity spells it, or nothing.
func WaitEvent(s *message.Session) (kind, event string) {
	switch wanted := s.Claims.Wanted; {
	case wanted.Kind != message.NoClaim:
		return "Lock", lockEvents[wanted.Kind]
	case s.State != message.Running:
		return "Client", "ClientRead"
	}
	names := otherEvents[s.Event]
	return names[0], names[1]
}
