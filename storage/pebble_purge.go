package storage

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
)

const (
	// maxPurge bounds the tombstones that one checkpoint deletes.
	maxPurge = 1 << 18
	// compactAfter is how many make it worth compacting their keys at once.
	compactAfter = 1024
)

// purger deletes the tombstones of removed pages. Recovery needs a tombstone while
// any log has a record of its page, and those records were all in the logs before
// the tombstone was stored. So it notes the tombstones and where the logs end, and
// waits until they have been truncated that far.
type purger struct {
	mu   sync.Mutex
	ids  []page.ID
	ends map[ident.Epoch]ident.LogOffset

	// A compaction runs in the background, one at a time.
	compacting sync.Mutex
	cancel     context.CancelFunc
}

// purge is called after a truncation.
func (s *Pebble) purge(ctx context.Context, by ident.Epoch) error {
	p := &s.purger
	p.mu.Lock()
	defer p.mu.Unlock()
	for fresh := false; !fresh; {
		var err error
		if fresh = len(p.ids) == 0; fresh {
			if p.ids, err = s.tombstones(); err != nil || len(p.ids) == 0 {
				return err
			}
			p.ends = nil
		}
		logs, err := s.Logs(ctx, by)
		if err != nil {
			return err
		}
		if p.ends == nil {
			p.ends = map[ident.Epoch]ident.LogOffset{}
			for _, l := range logs {
				p.ends[l.Epoch] = l.End
			}
		}
		if slices.ContainsFunc(logs, func(l Span) bool { return l.Start < p.ends[l.Epoch] }) {
			return nil
		}
		if err := s.deletePages(p.ids); err != nil {
			return err
		}
		s.compactPages(p.ids)
		p.ids = nil
	}
	return nil
}

// tombstones lists stored tombstones, in order.
func (s *Pebble) tombstones() (ids []page.ID, err error) {
	err = scan(s.pageDB, []byte{keyRemoved}, []byte{keyRemoved + 1}, func(it *pebble.Iterator) error {
		for it.First(); it.Valid() && len(ids) < maxPurge; it.Next() {
			ids = append(ids, pageOf(it.Key()))
		}
		return nil
	})
	return ids, err
}

func (s *Pebble) deletePages(ids []page.ID) error {
	s.pageMu.Lock()
	defer s.pageMu.Unlock()
	return write(s.pageDB, func(b *pebble.Batch) (err error) {
		for _, id := range ids {
			// Pebble compacts a deletion sooner if it knows how much lies beneath.
			err = errors.Join(err, b.DeleteSized(pageKey(keyPage, id), page.Size/2, nil),
				b.Delete(pageKey(keyGSN, id), nil), b.Delete(pageKey(keyRemoved, id), nil))
		}
		return err
	})
}

// compactPages gives the disk back now, where deleted pages lie close together.
// Otherwise Pebble does so only as later writes push it to. The caller holds purger.mu.
func (s *Pebble) compactPages(ids []page.ID) {
	p := &s.purger
	if len(ids) < compactAfter || !p.compacting.TryLock() {
		return
	}
	ctx, cancel := context.WithCancel(context.Background())
	p.cancel = cancel
	go func() {
		defer p.compacting.Unlock()
		defer cancel()
		const maxSpread = 4
		for start, end := 0, 1; end <= len(ids) && ctx.Err() == nil; end++ {
			first := ids[start]
			if end < len(ids) && ids[end].DB == first.DB && int(ids[end].No-first.No) <= maxSpread*(end-start)+compactAfter {
				continue
			}
			if end-start >= compactAfter {
				// A failure is Pebble's to report, and loses nothing.
				_ = s.pageDB.Compact(ctx, pageKey(keyPage, first), pageKey(keyPage, ids[end-1]), false)
			}
			start = end
		}
	}()
}

// stop waits for the compaction, if there is one.
func (p *purger) stop() {
	if p.cancel != nil {
		p.cancel()
	}
	p.compacting.Lock()
	defer p.compacting.Unlock()
}
