package backup

import (
	"context"
	"encoding/json"
	"fmt"
	"io"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/codec"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/recovery"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/wal"
)

const (
	// replayBytes is how much log a restore redoes at a time.
	replayBytes = 16 << 20
	// markChunks is how many chunks of outcomes it stores at a time.
	markChunks = 256
)

// Input is where a backup comes from.
type Input struct {
	io.Reader
	// Progress, if not nil, is called after each megabyte or so.
	Progress func(Progress)
}

// contents is one section, decoded and verified.
type contents struct {
	size     int
	pages    []page.Page
	outcomes []storage.Outcomes
	records  []wal.Record
	manifest *manifest // in the last, once the file is known to be whole
}

// Verify reads a backup to its end, and checks every checksum, page and log record.
func Verify(ctx context.Context, in Input) (Summary, error) {
	r, err := newReader(in, in.Progress)
	if err != nil {
		return Summary{}, err
	}
	return r.each(ctx, func(contents) error { return nil })
}

func (r *reader) each(ctx context.Context, use func(contents) error) (Summary, error) {
	for ctx.Err() == nil {
		c, err := r.next()
		if err == nil {
			err = use(c)
		}
		if err != nil {
			return Summary{}, err
		}
		if c.manifest != nil {
			return r.finish(*c.manifest), nil
		}
	}
	return Summary{}, context.Cause(ctx)
}

func (r *reader) next() (c contents, err error) {
	k, body, err := r.section()
	if err != nil {
		return c, err
	}
	c.size = len(body)
	d := codec.Decoder(body)
	switch k {
	case pagesSection:
		codec.Slice(&d, &c.pages, codec.Bytes)
		err = verifyPages(c.pages)
	case outcomesSection:
		codeOutcomes(&d, &c.outcomes)
	case logSection:
		for record, recordErr := range wal.Records(body) {
			c.records, err = append(c.records, record), recordErr
		}
	case endSection:
		c.manifest = &manifest{}
		if json.Unmarshal(body, c.manifest) != nil {
			return c, r.damaged("a malformed section")
		}
		return c, r.end()
	}
	if d.Err() != nil {
		return c, r.damaged("a malformed section")
	}
	if err != nil {
		return c, fmt.Errorf("before byte %d of the backup: %w", r.summary.Bytes, err)
	}
	r.summary.Pages += int64(len(c.pages))
	r.summary.Records += int64(len(c.records))
	return c, nil
}

// Restore fills a store that has never been used. If it fails part of the way,
// no coordinator will start on the store.
func Restore(ctx context.Context, store storage.Store, in Input) (Summary, error) {
	r, err := newReader(in, in.Progress)
	if err != nil {
		return Summary{}, err
	}
	return r.restore(ctx, store)
}

func (r *reader) restore(ctx context.Context, store storage.Store) (Summary, error) {
	by, err := store.BeginRestore(ctx)
	if err != nil {
		return Summary{}, err
	}
	f := &filler{store: store, by: by, replay: recovery.NewReplay(store, by)}
	return r.each(ctx, func(c contents) error { return f.fill(ctx, c) })
}

// filler is a restore in progress.
type filler struct {
	store   storage.Store
	by      ident.Epoch
	replay  *recovery.Replay
	pending int // bytes of log that replay holds
}

func (f *filler) fill(ctx context.Context, c contents) error {
	switch {
	case c.pages != nil:
		return f.store.WritePages(ctx, f.by, c.pages)
	case c.outcomes != nil:
		return f.mark(ctx, c.outcomes)
	case c.manifest != nil:
		return f.finish(ctx, c.manifest)
	}
	for _, record := range c.records {
		f.replay.Add(record)
	}
	if f.pending += c.size; f.pending < replayBytes {
		return nil
	}
	f.pending = 0
	return f.replay.Flush(ctx)
}

func (f *filler) mark(ctx context.Context, all []storage.Outcomes) error {
	var txs []ident.Tx
	for n, o := range all {
		for i := range ident.ChunkSize {
			if o.Committed.Has(i) {
				txs = append(txs, ident.Tx(o.Chunk*ident.ChunkSize)+ident.Tx(i))
			}
		}
		if (n+1)%markChunks == 0 || n+1 == len(all) {
			if err := f.store.MarkCommitted(ctx, f.by, txs); err != nil {
				return fmt.Errorf("recording commits: %w", err)
			}
			txs = txs[:0]
		}
	}
	return nil
}

func (f *filler) finish(ctx context.Context, m *manifest) error {
	if err := f.replay.Finish(ctx); err != nil {
		return err
	}
	for c, want := range m.Counters {
		next, err := f.store.Reserve(ctx, f.by, c, 0)
		if err == nil && next < want {
			_, err = f.store.Reserve(ctx, f.by, c, want-next)
		}
		if err != nil {
			return fmt.Errorf("setting counter %q: %w", c, err)
		}
	}
	return f.store.FinishRestore(ctx, f.by)
}
