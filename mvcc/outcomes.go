package mvcc

import (
	"sync"
	"sync/atomic"

	"github.com/batondb/baton/gtm"
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
	"github.com/batondb/baton/storage"
)

// bitmapSlots bounds the cache of forgotten chunks, at 16 million transactions in 2 MiB.
const bitmapSlots = 1 << 14

type cachedBitmap struct {
	chunk  ident.Chunk
	bitmap storage.Bitmap
}

// outcomes answers what became of a transaction, from the node's copy of the
// CSN log or else from storage.
type outcomes struct {
	applied atomic.Uint64 // CSN of the last Ended, written under mu

	mu      sync.RWMutex
	log     *gtm.CSNLog
	waiters map[ident.Tx]chan struct{}

	// load reads a forgotten chunk. If it fails, it has stopped the engine.
	load    func(ident.Chunk) (storage.Bitmap, bool)
	bitmaps [bitmapSlots]atomic.Pointer[cachedBitmap]
}

func newOutcomes(w *message.Welcome, load func(ident.Chunk) (storage.Bitmap, bool)) *outcomes {
	o := &outcomes{log: gtm.NewCSNLog(w.Log), waiters: map[ident.Tx]chan struct{}{}, load: load}
	o.applied.Store(uint64(w.Position))
	return o
}

// position returns a snapshot that sees every commit applied so far.
func (o *outcomes) position() ident.CSN { return ident.CSN(o.applied.Load()) }

func (o *outcomes) len() int {
	o.mu.RLock()
	defer o.mu.RUnlock()
	return o.log.Len()
}

// of returns a transaction's CSN, ident.Aborted, or 0 while it is open. It also
// returns 0 when the engine has stopped, so callers check that before they
// trust what they have read.
func (o *outcomes) of(tx ident.Tx) ident.CSN {
	o.mu.RLock()
	csn, forgotten := o.log.Lookup(tx)
	o.mu.RUnlock()
	if !forgotten {
		return csn
	}
	c, i := tx.Chunk()
	cached := o.slot(c).Load()
	if cached == nil || cached.chunk != c {
		bitmap, ok := o.load(c)
		if !ok {
			return 0
		}
		cached = &cachedBitmap{c, bitmap}
		o.slot(c).Store(cached)
	}
	if !cached.bitmap.Has(i) {
		return ident.Aborted
	}
	return csn
}

// slot spreads the epochs, whose chunks would otherwise all start at slot 0.
func (o *outcomes) slot(c ident.Chunk) *atomic.Pointer[cachedBitmap] {
	const stride = 6151
	return &o.bitmaps[(uint64(c)+uint64(c.Epoch())*stride)%bitmapSlots]
}

var alreadyClosed = func() chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}()

// end returns a channel that is closed once a transaction has ended, or has
// rolled back to a savepoint.
func (o *outcomes) end(tx ident.Tx) <-chan struct{} {
	o.mu.Lock()
	defer o.mu.Unlock()
	if csn, _ := o.log.Lookup(tx); csn != 0 {
		return alreadyClosed
	}
	w := o.waiters[tx]
	if w == nil {
		w = make(chan struct{})
		o.waiters[tx] = w
	}
	return w
}

// apply applies an event of the commit stream, and returns the channels to
// close for the transactions that it ends.
func (o *outcomes) apply(m message.Message) (ended []chan struct{}) {
	o.mu.Lock()
	defer o.mu.Unlock()
	wake := func(tx ident.Tx) {
		if w := o.waiters[tx]; w != nil {
			delete(o.waiters, tx)
			ended = append(ended, w)
		}
	}
	switch m := m.(type) {
	case *message.Ended:
		o.applied.Store(uint64(m.CSN))
		wake(m.Tx)
	case *message.Undone:
		wake(m.Tx)
	case *message.RangeClosed:
		for tx := range o.waiters {
			if tx.Epoch() == m.Epoch {
				wake(tx)
			}
		}
	case *message.Forgotten:
		o.remember(m.Chunk)
	}
	o.log.Apply(m)
	return ended
}

// remember caches the bitmap of a chunk that is about to be forgotten.
func (o *outcomes) remember(c ident.Chunk) {
	csns := o.log.Whole(c)
	if csns == nil {
		return
	}
	cached := &cachedBitmap{chunk: c}
	for i, csn := range csns {
		if csn != ident.Aborted {
			cached.bitmap.Set(i)
		}
	}
	o.slot(c).Store(cached)
}
