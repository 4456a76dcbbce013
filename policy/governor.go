package policy

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/batondb/baton/page"
)

const (
	// Interval is the time between two calls of Decide that the constants here suit.
	Interval = 500 * time.Millisecond
	// fading is what is left of a sum after an interval in which its database was used.
	fading = 0.8
	// tolerance is how far from its target a mean may be before anything changes.
	tolerance = 0.1
	// A database gives back what it has not needed for surplusIntervals, and all
	// when it has used no table for idleIntervals.
	surplusIntervals, idleIntervals = 6, 10
	// It has nothing until it has been used in this many, so a stray statement fetches nothing.
	settlingIntervals = 2
	// leastShared bytes of a pool are never protected, nor is a quarter of it.
	leastShared = 1 << 20
	// The ledgers follow this many pools' worth of pages beyond the protected ones.
	ledgerPools = 3
	// stall is what is allowed, on top of the measured cost, for a statement that
	// goes to storage at all. Storage is shared, and one burst of writes delays reads
	// by about this much. A target that is met only while storage is quiet is not met.
	stall = 10 * time.Millisecond
)

// Work is a database's target, if it has one, and its running totals on a node.
type Work struct {
	Target     time.Duration
	Statements uint64
	Busy       time.Duration
	// Loads counts the waits for pages that the pool lacked, and Waited is their time.
	Loads  uint64
	Waited time.Duration
}

// Sighting says how often a page of a database with a target was used in an interval.
type Sighting struct {
	Page    page.ID
	Tree    page.Number
	Bytes   int64
	Uses    int
	Removed bool
}

// State is how a database stands to its target.
type State string

// The states.
const (
	Met State = "met"
	// Warming is over the target, and gaining pages.
	Warming State = "warming"
	// Degraded is over the target, with less of the pool than it needs.
	Degraded State = "degraded"
	// Unreachable is over the target, and more cache would not help.
	Unreachable State = "unreachable"
	Idle        State = "idle"
)

// Status describes a database. Its State is empty if it has no target, and its
// Mean is 0 if it has not run a statement lately.
type Status struct {
	Target, Mean time.Duration
	Protected    int64
	State        State
}

// tenant is one database.
type tenant struct {
	Status
	last Work
	// Fading sums, with times in nanoseconds.
	statements, busy, waited float64
	// silent counts the intervals since the last statement.
	silent int

	// The rest is for a database with a target.
	ledger *ledger
	units  []unit
	used   bool // any page, in this interval
	// age counts the intervals of use since the target was set or the database was idle,
	// idle those since a table was used, and surplus those in which want was too much.
	age, idle, surplus int
	want               int64
}

// Governor shares a pool among databases with latency targets, as section 4 of the
// multi-tenant cache paper does. It predicts from uses and not from misses, so
// protecting a page does not take away the reason to. Its zero value is ready to use.
type Governor struct {
	tenants map[page.DatabaseID]*tenant
	// loads and loadTime are fading sums over all databases, since one that is well
	// protected has no misses of its own to time.
	loads, loadTime float64
}

// Decide ends an interval, and chooses what to protect in a pool of some capacity.
// It forgets the databases that are not in work.
func (g *Governor) Decide(capacity int64, work map[page.DatabaseID]Work, sightings []Sighting) {
	targeted := g.admit(work)
	for _, s := range sightings {
		if t := g.tenants[s.Page.DB]; t != nil && t.ledger != nil {
			t.observe(s)
		}
	}
	for _, t := range targeted {
		t.plan(capacity, int(ledgerPools*capacity/page.Size)/len(targeted), max(g.loadTime/max(g.loads, 1), 1))
	}
	// Max-min fairness: each gets what it wants, or an equal share of what the more
	// modest leave. So asking for less latency takes nothing from the others.
	slices.SortStableFunc(targeted, func(a, b *tenant) int { return cmp.Compare(a.want, b.want) })
	left := max(0, capacity-max(capacity/4, leastShared))
	for i, t := range targeted {
		t.grant(min(t.want, left/int64(len(targeted)-i)))
		left -= t.Protected
	}
}

// admit takes in the interval's work, and returns the tenants that have targets.
func (g *Governor) admit(work map[page.DatabaseID]Work) (targeted []*tenant) {
	known, loads, loadTime := g.tenants, uint64(0), time.Duration(0)
	g.tenants = make(map[page.DatabaseID]*tenant, len(work))
	for _, db := range slices.Sorted(maps.Keys(work)) {
		t, w := known[db], work[db]
		if t == nil {
			t = &tenant{last: w}
		}
		g.tenants[db] = t
		loads, loadTime = loads+w.Loads-t.last.Loads, loadTime+w.Waited-t.last.Waited
		t.measure(w)
		if t.retarget(w.Target); w.Target > 0 {
			targeted = append(targeted, t)
		}
	}
	if loads > 0 {
		g.loads, g.loadTime = g.loads*fading+float64(loads), g.loadTime*fading+float64(loadTime)
	}
	return targeted
}

func (t *tenant) measure(w Work) {
	last := t.last
	t.last = w
	t.waited += float64(w.Waited - last.Waited)
	if w.Statements <= last.Statements {
		if t.silent++; t.silent >= idleIntervals {
			t.statements, t.busy, t.waited, t.Mean = 0, 0, 0, 0
		}
		return
	}
	t.statements = (t.statements + float64(w.Statements-last.Statements)) * fading
	t.busy = (t.busy + float64(w.Busy-last.Busy)) * fading
	t.waited *= fading
	t.silent, t.Mean = 0, time.Duration(t.busy/t.statements)
}

func (t *tenant) retarget(target time.Duration) {
	switch {
	case target == t.Target:
	case target == 0:
		t.Status, t.ledger, t.units, t.want = Status{Mean: t.Mean}, nil, nil, 0
	case t.ledger == nil:
		t.Target, t.ledger, t.age, t.idle = target, newLedger(), 0, idleIntervals
	default:
		t.Target, t.want = target, 0
	}
}

func (t *tenant) observe(s Sighting) {
	if s.Uses > 0 && !t.used {
		t.used = true
		t.ledger.fade()
	}
	// Whoever only watches a database reads its catalog too.
	if s.Uses > 0 && s.Tree >= page.FirstAllocated {
		t.idle = -1
	}
	t.ledger.observe(s)
}

// plan sets how many bytes the tenant wants, given the cost of a load. That rises at once when the target is
// in danger, and falls only after a while.
func (t *tenant) plan(capacity int64, ledgerPages int, cost float64) {
	if t.used {
		t.ledger.close()
		t.age++
	}
	t.ledger.trim(ledgerPages)
	t.units, t.used = t.ledger.rank(capacity), false
	if t.idle = min(t.idle+1, idleIntervals); t.idle == idleIntervals {
		t.want, t.age = 0, 0
	}
	if t.age < settlingIntervals {
		return
	}
	enough := t.ledger.need(t.units, t.allowedReads(1, cost))
	ample := t.ledger.need(t.units, t.allowedReads(1-2*tolerance, cost))
	if t.surplus++; t.want <= ample {
		t.surplus = 0
	}
	if t.want < enough || t.surplus >= surplusIntervals {
		t.want, t.surplus = ample, 0
	}
}

// allowedReads returns how many pages the statements may read from storage, as a
// fading sum, for their mean to be a fraction of the target.
func (t *tenant) allowedReads(fraction, cost float64) float64 {
	statements := max(t.statements/fading, 1)
	spare := fraction*float64(t.Target) - max(t.busy-t.waited, 0)/fading/statements
	if first := cost + float64(stall); spare < first {
		return statements * max(spare, 0) / first
	}
	return statements * (spare - float64(stall)) / cost
}

func (t *tenant) grant(bytes int64) {
	var added int64
	switch t.Protected, added = t.ledger.protect(t.units, bytes); {
	case t.idle == idleIntervals:
		t.State = Idle
	case float64(t.Mean) <= float64(t.Target)*(1+tolerance):
		t.State = Met
	case bytes < t.want:
		t.State = Degraded
	case t.age < settlingIntervals || float64(added) > tolerance*float64(t.Protected):
		t.State = Warming
	default:
		t.State = Unreachable
	}
}

// Protects reports whether a page is protected.
func (g *Governor) Protects(id page.ID) bool {
	t := g.tenants[id.DB]
	if t == nil || t.ledger == nil {
		return false
	}
	i, known := t.ledger.index[id.No]
	return known && t.ledger.records[i].protected
}

// Protected names the protected pages, whether or not they are in the pool.
func (g *Governor) Protected(yield func(page.ID) bool) {
	for db, t := range g.tenants {
		if t.ledger == nil {
			continue
		}
		for _, r := range t.ledger.records {
			if r.protected && !yield(page.ID{DB: db, No: r.no}) {
				return
			}
		}
	}
}

// Status describes each database.
func (g *Governor) Status() map[page.DatabaseID]Status {
	all := make(map[page.DatabaseID]Status, len(g.tenants))
	for db, t := range g.tenants {
		all[db] = t.Status
	}
	return all
}
