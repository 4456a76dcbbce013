// Package wal writes a node's log and reads logs back.
//
// Each node appends to its own log. A record's GSN is above that of the record
// before it and of every page that it names, so merging all logs by GSN puts
// each page's changes in order without any shared counter.
//
// Group commit needs no timer and no goroutine. Whoever wants the log durable
// and finds no append in flight sends all that is buffered; those who arrive
// meanwhile wait, and one of them sends the next.
//
// Lock order: Log.cutting, Log.mu. The latter is not held across I/O.
package wal

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/batondb/baton/ident"
)

// maxBuffered is how much Throttle lets a log buffer. Pebble reuses the memory
// of writes up to twice this size.
const maxBuffered = 512 << 10

// Store is the part of storage that a Log writes to.
type Store interface {
	Append(ctx context.Context, by ident.Epoch, offset ident.LogOffset, data []byte) error
	MarkCommitted(ctx context.Context, by ident.Epoch, txs []ident.Tx) error
}

// Log is the log of one epoch of a node. It is safe for concurrent use.
type Log struct {
	ctx   context.Context
	fail  context.CancelCauseFunc
	store Store
	epoch ident.Epoch

	end, durable atomic.Uint64 // offsets, written under mu
	appends, cut atomic.Uint64

	cutting sync.Mutex // a later Cut relies on the marks of an earlier one

	mu       sync.Mutex
	flushed  sync.Cond
	flushing bool
	gsn      ident.GSN
	buf      []byte // records not yet sent
	spare    []byte
	commits  []ident.Tx // commit records not yet marked in storage
}

// New returns an empty log, which lives as long as ctx. If an append fails,
// its fate is unknown, so the log calls fail, which must end ctx.
func New(ctx context.Context, fail context.CancelCauseFunc, store Store, epoch ident.Epoch) *Log {
	l := &Log{ctx: ctx, fail: fail, store: store, epoch: epoch}
	l.flushed.L = &l.mu
	return l
}

// Append sets the record's GSN, buffers it, and returns the offset of its end.
// It does not block.
func (l *Log) Append(r *Record) ident.LogOffset {
	l.mu.Lock()
	defer l.mu.Unlock()
	for i := range r.Pages {
		l.gsn = max(l.gsn, r.Pages[i].Prev)
	}
	l.gsn++
	r.GSN = l.gsn
	if r.Kind == Commit {
		l.commits = append(l.commits, r.Tx)
	}
	before := len(l.buf)
	l.buf = r.appendTo(l.buf)
	return ident.LogOffset(l.end.Add(uint64(len(l.buf) - before)))
}

// End returns the offset after the last record, durable or not.
func (l *Log) End() ident.LogOffset { return ident.LogOffset(l.end.Load()) }

// Stored returns how many appends storage has taken, their bytes, and the bytes since the last cut.
func (l *Log) Stored() (appends, bytes, sinceCut uint64) {
	cut := l.cut.Load()
	bytes = l.durable.Load()
	return l.appends.Load(), bytes, bytes - cut
}

// Flush returns once the log is durable up to an offset.
func (l *Log) Flush(upTo ident.LogOffset) error {
	if l.durable.Load() >= uint64(upTo) {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.durable.Load() < uint64(upTo) {
		switch {
		case l.flushing:
			l.flushed.Wait()
		case l.ctx.Err() != nil:
			return context.Cause(l.ctx)
		default:
			l.send()
		}
	}
	return nil
}

// send appends the buffer to storage, releasing mu meanwhile.
func (l *Log) send() {
	data := l.buf
	l.buf, l.spare, l.flushing = l.spare[:0], nil, true
	l.mu.Unlock()
	err := l.store.Append(l.ctx, l.epoch, ident.LogOffset(l.durable.Load()), data)
	l.mu.Lock()
	if err == nil {
		l.durable.Add(uint64(len(data)))
		l.appends.Add(1)
	} else {
		l.fail(fmt.Errorf("appending to the log: %w", err))
	}
	if cap(data) <= 4*maxBuffered {
		l.spare = data
	}
	l.flushing = false
	l.flushed.Broadcast()
}

// Throttle flushes the log if too much of it is buffered. Writers call it
// while they hold no latch.
func (l *Log) Throttle() error {
	if durable := l.durable.Load(); l.end.Load()-durable < maxBuffered {
		return nil
	}
	return l.Flush(l.End())
}

// Cut returns an offset at which storage can truncate the log once the pages
// changed before it are written. It has marked every commit before that offset.
func (l *Log) Cut() (ident.LogOffset, error) {
	l.cutting.Lock()
	defer l.cutting.Unlock()
	if err := l.Flush(l.End()); err != nil {
		return 0, err
	}
	l.mu.Lock()
	cut, commits := ident.LogOffset(l.durable.Load()), l.commits
	l.commits = nil
	l.mu.Unlock()
	// Some of those commit records may lie past the cut, and not be durable yet.
	if err := l.Flush(l.End()); err != nil {
		return 0, err
	}
	if err := l.store.MarkCommitted(l.ctx, l.epoch, commits); err != nil {
		l.fail(fmt.Errorf("recording commits: %w", err))
		return 0, context.Cause(l.ctx)
	}
	l.cut.Store(uint64(cut))
	return cut, nil
}
