package membership

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/batondb/baton/message"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/transport"
)

// ErrDeposed is returned by a Term once it is over.
var ErrDeposed = errors.New("this coordinator is no longer the elected one")

// Election chooses one coordinator at a time, and keeps their common state.
type Election interface {
	// Campaign waits until the caller is elected. Meanwhile it reports who leads,
	// if anyone does, or why it cannot tell.
	Campaign(ctx context.Context, report func(leader string, err error)) (Term, error)
}

// Term is the time from one election until the next. A call that succeeds shows
// that nobody else had been elected when it began. Calls wait while the election
// is out of reach, and may run side by side.
type Term interface {
	StateStore
	// Confirm keeps the term going. Another is elected if it is not called for a while.
	Confirm(ctx context.Context) error
	// Resign lets another be elected at once. It waits only briefly.
	Resign()
}

const (
	// A leader takes storage back from a coordinator that was started outside the
	// election, but gives up at maxFencings in a row, each within rivalMemory.
	maxFencings = 5
	rivalMemory = time.Minute
)

// CandidateConfig is what a Candidate is made from.
type CandidateConfig struct {
	// Coordinator is for each term, which supplies its State.
	Coordinator CoordinatorConfig
	Election    Election
	// Name tells operators which coordinator this is.
	Name string
	// Tenure must be the same for all candidates, so only tests set it.
	Tenure time.Duration
}

// Candidate stands by until it is elected, runs a Coordinator for that term, and
// stands by again. It is safe for concurrent use.
type Candidate struct {
	cfg      CandidateConfig
	leader   atomic.Pointer[Coordinator]
	standing atomic.Pointer[standing]
}

// standing is what a candidate says while it does not lead.
type standing struct {
	text    string
	healthy bool
}

// NewCandidate returns a candidate, which does nothing until Run.
func NewCandidate(cfg CandidateConfig) *Candidate {
	cfg.Tenure = cmp.Or(cfg.Tenure, defaultTenure)
	c := &Candidate{cfg: cfg}
	c.standing.Store(&standing{text: "is starting"})
	return c
}

// Leader returns the coordinator of this candidate's term, or nil unless it has
// taken the cluster over and is sure that it still leads.
func (c *Candidate) Leader() *Coordinator {
	if leader := c.leader.Load(); leader != nil && leader.tenure.holds() {
		return leader
	}
	return nil
}

// Healthy reports whether the candidate leads, or would if the leader were lost.
func (c *Candidate) Healthy() bool { return c.Leader() != nil || c.standing.Load().healthy }

// Serve is the transport.Handler for connections to the candidate.
func (c *Candidate) Serve(conn transport.Conn) {
	if leader := c.Leader(); leader != nil {
		leader.Serve(conn)
		return
	}
	conn.Send(&message.Standby{Standing: c.standing.Load().text})
	for err := error(nil); err == nil; { // the caller hangs up once it has the answer
		_, err = conn.Recv()
	}
}

// Run campaigns and leads in turn, until ctx ends or it cannot go on.
func (c *Candidate) Run(ctx context.Context) error {
	for fencings := 0; ctx.Err() == nil; {
		term, err := c.cfg.Election.Campaign(ctx, c.standBy)
		if err != nil {
			return unlessEnded(ctx, err)
		}
		began := time.Now()
		err = c.lead(ctx, term)
		c.standing.Store(&standing{text: "has stepped down"})
		if !c.fencedInOffice(ctx, term, err) || time.Since(began) > rivalMemory {
			fencings = 0
		} else if fencings++; fencings == maxFencings {
			err = errors.New("a coordinator that is not in this election keeps claiming the cluster's storage")
		}
		term.Resign()
		if ctx.Err() != nil || !errors.Is(err, ErrDeposed) && !storage.Lost(err) {
			return unlessEnded(ctx, err)
		}
		c.cfg.Coordinator.Logger.Warn("stepped down", "cause", err)
		_ = sleep(ctx, c.cfg.Tenure) // which gives another candidate the first chance
	}
	return nil
}

func unlessEnded(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}

// fencedInOffice reports whether a term lost storage to someone who was not elected.
func (c *Candidate) fencedInOffice(ctx context.Context, term Term, cause error) bool {
	ctx, cancel := context.WithTimeout(ctx, c.cfg.Tenure)
	defer cancel()
	return errors.Is(cause, storage.ErrFenced) && term.Confirm(ctx) == nil
}

func (c *Candidate) standBy(leader string, err error) {
	now := standing{text: "is a standby, and " + cmp.Or(leader, "nobody") + " leads", healthy: true}
	if err != nil {
		now = standing{text: fmt.Sprintf("is a standby, and cannot stand for election: %v", err)}
	}
	if last := c.standing.Swap(&now); *last != now && leader != "" {
		c.cfg.Coordinator.Logger.Info("standing by", "leader", leader)
	}
}

// lead runs a coordinator for one term, and returns why that ended.
func (c *Candidate) lead(ctx context.Context, term Term) error {
	cfg := c.cfg.Coordinator
	cfg.State = term
	cfg.Logger.Info("elected; taking the cluster over")
	c.standing.Store(&standing{text: "has been elected, and is taking over", healthy: true})
	coordinator, t := NewCoordinator(cfg), newTenure(c.cfg.Name, c.cfg.Tenure)
	coordinator.tenure = t
	defer c.leader.Store(nil)

	g, ctx := errgroup.WithContext(ctx)
	defer context.AfterFunc(ctx, coordinator.end)()
	g.Go(func() error { return coordinator.Run(ctx) })
	g.Go(func() error { return t.keepByElection(ctx, term) })
	g.Go(func() error { return t.keepByStorage(ctx, cfg.Store) })
	g.Go(func() error { return t.saveAll(ctx, term) })
	g.Go(func() error {
		// Tasks start once the first recovery is done.
		if coordinator.submit(ctx, func(context.Context) error { return nil }) == nil {
			c.leader.Store(coordinator)
			c.standing.Store(&standing{text: "was elected, but cannot confirm that it still leads"})
			cfg.Logger.Info("leading the cluster")
		}
		return nil
	})
	return g.Wait()
}
