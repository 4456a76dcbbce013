package activity

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/sql/builtin"
)

// frozenPeers is a cluster of three in which only node 2 answers.
type frozenPeers struct{ alone }

func (frozenPeers) Members() []ident.Node { return []ident.Node{1, 2, 3} }

func (c frozenPeers) Ask(ctx context.Context, to ident.Node, q *message.Inquiry) (*message.Report, error) {
	if to == 2 {
		return c.alone.Ask(ctx, to, q)
	}
	<-ctx.Done()
	return nil, context.Cause(ctx)
}

func TestFrozenNodesCostAStatementOneWaitAndAWarningEach(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := NewRegistry()
		r.Join(2, frozenPeers{alone{r}})
		r.Open(message.Session{PID: r.NewPID()}, Client{})
		var warnings []string
		o := Observer{Registry: r, Env: &builtin.Env{Context: t.Context()}, Warn: func(text string) { warnings = append(warnings, text) }}
		start := time.Now()
		for range 3 {
			if all, err := o.Sessions(); err != nil || len(all.All) != 1 || all.All[0].PID != 102 {
				t.Fatalf("the sessions are %+v, %v", all, err)
			}
		}
		if took := time.Since(start); took != patience || len(warnings) != 2 || !strings.Contains(warnings[1], "node 3 did not answer") {
			t.Errorf("it took %v, with the warnings %q", took, warnings)
		}
		if found, err := o.Signal(103, message.Cancel); found || err == nil {
			t.Errorf("a signal to a frozen node gave %v, %v", found, err)
		}
	})
}

func TestPIDsStartAgainAndPassOverThoseInUse(t *testing.T) {
	r := NewRegistry()
	r.Join(ident.MaxNode, alone{r})
	first := r.Open(message.Session{PID: r.NewPID()}, Client{}).Brief().PID
	for r.pids = 1<<31/100 - 5; r.pids < 1<<31/100+5; {
		if pid := r.NewPID(); pid <= 0 || pid == first || pid.Node() != ident.MaxNode {
			t.Fatalf("pid %d was issued", pid)
		}
	}
}

func TestDatabasesComeAndGoInBoundedMemory(t *testing.T) {
	r := NewRegistry()
	const databases = maxPastDatabases + 10
	for db := range page.DatabaseID(databases) {
		s := r.Open(message.Session{PID: r.NewPID(), DB: db}, Client{})
		s.Record(Outcome{Ran: true, Took: time.Millisecond}, message.Idle, time.Time{}, time.Time{})
		s.Close()
		s.Close()
	}
	report := r.Report(&message.Inquiry{Topic: message.AboutCounters})
	if total := report.Total; len(report.Databases) != maxPastDatabases || report.Databases[0].DB != 10 ||
		total.Statements != databases || total.Busy != databases*time.Millisecond || total.Connected != 0 {
		t.Errorf("%d databases are kept, from %d on, and the total is %+v", len(report.Databases), report.Databases[0].DB, total)
	}
}

func TestAStatementIsAccountedForWithoutAllocating(t *testing.T) {
	s := NewRegistry().Open(message.Session{PID: 101}, Client{})
	allocations := testing.AllocsPerRun(100, func() {
		now := time.Now()
		s.Begin("SELECT password FROM t", now, now)
		s.Record(Outcome{Ran: true, Took: time.Millisecond, Commits: 1}, message.Idle, now, time.Time{})
	})
	if allocations != 0 {
		t.Errorf("it makes %v allocations", allocations)
	}
}

func TestABucketTakesTheTimesUpToItsBound(t *testing.T) {
	s := NewRegistry().Open(message.Session{PID: 101}, Client{})
	for _, bound := range message.LatencyBounds {
		for _, took := range []time.Duration{bound, bound + 1} {
			s.Record(Outcome{Ran: true, Took: took}, message.Idle, time.Time{}, time.Time{})
		}
	}
	for i, count := range s.counted().Latency {
		if end := i == 0 || i == len(message.LatencyBounds); end && count != 1 || !end && count != 2 {
			t.Errorf("bucket %d has %d", i, count)
		}
	}
}
