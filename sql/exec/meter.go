package exec

import (
	"context"
	"time"

	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

// Measure runs a plan that has no lifted literals to its end, drops its rows, and
// records in profile what each node did.
func Measure(ctx context.Context, p *plan.Plan, in Input, params []types.Value, profile *plan.Profile) error {
	profile.Nodes = map[plan.Node]*plan.Actual{}
	r := NewProgram(p).compile(len(params), 0, profile).start(in, params, nil)
	defer r.Discard()
	for {
		if _, ok, err := r.Next(ctx); err != nil || !ok {
			return err
		}
	}
}

// meter measures another operator.
type meter struct {
	run    *Run
	inner  operator
	actual *plan.Actual
	// waiting says that this loop has not yet been asked for a row.
	waiting bool
}

func (r *Run) meter(node plan.Node, inner operator) operator {
	if r.profile.Nodes[node] == nil {
		r.profile.Nodes[node] = &plan.Actual{}
	}
	return &meter{run: r, inner: inner, actual: r.profile.Nodes[node]}
}

// measure starts to measure a call, and returns what ends that.
func (m *meter) measure() (end func()) {
	var start time.Time
	if m.run.profile.Timing {
		start = time.Now()
	}
	before, first, a := m.run.in.Txn.Pages(), m.waiting, m.actual
	unclaimed := m.run.scope.Written - m.run.reported
	return func() {
		// What its inputs wrote has been reported by now, and what was unclaimed is its caller's.
		own := m.run.scope.Written - m.run.reported - unclaimed
		a.Spilled, m.run.reported = a.Spilled+own, m.run.reported+own
		after := m.run.in.Txn.Pages()
		a.Pages.Local += after.Local - before.Local
		a.Pages.Replica += after.Replica - before.Replica
		a.Pages.Remote += after.Remote - before.Remote
		a.Pages.Storage += after.Storage - before.Storage
		if start.IsZero() {
			return
		}
		elapsed := time.Since(start)
		if a.Time += elapsed; first {
			a.First += elapsed
		}
	}
}

func (m *meter) open() error {
	m.actual.Loops++
	m.waiting = true
	defer m.measure()()
	return m.inner.open()
}

func (m *meter) next() (bool, error) {
	defer m.measure()()
	ok, err := m.inner.next()
	if m.waiting = false; ok {
		m.actual.Rows++
	}
	return ok, err
}
