package exec

import (
	"bytes"
	"context"
	"slices"

	"github.com/batondb/baton/mvcc"
)

// BatchBytes is enough entries to build whole pages from, and few enough to stay in the CPU's cache.
const BatchBytes = 512 << 10

// Batch collects entries to insert into one tree together. Its zero value is empty.
type Batch struct {
	data     []byte
	entries  []batchEntry
	unsorted bool
}

// batchEntry locates a key, and the value that follows it, in a Batch's data.
type batchEntry struct{ start, split, end int32 }

// Add copies an entry.
func (b *Batch) Add(key, value []byte) {
	if n := len(b.entries); n > 0 && !b.unsorted {
		b.unsorted = bytes.Compare(b.key(b.entries[n-1]), key) > 0
	}
	start := len(b.data)
	b.data = append(append(b.data, key...), value...)
	b.entries = append(b.entries, batchEntry{int32(start), int32(start + len(key)), int32(len(b.data))})
}

func (b *Batch) key(e batchEntry) []byte { return b.data[e.start:e.split] }

// Len returns the number of entries.
func (b *Batch) Len() int { return len(b.entries) }

// Entry returns the i'th entry.
func (b *Batch) Entry(i int) (key, value []byte) {
	e := b.entries[i]
	return b.key(e), b.data[e.split:e.end]
}

// Size returns the bytes that the entries take.
func (b *Batch) Size() int {
	const overhead = 12
	return len(b.data) + overhead*len(b.entries)
}

// Sorted reports whether the keys ascend.
func (b *Batch) Sorted() bool { return !b.unsorted }

// Sort makes the keys ascend.
func (b *Batch) Sort() {
	if b.unsorted {
		slices.SortFunc(b.entries, func(x, y batchEntry) int { return bytes.Compare(b.key(x), b.key(y)) })
		b.unsorted = false
	}
}

// Insert inserts the entries in order, and returns how many are in. With an error,
// that is the position of the one that failed.
func (b *Batch) Insert(ctx context.Context, stmt *mvcc.Stmt, tree mvcc.Tree) (int, error) {
	return stmt.InsertRun(ctx, tree, len(b.entries), b.Entry)
}

// Reset empties the batch, and keeps its memory.
func (b *Batch) Reset() { *b = Batch{data: b.data[:0], entries: b.entries[:0]} }
