// Package invalidation decides whether a replica may serve a reader. Replica
// is one page's entry in the paper's invalid-CSN table: a state machine with no
// network, disk or clock. The files in testdata show it at work.
//
// A replica is a copy of its master at some moment. It lacks only what was
// written later, and that commits later still. So the first CSN that
// invalidates it divides the snapshots: it has all that the earlier ones see.
//
// The one thing that a snapshot sees without a commit is its own transaction's
// writes. A node that writes a page masters it, and keeps a current replica when
// it leaves; but an older replica of the page that it was split from still
// claims the same keys. So a split is never deferred for a transaction that has
// written.
package invalidation

import "github.com/batondb/baton/ident"

// Mode is a way of invalidating replicas.
type Mode string

// The invalidation modes.
const (
	// Deferred invalidates through the commit stream, and only for the
	// snapshots that see the commit.
	Deferred Mode = "deferred"
	// Async invalidates through the commit stream, for every reader.
	Async Mode = "async"
	// Sync has every peer invalidate, and say so, before the commit.
	Sync Mode = "sync"
)

// Reader describes who wants to read.
type Reader struct {
	Snapshot ident.CSN
	// Wrote says that the reader's transaction has written something.
	Wrote bool
}

// Verdict is whether a replica may serve a reader.
type Verdict uint8

// The verdicts.
const (
	Stale   Verdict = iota // it may not
	Current                // nothing has invalidated it
	Older                  // it is invalid, but for later snapshots only
)

// marks is what has happened to a page since a copy was taken.
type marks struct {
	first ident.CSN // 0 if nothing has
	split bool
}

func (m *marks) add(csn ident.CSN, split bool) {
	if m.first == 0 || csn < m.first {
		m.first = csn
	}
	m.split = m.split || split
}

// Replica is the validity of a node's replica of one page. Its zero value is a
// current replica. It is not safe for concurrent use.
type Replica struct {
	held marks
	// coming covers the copy that is being fetched. The master may have taken
	// it before any event that arrives meanwhile.
	coming marks
}

// Invalidate applies a commit or a split, and reports whether the replica was
// current until now.
func (r *Replica) Invalidate(csn ident.CSN, split bool) (first bool) {
	first = r.held.first == 0
	r.held.add(csn, split)
	r.coming.add(csn, split)
	return first
}

// BeginFetch is called before a request for a new copy is sent.
func (r *Replica) BeginFetch() { r.coming = marks{} }

// Install is called when that copy replaces the one held.
func (r *Replica) Install() { r.held = r.coming }

// InvalidSince returns the first CSN that invalidated the replica, or 0.
func (r *Replica) InvalidSince() ident.CSN { return r.held.first }

// Judge says whether the replica may serve a reader whose node has applied the
// commit stream up to the reader's snapshot.
func (r *Replica) Judge(mode Mode, reader Reader) Verdict {
	switch {
	case r.held.first == 0:
		return Current
	case mode != Deferred || reader.Snapshot >= r.held.first || reader.Wrote && r.held.split:
		return Stale
	}
	return Older
}
