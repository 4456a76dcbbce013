package enginetest

import (
	"context"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/membership"
)

// Standby is the id of the second coordinator, in a cluster with an election. The first is 0.
const Standby = 100

// Election is an election in memory, whose lease runs out only when a test says so.
type Election struct {
	holds holds[Call]

	mu     sync.Mutex
	term   *term // nil before the first, and after a resignation
	vacant bool  // the term's lease has run out
	state  gtm.State
}

// HoldIf stalls every call that matches, before it takes effect, until the hold is released.
func (e *Election) HoldIf(match func(Call) bool) *Hold { return e.holds.add(match) }

// Expire ends the leader's lease, so that another can be elected.
func (e *Election) Expire() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.vacant = true
}

// Elected returns the coordinator whose term it is, or -1.
func (e *Election) Elected() int {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.term == nil {
		return -1
	}
	return e.term.from
}

// State returns what the leaders have saved.
func (e *Election) State() gtm.State {
	e.mu.Lock()
	defer e.mu.Unlock()
	return cloneState(e.state)
}

// For returns the election as one coordinator sees it.
func (e *Election) For(id int) membership.Election { return candidate{e, id} }

type candidate struct {
	*Election
	from int
}

// call runs f under the lock, once the holds let it.
func (c candidate) call(ctx context.Context, method string, f func() error) error {
	if !c.holds.pass(Call{c.from, method}, ctx.Done()) {
		return context.Cause(ctx)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return f()
}

func (c candidate) Campaign(ctx context.Context, report func(string, error)) (membership.Term, error) {
	for t := (&term{c}); ; time.Sleep(time.Millisecond) {
		var elected *term
		err := c.call(ctx, "Campaign", func() error {
			if c.term == nil || c.vacant {
				c.term, c.vacant = t, false
			}
			elected = c.term
			return nil
		})
		if err != nil || elected == t {
			return t, err
		}
		report(fmt.Sprint(elected.from), nil)
	}
}

type term struct{ candidate }

func (t *term) inOffice(ctx context.Context, method string, f func()) error {
	return t.call(ctx, method, func() error {
		if t.term != t {
			return membership.ErrDeposed
		}
		f()
		return nil
	})
}

func (t *term) Load(ctx context.Context) (s gtm.State, err error) {
	err = t.inOffice(ctx, "Load", func() { s = cloneState(t.state) })
	return s, err
}

func (t *term) Save(ctx context.Context, s gtm.State) error {
	return t.inOffice(ctx, "Save", func() { t.state = cloneState(s) })
}

func cloneState(s gtm.State) gtm.State {
	s.Departures = maps.Clone(s.Departures)
	return s
}

func (t *term) Confirm(ctx context.Context) error { return t.inOffice(ctx, "Confirm", func() {}) }

func (t *term) Resign() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.term == t {
		t.term = nil
	}
}

// StartCandidate starts a coordinator, 0 or Standby, that stands for election.
func (c *Cluster) StartCandidate(id int) {
	self := ident.Node(id)
	n := membership.NewCandidate(membership.CandidateConfig{
		Coordinator: c.coordinatorConfig(self), Election: c.Election.For(id), Name: address(self), Tenure: c.cfg.Tenure,
	})
	c.mu.Lock()
	c.candidates[id] = n
	c.mu.Unlock()
	c.Network.listen(self, n.Serve)
	c.run(self, n.Run)
}

// Candidate returns a coordinator that stands for election.
func (c *Cluster) Candidate(id int) *membership.Candidate {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.candidates[id]
}

// coordinators returns the list that nodes are given.
func (c *Cluster) coordinators() string {
	if c.Election == nil {
		return address(ident.Coordinator)
	}
	return address(ident.Coordinator) + "," + address(Standby)
}

// leader returns the coordinator, or nil while none leads.
func (c *Cluster) leader() *membership.Coordinator {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.Election == nil {
		return c.coordinator
	}
	if elected := c.candidates[c.Election.Elected()]; elected != nil {
		return elected.Leader()
	}
	return nil
}
