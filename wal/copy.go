package wal

import (
	"context"
	"iter"

	"github.com/batondb/baton/ident"
)

// Pause waits for the append in flight, and returns the end of what storage has.
// No more is stored until resume is called.
func (l *Log) Pause() (end ident.LogOffset, resume func(), err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.flushing {
		l.flushed.Wait()
	}
	if l.ctx.Err() != nil {
		return 0, nil, context.Cause(l.ctx)
	}
	l.flushing = true
	return ident.LogOffset(l.durable.Load()), func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.flushing = false
		l.flushed.Broadcast()
	}, nil
}

// AppendRecord appends a record to buf, as a log holds it.
func AppendRecord(buf []byte, r *Record) []byte { return r.appendTo(buf) }

// Records yields the records in buf, which they alias. It stops after an error.
func Records(buf []byte) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		for len(buf) > 0 {
			var r Record
			size, err := r.decode(buf)
			if !yield(r, err) || err != nil {
				return
			}
			buf = buf[size:]
		}
	}
}
