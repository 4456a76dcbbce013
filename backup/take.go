package backup

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/codec"
	"github.com/batondb/baton/membership"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/transport"
	"github.com/batondb/baton/wal"
)

// logSectionBytes is the size at which a section takes no more records.
const logSectionBytes = 1 << 20

// Output is where a backup goes.
type Output struct {
	io.Writer
	// TempDir needs room for the log that is written during the backup. The default is the system's.
	TempDir string
	// Progress, if not nil, is called after each megabyte or so.
	Progress func(Progress)
}

// holder is what keeps the logs for a backup, as membership.Hold does.
type holder interface {
	Copied(logs []storage.Span)
	Cut(ctx context.Context) ([]storage.Span, error)
	Err() error
	Release()
}

// Take backs up a running cluster.
func Take(ctx context.Context, store storage.Store, dial transport.Dialer, coordinators string, out Output) (Summary, error) {
	if out.Progress != nil {
		out.Progress(Progress{Phase: Checkpoint})
	}
	hold, err := membership.HoldLogs(ctx, dial, coordinators)
	if err != nil {
		return Summary{}, err
	}
	defer hold.Release()
	switch cluster, err := store.Cluster(ctx, hold.Epoch); {
	case errors.Is(err, storage.ErrFenced):
		return Summary{}, fmt.Errorf("that is not the storage of the coordinator at %s, or else the coordinator has just been replaced", coordinators)
	case err == nil && cluster != hold.Cluster:
		return Summary{}, fmt.Errorf("that is not the storage of the coordinator at %s", coordinators)
	case err != nil:
		return Summary{}, err
	}
	summary, err := take(ctx, source{store: store, cluster: hold.Cluster, by: hold.Epoch, hold: hold, first: hold.First}, out)
	if errors.Is(err, storage.ErrFenced) {
		err = errors.New("the coordinator was restarted or replaced during the backup")
	}
	return summary, err
}

// source is a store, and what is needed to read it.
type source struct {
	store   storage.Store
	cluster storage.ClusterID
	by      ident.Epoch
	hold    holder
	// first is the part of the logs that the backup does without.
	first []storage.Span
}

func take(ctx context.Context, src source, out Output) (Summary, error) {
	logs, err := newSpool(src.store, src.by, out.TempDir)
	if err != nil {
		return Summary{}, err
	}
	defer logs.close()
	logs.skip(src.first)
	w := newWriter(out, out.Progress)
	m, err := src.copyUpToCut(ctx, w, logs)
	if err != nil && ctx.Err() == nil && src.hold.Err() != nil {
		err = src.hold.Err() // of which the rest is a symptom
	}
	if src.hold.Release(); err != nil {
		return Summary{}, err
	}
	if err := writeLog(ctx, w, logs); err != nil {
		return Summary{}, err
	}
	body, err := json.Marshal(m)
	if err == nil {
		err = w.section(endSection, 100, body)
	}
	return w.finish(m), err
}

// copyUpToCut is all that needs the cluster. It writes the pages and the outcomes, and spools the logs.
func (src source) copyUpToCut(ctx context.Context, w *writer, logs *spool) (m manifest, err error) {
	g, scanning := errgroup.WithContext(ctx)
	scanned := make(chan struct{})
	g.Go(func() error { return logs.follow(scanning, src.hold, scanned) })
	g.Go(func() error {
		defer close(scanned)
		if err := src.copyPages(scanning, w); err != nil {
			return err
		}
		return src.copyOutcomes(scanning, w)
	})
	if err := g.Wait(); err != nil {
		return m, err
	}

	m = manifest{Cluster: src.cluster, Time: time.Now().UTC().Truncate(time.Millisecond), Counters: map[storage.Counter]uint64{}}
	cut, err := src.hold.Cut(ctx)
	if err != nil {
		return m, err
	}
	if err := logs.extend(ctx, cut); err != nil {
		return m, err
	}
	for _, c := range storage.Counters {
		if m.Counters[c], err = src.store.Reserve(ctx, src.by, c, 0); err != nil {
			return m, fmt.Errorf("reading counter %q: %w", c, err)
		}
	}
	return m, nil
}

func (src source) copyPages(ctx context.Context, w *writer) (err error) {
	var body []byte
	for at := (storage.Cursor{}); !at.Done; {
		var pages []page.Page
		if pages, at, err = src.store.ScanPages(ctx, src.by, at); err != nil {
			return fmt.Errorf("reading pages: %w", err)
		}
		if err := verifyPages(pages); err != nil {
			return fmt.Errorf("in storage: %w", err)
		}
		c := codec.Encoder(body[:0])
		codec.Slice(&c, &pages, codec.Bytes)
		for _, p := range pages {
			p.Recycle()
		}
		body = c.Buffer()
		w.summary.Pages += int64(len(pages))
		if err := errors.Join(w.section(pagesSection, at.Percent, body), context.Cause(ctx)); err != nil {
			return err
		}
	}
	return nil
}

func verifyPages(pages []page.Page) error {
	for _, p := range pages {
		if len(p) < page.MinSize {
			return fmt.Errorf("%w: it has no header", page.ErrCorrupt)
		}
		if err := p.Verify(p.ID()); err != nil {
			return err
		}
	}
	return nil
}

func codeOutcomes(c *codec.Codec, all *[]storage.Outcomes) {
	for i := range codec.Len(c, all) {
		(*all)[i].Code(c)
	}
}

func (src source) copyOutcomes(ctx context.Context, w *writer) (err error) {
	for at := (storage.Cursor{}); !at.Done; {
		var all []storage.Outcomes
		if all, at, err = src.store.ScanOutcomes(ctx, src.by, at); err != nil {
			return fmt.Errorf("reading outcomes: %w", err)
		}
		c := codec.Encoder(nil)
		codeOutcomes(&c, &all)
		if err := errors.Join(w.section(outcomesSection, at.Percent, c.Buffer()), context.Cause(ctx)); err != nil {
			return err
		}
	}
	return nil
}

func writeLog(ctx context.Context, w *writer, logs *spool) error {
	var body []byte
	var done int64
	for record, err := range wal.Merge(ctx, logs, 0, logs.spans()) {
		if err != nil {
			return err
		}
		w.summary.Records++
		if body = wal.AppendRecord(body, &record); len(body) >= logSectionBytes {
			done += int64(len(body))
			if err := errors.Join(w.section(logSection, uint8(min(99, 100*done/logs.size)), body), context.Cause(ctx)); err != nil {
				return err
			}
			body = body[:0]
		}
	}
	return w.section(logSection, 100, body)
}
