package wal

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/storage"
)

// Source is the part of storage that logs are read from.
type Source interface {
	ReadLog(ctx context.Context, by, log ident.Epoch, offset ident.LogOffset) ([]byte, error)
}

// reader holds the next record of one log.
type reader struct {
	rest storage.Span
	buf  []byte // the log from rest.Start on
	head Record
}

// advance reads the next record into head, and reports whether there was one.
func (r *reader) advance(ctx context.Context, src Source, by ident.Epoch) (ok bool, err error) {
	if r.rest.Start >= r.rest.End {
		return false, nil
	}
	if len(r.buf) == 0 {
		r.buf, err = src.ReadLog(ctx, by, r.rest.Epoch, r.rest.Start)
	}
	var size int
	if err == nil {
		size, err = r.head.decode(r.buf)
	}
	if err != nil {
		return false, fmt.Errorf("reading log %d at %d: %w", r.rest.Epoch, r.rest.Start, err)
	}
	r.buf, r.rest.Start = r.buf[size:], r.rest.Start+ident.LogOffset(size)
	return true, nil
}

// Merge yields the records of several logs in GSN order. It stops after an error.
func Merge(ctx context.Context, src Source, by ident.Epoch, logs []storage.Span) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		// Each reader starts on an empty record, whose GSN of 0 sorts first.
		readers := make([]reader, len(logs))
		for i, span := range logs {
			readers[i].rest = span
		}
		for len(readers) > 0 {
			first := 0
			for i := range readers {
				if readers[i].head.GSN < readers[first].head.GSN {
					first = i
				}
			}
			r := &readers[first]
			if r.head.GSN != 0 && !yield(r.head, nil) {
				return
			}
			more, err := r.advance(ctx, src, by)
			if err != nil {
				yield(Record{}, err)
				return
			}
			if !more {
				readers = slices.Delete(readers, first, first+1)
			}
		}
	}
}
