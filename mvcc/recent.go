package mvcc

import (
	"context"
	"slices"
	"time"

	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/clock"
)

const (
	// maxRetained bounds the snapshots that a node keeps for reuse. It needs several,
	// so that a connection which has just written does not hurry all the others along.
	maxRetained = 8
	// maxReuse cuts longer bounds short, since a retained snapshot holds back pruning
	// whether or not its readers are still connected.
	maxReuse = time.Minute
)

// Session is how far one connection has seen, which keeps its snapshots in order.
// Its zero value has seen nothing.
type Session struct {
	// after is Manager.asked at the end of its last strict transaction.
	after uint64
	// csn is the last snapshot that it had from Recent, or a later commit that it follows.
	csn ident.CSN
	// committed is at or after its last commit, or 0 if TakeCommit has returned that.
	committed ident.CSN
}

// TakeCommit returns a CSN that covers the commits since the last call, or 0 if there were none.
func (s *Session) TakeCommit() (csn ident.CSN) {
	csn, s.committed = s.committed, 0
	return csn
}

// Follow makes the session see a commit that has been acknowledged, on any node.
func (s *Session) Follow(csn ident.CSN) { s.csn = max(s.csn, csn) }

// retained is a snapshot that is kept for reuse. It counts as one user of its CSN.
type retained struct {
	csn ident.CSN
	// serial and asked were read before it was asked for, so it sees every commit known by then.
	serial uint64
	asked  time.Time
	// keep is the longest bound that it has served, and used its age when it last did.
	keep, used time.Duration
}

// Recent is Statement for one that will write and lock nothing, and may miss the
// commits of the last bound. It does not miss what the transaction's Session has
// committed or seen, nor a change to the catalog that the node knows of. Once the
// transaction has had a strict statement, so are the rest. Under REPEATABLE READ
// the snapshot lasts, so the caller must know that the later statements only read.
func (t *Txn) Recent(ctx context.Context, bound time.Duration) (*Stmt, error) {
	if t.strict || t.id != 0 {
		return t.Statement(ctx)
	}
	err, csn := t.check(), t.snapshot
	if err == nil && csn == 0 {
		csn, err = t.engine.takeRecent(ctx, t.Session, min(bound, maxReuse))
	}
	if err != nil {
		return nil, err
	}
	if t.Session.Follow(csn); t.Isolation == RepeatableRead {
		t.snapshot = csn
	}
	s := t.Latest()
	s.reader.Snapshot, s.repeatable = csn, t.snapshot != 0
	return s, nil
}

// endSession keeps the Session from snapshots that were asked for before now,
// unless the transaction has read through Recent alone.
func (t *Txn) endSession() {
	if t.Session != nil && (t.strict || t.id != 0) {
		t.Session.after = t.engine.manager.asked.Load()
	}
}

// takeRecent returns a snapshot, which the caller releases.
//
// A node that has been evicted unawares still has its snapshots and its shared locks,
// so for as long as the bound it could serve a table that has since been dropped, or a
// role that has lost its rights. It must therefore have heard from the GTM lately.
func (e *Engine) takeRecent(ctx context.Context, by *Session, bound time.Duration) (ident.CSN, error) {
	reuse := func() ident.CSN { return e.snapshots.reuse(by, bound, ident.CSN(e.lastCatalog.Load())) }
	if e.snapshots.inTouch() {
		if csn := reuse(); csn != 0 {
			return csn, nil
		}
	}
	r := retained{serial: e.manager.asked.Add(1), asked: time.Now(), keep: bound}
	var err error
	if r.csn, err = e.snapshots.take(ctx, e.ctx); err != nil {
		return 0, err
	}
	if csn := reuse(); csn != 0 {
		e.snapshots.release(r.csn)
		return csn, nil
	}
	e.snapshots.retain(r)
	return r.csn, nil
}

// inTouch reports whether the GTM has answered a question that is no older than a lease may be.
func (s *snapshots) inTouch() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return clock.Since(s.answered) < gtm.LeaseTime
}

// reuse takes the session's last snapshot if that will still do, since the node's
// replicas serve it, and otherwise the newest that will. It returns 0 if none will.
func (s *snapshots) reuse(by *Session, bound time.Duration, catalog ident.CSN) ident.CSN {
	now := time.Now()
	s.mu.Lock()
	defer s.mu.Unlock()
	var best *retained
	for i := range s.retained {
		r := &s.retained[i]
		if clock.Between(r.asked, now) >= bound || r.serial <= by.after || r.csn < by.csn || r.csn < catalog {
			continue
		}
		if best == nil || r.csn == by.csn || best.csn != by.csn && r.csn > best.csn {
			best = r
		}
	}
	if best == nil {
		return 0
	}
	best.keep, best.used = max(best.keep, bound), now.Sub(best.asked)
	s.live[best.csn]++
	s.reused++
	return best.csn
}

// retain keeps a snapshot that the caller is using, in place of the one least recently used.
func (s *snapshots) retain(r retained) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.retained) == maxRetained {
		slices.SortFunc(s.retained, func(a, b retained) int { return b.asked.Add(b.used).Compare(a.asked.Add(a.used)) })
		s.leave(s.retained[maxRetained-1].csn)
		s.retained = s.retained[:maxRetained-1]
	}
	s.retained = append(s.retained, r)
	s.live[r.csn]++ // so nothing that it sees is pruned
}

// expire lets go of the retained snapshots that have outlived their bounds or the catalog.
func (s *snapshots) expire(catalog ident.CSN) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.retained = slices.DeleteFunc(s.retained, func(r retained) bool {
		spent := time.Since(r.asked) >= r.keep || catalog > r.csn
		if spent {
			s.leave(r.csn)
		}
		return spent
	})
}

// reuseCounts returns how many snapshots are retained, and how often one has been reused.
func (s *snapshots) reuseCounts() (retained, reused uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return uint64(len(s.retained)), s.reused
}
