// Package storage is the shared store: pages, each node's log, transaction
// outcomes, id counters and fencing epochs. It alone is enough to bring a
// cluster back.
//
// Invariants:
//   - A call that has returned without error is durable.
//   - Once Fence or Claim has returned, no call by a fenced epoch has any effect.
//   - A page is never replaced by one with a lower GSN.
//     But a tombstone is deleted once no log has a record of its page, after
//     which nobody may write that page.
//   - Every call may be repeated after a lost reply.
package storage

import (
	"context"
	"errors"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
)

// ErrFenced is returned to a caller whose epoch has ended.
var ErrFenced = errors.New("fenced at storage")

// ErrOtherCluster is returned by a Claim that expected another cluster's store.
var ErrOtherCluster = errors.New("storage belongs to another cluster")

// ErrNotEmpty is returned by a BeginRestore on a store that has been used.
var ErrNotEmpty = errors.New("storage is not empty")

// ErrHalfRestored is returned by a Claim between BeginRestore and FinishRestore.
var ErrHalfRestored = errors.New("storage holds a restore that has not finished: if it failed, empty storage and restore again")

// ClusterID is a random name that a store takes when it is created.
type ClusterID string

// Counter names a source of numbers that are issued once.
type Counter string

// The counters.
const (
	CSNs        Counter = "csn"
	PageNumbers Counter = "page"
	ObjectIDs   Counter = "object"
	RowKeys     Counter = "row"
	// Epochs is the counter that Claim and Admit take from. It starts at 1.
	Epochs Counter = "epoch"
)

// Counters lists every counter, for a backup to copy.
var Counters = []Counter{CSNs, PageNumbers, ObjectIDs, RowKeys, Epochs}

// Span is the part of a log that storage holds.
type Span struct {
	Epoch      ident.Epoch
	Start, End ident.LogOffset
}

// Bitmap has a bit for each transaction of a chunk, set if it committed.
type Bitmap [ident.ChunkSize / 8]byte

// Has reports whether bit i is set.
func (b *Bitmap) Has(i int) bool { return b[i/8]&(1<<(i%8)) != 0 }

// Set sets bit i.
func (b *Bitmap) Set(i int) { b[i/8] |= 1 << (i % 8) }

// Outcomes says which of a chunk's transactions have been marked as committed.
type Outcomes struct {
	Chunk     ident.Chunk
	Committed Bitmap
}

// Cursor is a place in a scan. The zero Cursor is the start.
type Cursor struct {
	// Key means something only to the store that made it.
	Key string
	// Percent is roughly how much of the scan is behind.
	Percent uint8
	Done    bool
}

// Store is the shared store. In each method, by is the caller's epoch.
type Store interface {
	// Claim fences every epoch and returns a new one for a coordinator. If
	// cluster is not empty, it must be this store's.
	Claim(ctx context.Context, cluster ClusterID) (ClusterID, ident.Epoch, error)
	// LastClaim returns the epoch of the latest claim or restore, or 0. Unless it
	// is 0, the id is the store's.
	LastClaim(ctx context.Context) (ClusterID, ident.Epoch, error)
	// ClaimAfter is Claim, provided that LastClaim would still return last. If not,
	// it returns ErrFenced, as a repeat after a lost reply does too.
	ClaimAfter(ctx context.Context, cluster ClusterID, last ident.Epoch) (ClusterID, ident.Epoch, error)
	// Admit returns a new epoch for a node, with an empty log.
	Admit(ctx context.Context, by ident.Epoch) (ident.Epoch, error)
	// Fence ends a node's epoch.
	Fence(ctx context.Context, by, epoch ident.Epoch) error
	// Reserve takes count numbers from a counter, which starts at 0.
	Reserve(ctx context.Context, by ident.Epoch, c Counter, count uint64) (first uint64, err error)

	// ReadPages returns the pages, unverified, with nil for each that is not stored.
	ReadPages(ctx context.Context, by ident.Epoch, ids []page.ID) ([]page.Page, error)
	// WritePages stores sealed pages.
	WritePages(ctx context.Context, by ident.Epoch, pages []page.Page) error

	// Append adds data at the end of the caller's log, which is at offset.
	Append(ctx context.Context, by ident.Epoch, offset ident.LogOffset, data []byte) error
	// Logs lists the logs, oldest first.
	Logs(ctx context.Context, by ident.Epoch) ([]Span, error)
	// ReadLog returns one or more whole appends, from the one at offset on.
	ReadLog(ctx context.Context, by, log ident.Epoch, offset ident.LogOffset) ([]byte, error)
	// Truncate drops the appends before the one at offset. A fenced log that
	// has none left is removed.
	Truncate(ctx context.Context, by, log ident.Epoch, offset ident.LogOffset) error

	// MarkCommitted records that the transactions committed.
	MarkCommitted(ctx context.Context, by ident.Epoch, txs []ident.Tx) error
	// Committed returns which of a chunk's transactions have been marked.
	Committed(ctx context.Context, by ident.Epoch, c ident.Chunk) (Bitmap, error)

	// Cluster returns the store's id.
	Cluster(ctx context.Context, by ident.Epoch) (ClusterID, error)
	// ScanPages returns a megabyte or two of pages, or none, and where to go on
	// from. They are unverified, in any order, and include tombstones. A scan is
	// no snapshot: each page that is stored throughout it comes once, as it stood
	// at some moment of the scan.
	ScanPages(ctx context.Context, by ident.Epoch, from Cursor) ([]page.Page, Cursor, error)
	// ScanOutcomes is ScanPages for the chunks that have marks.
	ScanOutcomes(ctx context.Context, by ident.Epoch, from Cursor) ([]Outcomes, Cursor, error)

	// BeginRestore returns an epoch with which to fill a store that has no pages
	// and that no coordinator has claimed. It fences any earlier restore. The epoch
	// is above MaxEpoch, or else a role of the cluster that was backed up might have it too.
	BeginRestore(ctx context.Context) (ident.Epoch, error)
	// FinishRestore lets a coordinator claim the store.
	FinishRestore(ctx context.Context, by ident.Epoch) error
}

// Lost reports whether an error means that the caller can no longer use the
// store at all, rather than that one call failed.
func Lost(err error) bool { return errors.Is(err, ErrFenced) || errors.Is(err, ErrUnreachable) }
