package mvcc

import (
	"context"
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
	send     func(message.Message)
	position func() ident.CSN

	mu         sync.Mutex
	live       map[ident.CSN]int // how many users each has
	sent, next *round
	leaseEnd   time.Time
	reported   message.Progress
}

func newSnapshots(send func(message.Message), position func() ident.CSN) *snapshots {
	return &snapshots{send: send, position: position, live: map[ident.CSN]int{}}
}

// take returns a snapshot that sees every commit acknowledged before the call,
// on any node. The caller releases it.
func (s *snapshots) take(ctx, life context.Context) (ident.CSN, error) {
	s.mu.Lock()
	if !s.leaseEnd.IsZero() && time.Until(s.leaseEnd) > 0 {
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

// report tells the GTM which snapshots this node has or may yet take, if that
// or the length of its log has changed.
func (s *snapshots) report(logEnd ident.LogOffset) {
	s.mu.Lock()
	defer s.mu.Unlock()
	h := message.Horizon{Floor: s.position()}
	for csn := range s.live {
		if csn < h.Floor {
			h.Snapshots = append(h.Snapshots, csn)
		}
	}
	slices.Sort(h.Snapshots)
	last := &s.reported
	if logEnd != last.LogEnd || h.Floor != last.Horizon.Floor || !slices.Equal(h.Snapshots, last.Horizon.Snapshots) {
		s.reported = message.Progress{Horizon: h, LogEnd: logEnd}
		s.send(&message.Progress{Horizon: h, LogEnd: logEnd})
	}
}
