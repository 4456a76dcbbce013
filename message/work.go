package message

import (
	"math"
	"time"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/codec"
	"github.com/batondb/baton/page"
)

// LatencyBounds are the upper bounds of the buckets of Work.Latency. The last bucket has none.
var LatencyBounds = [...]time.Duration{
	10 * time.Microsecond, 25 * time.Microsecond, 50 * time.Microsecond,
	100 * time.Microsecond, 250 * time.Microsecond, 500 * time.Microsecond,
	time.Millisecond, 2500 * time.Microsecond, 5 * time.Millisecond,
	10 * time.Millisecond, 25 * time.Millisecond, 50 * time.Millisecond,
	100 * time.Millisecond, 250 * time.Millisecond, 500 * time.Millisecond,
	time.Second, 2500 * time.Millisecond, 5 * time.Second, 10 * time.Second, time.Minute,
}

// Work counts what sessions have done.
type Work struct {
	// Statements includes the Errors, and those the Deadlocks.
	Statements, Errors, Deadlocks uint64
	Commits, Rollbacks            uint64
	// Sessions counts all that have been opened, and Connected those that still are.
	Sessions, Connected uint64
	// Busy is the time that the statements took, with their commits.
	Busy    time.Duration
	Latency [len(LatencyBounds) + 1]uint64
}

func (w *Work) counts() []*uint64 {
	counts := []*uint64{&w.Statements, &w.Errors, &w.Deadlocks, &w.Commits, &w.Rollbacks, &w.Sessions, &w.Connected}
	for i := range w.Latency {
		counts = append(counts, &w.Latency[i])
	}
	return counts
}

// Add adds other to w.
func (w *Work) Add(other Work) {
	w.Busy += other.Busy
	more := other.counts()
	for i, n := range w.counts() {
		*n += *more[i]
	}
}

func (w *Work) code(c *codec.Codec) {
	codec.Int(c, &w.Busy)
	for _, n := range w.counts() {
		codec.Uint(c, n)
	}
}

// DatabaseWork is the work in one database.
type DatabaseWork struct {
	DB   page.DatabaseID
	Work Work
}

// Traffic counts the pages that have come to a node from other nodes.
type Traffic struct {
	Peers []PeerTraffic
	Trees []TreeTraffic
	// RoundTrips counts the accesses that took 1, 2, ... round trips. The last takes all longer ones.
	RoundTrips []uint64
}

// PeerTraffic counts the pages from one node.
type PeerTraffic struct {
	From                       ident.Node
	Transfers, Replicas, Bytes uint64
}

// TreeTraffic counts the pages of one tree that were waited for.
type TreeTraffic struct {
	Root                page.ID
	Transfers, Replicas uint64
	Waited              time.Duration
	// Hot holds the pages that may have come most often.
	Hot []HotPage
}

// HotPage is a page that has come at least Moves times.
type HotPage struct {
	No    page.Number
	Moves uint64
	Place Place
}

// Identity is No, except that whichever page is last counts as the same one.
// Ascending keys keep that place hot, though no page stays in it for long.
func (h HotPage) Identity() page.Number {
	if h.Place == LastLeaf {
		return math.MaxUint64
	}
	return h.No
}

// Place says where in its tree a page lies.
type Place string

// The places.
const (
	OnlyPage  Place = "only page"
	InnerPage Place = "inner page"
	FirstLeaf Place = "first leaf"
	Leaf      Place = "leaf"
	LastLeaf  Place = "last leaf"
)

func (m *Traffic) code(c *codec.Codec) {
	codec.Slice(c, &m.Peers, func(c *codec.Codec, v *PeerTraffic) {
		codec.Uint(c, &v.From)
		codec.Uint(c, &v.Transfers)
		codec.Uint(c, &v.Replicas)
		codec.Uint(c, &v.Bytes)
	})
	codec.Slice(c, &m.Trees, func(c *codec.Codec, v *TreeTraffic) {
		page.Code(c, &v.Root)
		codec.Uint(c, &v.Transfers)
		codec.Uint(c, &v.Replicas)
		codec.Int(c, &v.Waited)
		codec.Slice(c, &v.Hot, func(c *codec.Codec, v *HotPage) {
			codec.Uint(c, &v.No)
			codec.Uint(c, &v.Moves)
			codec.String(c, &v.Place)
		})
	})
	codec.Slice(c, &m.RoundTrips, codec.Uint)
}
