package message

import (
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/codec"
	"github.com/batondb/baton/page"
)

// TakeSnapshot asks the GTM for a Snapshot.
type TakeSnapshot struct{}

func (*TakeSnapshot) code(*codec.Codec) {}

// Snapshot marks a place in the commit stream: the snapshot is the position
// that the node has reached when it reads this. With Lease, no other node's
// transaction ends until gtm.LeaseTime after the node asked, or until the node
// reports that it has given the lease up.
type Snapshot struct{ Lease bool }

func (m *Snapshot) code(c *codec.Codec) { codec.Bool(c, &m.Lease) }

// RecallLease asks a node to give up its lease, and say so in a Progress.
type RecallLease struct{}

func (*RecallLease) code(*codec.Codec) {}

// Watch tells the GTM that a node waits for another's transaction, so that it
// hears of its end at once. If it has ended, the GTM returns the Watch, behind that news.
type Watch struct{ Tx ident.Tx }

func (m *Watch) code(c *codec.Codec) { codec.Uint(c, &m.Tx) }

// End tells the GTM that a transaction has aborted, or that its commit record
// is durable.
type End struct {
	Tx        ident.Tx
	Committed bool
	// Catalog says that the transaction changed the catalog.
	Catalog bool
	// Pages are the pages whose replicas the commit invalidates, and Node is
	// where they were changed.
	Node  ident.Node
	Pages []page.ID
}

func (m *End) code(c *codec.Codec) {
	codec.Uint(c, &m.Tx)
	codec.Bool(c, &m.Committed)
	codec.Bool(c, &m.Catalog)
	codec.Uint(c, &m.Node)
	codec.Slice(c, &m.Pages, page.Code)
}

// Ended is an End in the commit stream.
type Ended struct {
	CSN ident.CSN
	End
}

func (m *Ended) code(c *codec.Codec) {
	codec.Uint(c, &m.CSN)
	m.End.code(c)
}

// Undone says that a transaction has rolled back to a savepoint. It goes to the
// GTM and then down the commit stream, so that its waiters look again.
type Undone struct{ Tx ident.Tx }

func (m *Undone) code(c *codec.Codec) { codec.Uint(c, &m.Tx) }

// Split tells the coordinator that a node has made new pages, and masters
// them. If they took keys from a leaf, Leaf names it.
type Split struct {
	Leaf    page.ID
	Created []page.ID
}

func (m *Split) code(c *codec.Codec) {
	page.Code(c, &m.Leaf)
	codec.Slice(c, &m.Created, page.Code)
}

// SplitDone is a Split in the commit stream.
type SplitDone struct {
	CSN  ident.CSN
	Node ident.Node
	Leaf page.ID
}

func (m *SplitDone) code(c *codec.Codec) {
	codec.Uint(c, &m.CSN)
	codec.Uint(c, &m.Node)
	page.Code(c, &m.Leaf)
}

// Remove tells the coordinator that a node has removed pages.
type Remove struct{ Pages []page.ID }

func (m *Remove) code(c *codec.Codec) { codec.Slice(c, &m.Pages, page.Code) }

// RemoveDone is a Remove in the commit stream.
type RemoveDone struct {
	CSN  ident.CSN
	Node ident.Node
	Remove
}

func (m *RemoveDone) code(c *codec.Codec) {
	codec.Uint(c, &m.CSN)
	codec.Uint(c, &m.Node)
	m.Remove.code(c)
}

// Horizon describes a set of snapshots that holds every live and future one:
// those in Snapshots, which ascend, and all from Floor on.
type Horizon struct {
	Floor     ident.CSN
	Snapshots []ident.CSN
}

func (m *Horizon) code(c *codec.Codec) {
	codec.Uint(c, &m.Floor)
	codec.Slice(c, &m.Snapshots, codec.Uint)
}

// Between reports whether some snapshot may see a commit at older but not one
// at newer.
func (m *Horizon) Between(older, newer ident.CSN) bool {
	if older >= newer {
		return false
	}
	if newer > m.Floor {
		return true
	}
	for _, s := range m.Snapshots {
		if s >= older {
			return s < newer
		}
	}
	return false
}

// Progress reports a node's snapshots and the length of its log.
type Progress struct {
	// Snapshots are those in use, once the node had read Grants Snapshot messages.
	Snapshots []ident.CSN
	Grants    uint64
	// Floor is the node's position if it holds a lease, and otherwise 0.
	Floor  ident.CSN
	LogEnd ident.LogOffset
}

func (m *Progress) code(c *codec.Codec) {
	codec.Slice(c, &m.Snapshots, codec.Uint)
	codec.Uint(c, &m.Grants)
	codec.Uint(c, &m.Floor)
	codec.Uint(c, &m.LogEnd)
}

// RangeOpened announces the transaction ids of a node that is about to join.
type RangeOpened struct{ Epoch ident.Epoch }

func (m *RangeOpened) code(c *codec.Codec) { codec.Uint(c, &m.Epoch) }

// RangeClosed aborts every transaction of an epoch that has not ended.
type RangeClosed struct{ Epoch ident.Epoch }

func (m *RangeClosed) code(c *codec.Codec) { codec.Uint(c, &m.Epoch) }

// Forgotten drops a chunk from the CSN log. Storage knows which of its
// transactions committed, and no snapshot can tell their CSNs from As.
type Forgotten struct {
	Chunk ident.Chunk
	As    ident.CSN
}

func (m *Forgotten) code(c *codec.Codec) {
	codec.Uint(c, &m.Chunk)
	codec.Uint(c, &m.As)
}

// CSNLog is a copy of the CSN log, for a node that joins.
type CSNLog struct {
	// Open has, for each open range, the first chunk in which nothing has ended.
	Open   []ident.Chunk
	Chunks []CSNChunk
}

// CSNChunk holds either a CSN for each id of a chunk, or As for all of them.
type CSNChunk struct {
	Chunk ident.Chunk
	CSNs  []ident.CSN
	As    ident.CSN
}

func (m *CSNLog) code(c *codec.Codec) {
	codec.Slice(c, &m.Open, codec.Uint)
	codec.Slice(c, &m.Chunks, func(c *codec.Codec, v *CSNChunk) {
		codec.Uint(c, &v.Chunk)
		codec.Slice(c, &v.CSNs, codec.Uint)
		codec.Uint(c, &v.As)
	})
}
