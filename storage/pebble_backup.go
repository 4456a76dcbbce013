package storage

import (
	"context"
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
)

// scanBytes is the size at which a call of a scan takes no more.
const scanBytes = 1 << 20

// Cluster implements Store.
func (s *Pebble) Cluster(_ context.Context, by ident.Epoch) (ClusterID, error) {
	if err := s.enter(by); err != nil {
		return "", err
	}
	defer s.fence.RUnlock()
	return s.cluster, nil
}

// Reader returns an epoch in which to back up a store that was opened ReadOnly.
func (s *Pebble) Reader() (ident.Epoch, error) {
	switch {
	case s.restoring:
		return 0, ErrHalfRestored
	case s.coordinator == 0:
		return 0, errors.New("no cluster has used this storage")
	}
	return s.coordinator, nil
}

// ScanPages implements Store.
func (s *Pebble) ScanPages(_ context.Context, by ident.Epoch, from Cursor) (pages []page.Page, next Cursor, err error) {
	next, err = s.scanSome(by, keyPage, from, func(key, value []byte) (int, error) {
		p, err := unpackPage(value)
		if err != nil {
			return 0, fmt.Errorf("reading page %v: %w", pageOf(key), err)
		}
		pages = append(pages, p)
		return cap(p), nil
	})
	return pages, next, err
}

// ScanOutcomes implements Store.
func (s *Pebble) ScanOutcomes(_ context.Context, by ident.Epoch, from Cursor) (all []Outcomes, next Cursor, err error) {
	next, err = s.scanSome(by, keyOutcomes, from, func(key, value []byte) (int, error) {
		o := Outcomes{Chunk: ident.Chunk(be.Uint64(key[1:]))}
		size := copy(o.Committed[:], value)
		all = append(all, o)
		return size, nil
	})
	return all, next, err
}

// scanSome visits keys with a prefix in the database of pages, until the sizes that take returns make scanBytes.
func (s *Pebble) scanSome(by ident.Epoch, prefix byte, from Cursor, take func(key, value []byte) (int, error)) (next Cursor, err error) {
	if err := s.enter(by); err != nil {
		return from, err
	}
	defer s.fence.RUnlock()
	first, end := []byte{prefix}, []byte{prefix + 1}
	next = Cursor{Percent: 100, Done: true}
	err = scan(s.pageDB, append([]byte{prefix}, from.Key...), end, func(it *pebble.Iterator) error {
		taken := 0
		for it.First(); it.Valid(); it.Next() {
			if taken >= scanBytes {
				behind, err := s.pageDB.EstimateDiskUsage(first, it.Key())
				all, allErr := s.pageDB.EstimateDiskUsage(first, end)
				next = Cursor{Key: string(it.Key()[1:]), Percent: uint8(min(99, 100*behind/(all+1)))}
				return errors.Join(err, allErr)
			}
			value, err := it.ValueAndErr()
			if err != nil {
				return err
			}
			size, err := take(it.Key(), value)
			if err != nil {
				return err
			}
			taken += size
		}
		return nil
	})
	return next, err
}

// BeginRestore implements Store.
func (s *Pebble) BeginRestore(context.Context) (ident.Epoch, error) {
	s.fence.Lock()
	defer s.fence.Unlock()
	stored, err := s.hasPages()
	if err != nil {
		return 0, err
	}
	if stored || s.coordinator != 0 && !s.restoring {
		return 0, ErrNotEmpty
	}
	epoch, err := s.newEpoch()
	if err != nil {
		return 0, err
	}
	epoch += ident.MaxEpoch
	s.coordinator, s.restoring = epoch, true
	return epoch, write(s.logDB, func(b *pebble.Batch) error {
		return errors.Join(setUint(b, []byte{keyCoordinator}, uint64(epoch)), setUint(b, []byte{keyRestoring}, 1))
	})
}

// FinishRestore implements Store.
func (s *Pebble) FinishRestore(_ context.Context, by ident.Epoch) error {
	s.fence.Lock()
	defer s.fence.Unlock()
	if err := s.check(by); err != nil {
		return err
	}
	if err := s.logDB.Delete([]byte{keyRestoring}, pebble.Sync); err != nil {
		return err
	}
	s.restoring = false
	return nil
}
