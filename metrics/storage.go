package metrics

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
)

// Store is a store that times the calls on which statements and checkpoints wait.
type Store struct {
	*storage.Pebble
	dir                    string
	durations              *prometheus.HistogramVec
	appends, reads, writes calls
}

// calls counts those of one kind.
type calls struct {
	name          string
	durations     prometheus.Observer
	bytes, errors atomic.Uint64
}

// Measure wraps the store in a folder.
func Measure(store *storage.Pebble, dir string) *Store {
	s := &Store{Pebble: store, dir: dir, durations: prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: "baton_storage_call_duration_seconds", Help: "Time that storage took over calls.",
		Buckets: []float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10},
	}, []string{"call"})}
	for name, c := range map[string]*calls{"append": &s.appends, "read_pages": &s.reads, "write_pages": &s.writes} {
		c.name, c.durations = name, s.durations.WithLabelValues(name)
	}
	return s
}

func (c *calls) record(start time.Time, bytes int, err error) {
	c.durations.Observe(time.Since(start).Seconds())
	switch {
	case err == nil:
		c.bytes.Add(uint64(bytes))
	case !storage.Lost(err): // being fenced is the caller's trouble
		c.errors.Add(1)
	}
}

func sizeOf(pages []page.Page) (size int) {
	for _, p := range pages {
		size += len(p)
	}
	return size
}

// Append implements storage.Store.
func (s *Store) Append(ctx context.Context, by ident.Epoch, offset ident.LogOffset, data []byte) error {
	start := time.Now()
	err := s.Pebble.Append(ctx, by, offset, data)
	s.appends.record(start, len(data), err)
	return err
}

// ReadPages implements storage.Store.
func (s *Store) ReadPages(ctx context.Context, by ident.Epoch, ids []page.ID) ([]page.Page, error) {
	start := time.Now()
	pages, err := s.Pebble.ReadPages(ctx, by, ids)
	s.reads.record(start, sizeOf(pages), err)
	return pages, err
}

// WritePages implements storage.Store.
func (s *Store) WritePages(ctx context.Context, by ident.Epoch, pages []page.Page) error {
	start := time.Now()
	err := s.Pebble.WritePages(ctx, by, pages)
	s.writes.record(start, sizeOf(pages), err)
	return err
}

// Describe is a Source.
func (s *Store) Describe(scrape *Scrape) {
	s.durations.Collect(scrape.out)
	for _, c := range []*calls{&s.appends, &s.reads, &s.writes} {
		scrape.counter("storage_call_bytes_total", "Size of the log and the pages in calls that succeeded.", float64(c.bytes.Load()), "call", c.name)
		scrape.counter("storage_call_errors_total", "Calls that failed, but not for being fenced.", float64(c.errors.Load()), "call", c.name)
	}
	const help = "What the store takes on disk."
	use := s.DiskUse()
	scrape.gauge("storage_disk_used_bytes", help, float64(use.Pages), "part", "pages")
	scrape.gauge("storage_disk_used_bytes", help, float64(use.Logs), "part", "logs")
	scrape.gauge("storage_compaction_debt_bytes", "Roughly how much Pebble has yet to rewrite.", float64(use.CompactionDebt))
	if disk, err := vfs.Default.GetDiskUsage(s.dir); err == nil {
		scrape.gauge("storage_disk_free_bytes", "Space left on the store's file system.", float64(disk.AvailBytes))
		scrape.gauge("storage_disk_size_bytes", "Size of the store's file system.", float64(disk.TotalBytes))
	}
}
