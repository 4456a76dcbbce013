//go:build ceph

package rados

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
)

// A log is cut into segments at multiples of the object size, wherever in an append
// those fall. A segment's attrEnd is the end of the last append that ended in it. It
// is written with that append's last bytes, so half an append is no part of the log.
const attrEnd = "end"

func (r *root) segmentOf(offset ident.LogOffset) uint64 { return uint64(offset) / r.ObjectSize }

func (l life) segment(n uint64) string { return fmt.Sprintf("log.%d.%s.%d", l.Epoch, l.Name, n) }

func (l life) segments(from, to uint64) (objects []string) {
	for n := from; n < to; n++ {
		objects = append(objects, l.segment(n))
	}
	return objects
}

// number returns an attribute's value, or 0 if it is absent.
func number(attr string) uint64 {
	n, _ := strconv.ParseUint(attr, 10, 64)
	return n
}

// attr is the reverse of number.
func attr(n uint64) string {
	if n == 0 {
		return ""
	}
	return strconv.FormatUint(n, 10)
}

// tail is the end of a log, as last seen.
type tail struct {
	end      ident.LogOffset
	declared uint64 // how many segments are
	// If guard is not nil, it has the attributes that a write expects of the segment open.
	open  uint64
	guard librados.Attrs
}

// readTail finds the end of a log. It returns errOvertaken if that was truncated after r was read.
func (s *Store) readTail(ctx context.Context, r *root, l life) (*tail, error) {
	t := &tail{end: l.Start}
	found, err := s.read(ctx, l.object(), librados.Query{Attrs: true})
	t.declared = number(found.Attrs[attrSegments])
	for n := t.declared; err == nil && n > r.segmentOf(l.Start); n-- {
		found, err = s.read(ctx, l.segment(n-1), librados.Query{Attrs: true})
		if end := number(found.Attrs[attrEnd]); end != 0 {
			t.end = ident.LogOffset(end)
			break
		}
	}
	if !errors.Is(err, librados.ErrMissing) {
		return t, err
	}
	now, rootErr := s.readRoot(ctx)
	if rootErr != nil {
		return nil, rootErr
	}
	if same := now.log(l.Epoch); same == nil || same.Start != l.Start {
		return nil, errOvertaken
	}
	return nil, fmt.Errorf("log %d is damaged: %w", l.Epoch, err)
}

// Append implements storage.Store.
func (s *Store) Append(ctx context.Context, epoch ident.Epoch, offset ident.LogOffset, data []byte) error {
	by, err := s.session(ctx, epoch)
	if err != nil {
		return err
	}
	if err := by.appending.take(ctx); err != nil {
		return err
	}
	defer by.appending.release()
	return retry(ctx, func() (err error) {
		t := by.tail
		if by.tail = nil; t == nil || t.end != offset || len(data) == 0 {
			if t, err = s.ownTail(ctx, epoch); err != nil {
				return err
			}
		}
		switch {
		case offset+ident.LogOffset(len(data)) <= t.end: // a repeat
		case offset != t.end:
			return fmt.Errorf("append at %d to log %d, which ends at %d", offset, epoch, t.end)
		default:
			err = s.extend(ctx, by, t, data)
		}
		if err == nil {
			by.tail = t
		}
		return err
	})
}

func (s *Store) ownTail(ctx context.Context, by ident.Epoch) (*tail, error) {
	r, err := s.rootFor(ctx, by)
	if err != nil {
		return nil, err
	}
	l := r.log(by)
	if l == nil {
		return nil, fmt.Errorf("epoch %d has no log", by)
	}
	return s.readTail(ctx, r, *l)
}

// extend writes an append, in one operation for each segment that it falls in.
func (s *Store) extend(ctx context.Context, by *session, t *tail, data []byte) error {
	at := uint64(t.end)
	for len(data) > 0 {
		n, within := at/by.objectSize, at%by.objectSize
		if t.guard == nil || t.open != n {
			if err := s.openSegment(ctx, by, t, n); err != nil {
				return err
			}
		}
		length := min(uint64(len(data)), by.objectSize-within)
		c := librados.Change{Expect: t.guard, Write: []librados.Piece{{Offset: within, Data: data[:length]}}}
		if at, data = at+length, data[length:]; len(data) == 0 {
			c.Set = librados.Attrs{attrEnd: attr(at)}
		}
		if err := s.writeOrRetry(ctx, by.segment(n), c); err != nil {
			return err
		}
		maps.Copy(t.guard, c.Set)
	}
	t.end = ident.LogOffset(at)
	return nil
}

// openSegment gets a segment's token, and then declares the segment.
func (s *Store) openSegment(ctx context.Context, by *session, t *tail, n uint64) error {
	found, err := s.readIfThere(ctx, by.segment(n), librados.Query{Attrs: true})
	if err == nil && found.Attrs == nil {
		found.Attrs, err = s.create(ctx, by.segment(n))
	}
	if err != nil {
		return err
	}
	if number(found.Attrs[attrEnd]) > uint64(t.end) {
		return errOvertaken // this append has landed, through another Store
	}
	declared := max(t.declared, n+1)
	err = s.writeOrRetry(ctx, by.object(), librados.Change{
		Expect: librados.Attrs{attrLive: isLive, attrSegments: attr(t.declared)},
		Set:    librados.Attrs{attrSegments: attr(declared)},
	})
	if errors.Is(err, errOvertaken) {
		s.dropUndeclared(ctx, by, n)
	}
	t.declared, t.open, t.guard = declared, n, librados.Attrs{attrToken: found.Attrs[attrToken], attrEnd: found.Attrs[attrEnd]}
	return err
}

// dropUndeclared tries to remove an empty segment that an epoch made after it was
// fenced. The rest of its log may be long gone.
func (s *Store) dropUndeclared(ctx context.Context, by *session, n uint64) {
	now, err := s.readIfThere(ctx, by.object(), librados.Query{Attrs: true})
	if err == nil && now.Attrs[attrLive] == "" && number(now.Attrs[attrSegments]) <= n {
		_ = s.remove(ctx, by.segment(n))
	}
}

// Logs implements storage.Store.
func (s *Store) Logs(ctx context.Context, by ident.Epoch) (spans []storage.Span, err error) {
	err = retry(ctx, func() error {
		r, err := s.rootFor(ctx, by)
		if err != nil {
			return err
		}
		logs := slices.DeleteFunc(slices.Clone(r.Lives), func(l life) bool { return r.log(l.Epoch) == nil })
		spans = make([]storage.Span, len(logs))
		return each(ctx, logs, func(ctx context.Context, i int, l life) error {
			t, err := s.readTail(ctx, r, l)
			if err == nil {
				spans[i] = storage.Span{Epoch: l.Epoch, Start: l.Start, End: t.end}
			}
			return err
		})
	})
	if err == nil {
		_, err = s.rootFor(ctx, by)
	}
	return spans, err
}

// ReadLog implements storage.Store. It reads to the last end of an append in the
// first segment that has one.
func (s *Store) ReadLog(ctx context.Context, by, log ident.Epoch, offset ident.LogOffset) (data []byte, err error) {
	err = s.reading(ctx, by, func(*session) error {
		r, err := s.readRoot(ctx)
		if err != nil {
			return err
		}
		l := r.log(log)
		for at := uint64(offset); l != nil && offset >= l.Start; {
			rest := librados.Extent{Offset: at % r.ObjectSize, Length: r.ObjectSize - at%r.ObjectSize}
			found, err := s.readIfThere(ctx, l.segment(at/r.ObjectSize), librados.Query{Attrs: true, Extents: []librados.Extent{rest}})
			if err != nil {
				return err
			}
			end, got := number(found.Attrs[attrEnd]), uint64(len(found.Data[0]))
			if end > at && end <= at+got {
				data = append(data, found.Data[0][:end-at]...)
				return nil
			}
			if got < rest.Length {
				break
			}
			data, at = append(data, found.Data[0]...), at+got
		}
		return fmt.Errorf("log %d has no append at %d", log, offset)
	})
	if err != nil {
		return nil, err
	}
	return data, nil
}

// Truncate implements storage.Store.
func (s *Store) Truncate(ctx context.Context, by, log ident.Epoch, offset ident.LogOffset) error {
	r, err := s.update(ctx, func(r *root) error {
		l := r.log(log)
		if err := r.check(by); err != nil || l == nil || offset < l.Start {
			return err
		}
		t, err := s.readTail(ctx, r, *l)
		if err != nil {
			return err
		}
		if offset > t.end {
			return fmt.Errorf("truncation at %d of log %d, which ends at %d", offset, log, t.end)
		}
		if l.Start = offset; l.Stage == fenced && offset == t.end {
			l.Stage = removed
		}
		return nil
	})
	if err == nil {
		err = s.settle(ctx, r)
	}
	if err != nil {
		return err
	}
	return s.purge(ctx, by)
}
