package storage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/golang/snappy"

	"github.com/batondb/baton/ident"
)

// readLogBytes is the size at which ReadLog stops adding appends.
const readLogBytes = 2 << 20

// An append of packBytes or more comes from a bulk write, where copying costs more
// than compressing. It is stored with Snappy, and packedMark ends its key.
const (
	packBytes  = 64 << 10
	packedMark = 'z'
)

type logState struct {
	mu sync.Mutex // guards Start and End while fence is held shared
	Span
	fenced bool
	packed []byte // a buffer, also guarded by mu
}

func logKey(e ident.Epoch) []byte { return be.AppendUint32([]byte{keyLog}, uint32(e)) }

func appendKey(e ident.Epoch, offset ident.LogOffset) []byte {
	key := append(make([]byte, 0, 14), keyAppend)
	return be.AppendUint64(be.AppendUint32(key, uint32(e)), uint64(offset))
}

func (l *logState) save(b *pebble.Batch) error {
	value := append(be.AppendUint64(nil, uint64(l.Start)), 0)
	if l.fenced {
		value[8] = 1
	}
	return b.Set(logKey(l.Epoch), value, nil)
}

// scan calls visit with an iterator over the keys from lower up to upper.
func scan(db *pebble.DB, lower, upper []byte, visit func(*pebble.Iterator) error) error {
	it, err := db.NewIter(&pebble.IterOptions{LowerBound: lower, UpperBound: upper})
	if err != nil {
		return err
	}
	err = visit(it)
	return errors.Join(err, it.Close())
}

func offsetOf(key []byte) ident.LogOffset { return ident.LogOffset(be.Uint64(key[5:])) }

// pack returns an append as it is stored. The value is valid until the next call.
func (l *logState) pack(offset ident.LogOffset, data []byte) (key, value []byte) {
	key = appendKey(l.Epoch, offset)
	if len(data) < packBytes {
		return key, data
	}
	value = snappy.Encode(l.packed[:cap(l.packed)], data)
	if cap(value) <= readLogBytes {
		l.packed = value
	}
	return append(key, packedMark), value
}

// unpack returns the append that an iterator is at.
func unpack(it *pebble.Iterator) ([]byte, error) {
	value, err := it.ValueAndErr()
	if err != nil || len(it.Key()) == len(appendKey(0, 0)) {
		return value, err
	}
	return snappy.Decode(nil, value)
}

func (s *Pebble) loadLogs() error {
	return scan(s.logDB, []byte{keyLog}, []byte{keyLog + 1}, func(it *pebble.Iterator) error {
		for it.First(); it.Valid(); it.Next() {
			value := it.Value()
			if len(value) != 9 {
				return fmt.Errorf("key %q does not describe a log", it.Key())
			}
			l := &logState{fenced: value[8] != 0}
			l.Epoch, l.Start = ident.Epoch(be.Uint32(it.Key()[1:])), ident.LogOffset(be.Uint64(value))
			l.End = l.Start
			s.logs[l.Epoch] = l
			err := scan(s.logDB, appendKey(l.Epoch, l.Start), appendKey(l.Epoch+1, 0), func(it *pebble.Iterator) error {
				if !it.Last() {
					return nil
				}
				last, err := unpack(it)
				l.End = offsetOf(it.Key()) + ident.LogOffset(len(last))
				return err
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// Append implements Store.
func (s *Pebble) Append(_ context.Context, by ident.Epoch, offset ident.LogOffset, data []byte) error {
	if err := s.enter(by); err != nil {
		return err
	}
	defer s.fence.RUnlock()
	l := s.logs[by]
	if l == nil {
		return fmt.Errorf("epoch %d has no log", by)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	end := offset + ident.LogOffset(len(data))
	if end <= l.End {
		return nil // a repeat
	}
	if offset != l.End {
		return fmt.Errorf("append at %d to log %d, which ends at %d", offset, by, l.End)
	}
	key, value := l.pack(offset, data)
	if err := s.logDB.Set(key, value, pebble.Sync); err != nil {
		return err
	}
	l.End = end
	return nil
}

// Logs implements Store.
func (s *Pebble) Logs(_ context.Context, by ident.Epoch) ([]Span, error) {
	if err := s.enter(by); err != nil {
		return nil, err
	}
	defer s.fence.RUnlock()
	var spans []Span
	for _, l := range s.logs {
		l.mu.Lock()
		spans = append(spans, l.Span)
		l.mu.Unlock()
	}
	slices.SortFunc(spans, func(a, b Span) int { return cmp.Compare(a.Epoch, b.Epoch) })
	return spans, nil
}

// ReadLog implements Store.
func (s *Pebble) ReadLog(_ context.Context, by, log ident.Epoch, offset ident.LogOffset) ([]byte, error) {
	if err := s.enter(by); err != nil {
		return nil, err
	}
	defer s.fence.RUnlock()
	var data []byte
	err := scan(s.logDB, appendKey(log, offset), appendKey(log+1, 0), func(it *pebble.Iterator) error {
		for it.First(); it.Valid() && len(data) < readLogBytes; it.Next() {
			if offsetOf(it.Key()) != offset+ident.LogOffset(len(data)) {
				break
			}
			more, err := unpack(it)
			if err != nil {
				return err
			}
			data = append(data, more...)
		}
		return nil
	})
	if err == nil && len(data) == 0 {
		err = fmt.Errorf("log %d has no append at %d", log, offset)
	}
	return data, err
}

// Truncate implements Store.
func (s *Pebble) Truncate(ctx context.Context, by, log ident.Epoch, offset ident.LogOffset) error {
	if err := s.truncate(by, log, offset); err != nil {
		return err
	}
	return s.purge(ctx, by)
}

func (s *Pebble) truncate(by, log ident.Epoch, offset ident.LogOffset) error {
	s.fence.Lock()
	defer s.fence.Unlock()
	l := s.logs[log]
	if err := s.check(by); err != nil || l == nil || offset < l.Start {
		return err
	}
	if offset > l.End {
		return fmt.Errorf("truncation at %d of log %d, which ends at %d", offset, log, l.End)
	}
	return write(s.logDB, func(b *pebble.Batch) error {
		var err error
		if offset > l.Start {
			err = b.DeleteRange(appendKey(log, l.Start), appendKey(log, offset), nil)
			l.Start = offset
		}
		if l.fenced && l.Start == l.End {
			delete(s.logs, log)
			return errors.Join(err, b.Delete(logKey(log), nil))
		}
		return errors.Join(err, l.save(b))
	})
}
