package mvcc

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
)

// round is one request to the GTM, shared by all who were waiting before it was sent.
type round struct {
	users  int
	sentAt time.Time
	csn    ident.CSN // set when done is closed
	done   chan struct{}
}

// snapshots takes a node's snapshots and keeps track of those in use.
type snapshots struct {
	send, post func(message.Message)
	position   func() ident.CSN
	logEnd     func() ident.LogOffset
	// overtaken reports whether another node may have seen a commit of this one's before it has.
	overtaken func() bool

	mu         sync.Mutex
	live       map[ident.CSN]int // how many users each has
	sent, next *round
	grants     uint64
	leaseEnd   time.Time
	answered   time.Time // when the last round to be granted was sent
	retained   []retained
	reused     uint64
	// reported is the last Progress. posted says that it may not have left yet,
	// and busy that it is newer than the last call of sendReport.
	reported     *message.Progress
	posted, busy bool
}

func newSnapshots(e *Engine, post func(message.Message)) *snapshots {
	return &snapshots{
		send: e.send, post: post, position: e.outcomes.position, logEnd: e.log.End, overtaken: e.overtaken,
		live: map[ident.CSN]int{}, reported: &message.Progress{},
	}
}

// leased reports whether the node may take snapshots by itself. The caller holds mu.
func (s *snapshots) leased() bool { return !s.leaseEnd.IsZero() && time.Until(s.leaseEnd) > 0 }

// take returns a snapshot that sees every commit acknowledged or seen before the
// call, on any node. The caller releases it.
func (s *snapshots) take(ctx, life context.Context) (ident.CSN, error) {
	s.mu.Lock()
	if s.leased() && !s.overtaken() {
		csn := s.position()
		s.live[csn]++
		s.mu.Unlock()
		return csn, nil
	}
	if s.next == nil {
		s.next = &round{done: make(chan struct{})}
	}
	r := s.next
	r.users++
	s.ask()
	s.mu.Unlock()

	var err error
	select {
	case <-r.done:
		return r.csn, nil
	case <-ctx.Done():
		err = context.Cause(ctx)
	case <-life.Done():
		err = context.Cause(life)
	}
	s.mu.Lock()
	r.users--
	csn := r.csn
	s.mu.Unlock()
	if csn != 0 {
		s.release(csn)
	}
	return 0, err
}

// ask sends the next round unless one is in flight. The caller holds mu.
func (s *snapshots) ask() {
	if s.sent == nil && s.next != nil {
		s.sent, s.next = s.next, nil
		s.sent.sentAt = time.Now()
		s.send(&message.TakeSnapshot{})
	}
}

// granted takes the GTM's answer, at its place in the commit stream.
func (s *snapshots) granted(lease bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.sent
	r.csn, s.sent, s.leaseEnd = s.position(), nil, time.Time{}
	s.grants, s.answered = s.grants+1, r.sentAt
	if r.users > 0 {
		s.live[r.csn] += r.users
	}
	if lease {
		s.leaseEnd = r.sentAt.Add(gtm.LeaseTime)
	}
	close(r.done)
	s.ask()
}

func (s *snapshots) release(csn ident.CSN) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.leave(csn)
}

// leave takes one user off a snapshot. The caller holds mu.
func (s *snapshots) leave(csn ident.CSN) {
	if n := s.live[csn]; n > 1 {
		s.live[csn] = n - 1
	} else {
		delete(s.live, csn)
	}
}

func (s *snapshots) oldest() ident.CSN {
	s.mu.Lock()
	defer s.mu.Unlock()
	oldest := s.position()
	for csn := range s.live {
		oldest = min(oldest, csn)
	}
	return oldest
}

// giveUpLease answers the GTM's recall.
func (s *snapshots) giveUpLease() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.leaseEnd = time.Time{}
	s.reported, s.posted = s.progress(), false
	s.send(s.reported)
}

// progress describes the snapshots that this node has or may take. The caller holds mu.
func (s *snapshots) progress() *message.Progress {
	p := &message.Progress{Snapshots: slices.Sorted(maps.Keys(s.live)), Grants: s.grants, LogEnd: s.logEnd()}
	if s.leased() {
		p.Floor = s.position()
	}
	return p
}

// postReport has a Progress go with this node's next message to the GTM.
func (s *snapshots) postReport() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reported, s.posted, s.busy = s.progress(), true, true
	s.post(s.reported)
}

// sendReport sends a Progress, unless the node is posting them or the GTM has all
// that it would say.
func (s *snapshots) sendReport() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.busy {
		s.busy = false
		return
	}
	p, last := s.progress(), s.reported
	if s.posted || p.LogEnd != last.LogEnd || p.Grants != last.Grants || p.Floor != last.Floor || !slices.Equal(p.Snapshots, last.Snapshots) {
		s.reported, s.posted = p, false
		s.send(p)
	}
}
