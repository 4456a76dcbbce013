package storagetest

import (
	"context"
	"fmt"
	"hash/crc32"
	"math/rand/v2"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
)

// Noise returns bytes that do not compress, and depend only on the seed.
func Noise(seed uint64, size int) []byte {
	data := make([]byte, size)
	random := rand.New(rand.NewPCG(seed, 0))
	for i := range data {
		data[i] = byte(random.Uint32())
	}
	return data
}

// Page returns a sealed page, with a cell of that size unless it is 0.
func Page(id page.ID, gsn ident.GSN, size int) page.Page {
	p := page.Blank(id)
	if size > 0 {
		p = p.Append([]byte("key"), Noise(uint64(gsn), size))
	}
	return sealed(p, gsn)
}

// Tombstone returns a sealed tombstone.
func Tombstone(id page.ID, gsn ident.GSN) page.Page { return sealed(page.Tombstone(id), gsn) }

func sealed(p page.Page, gsn ident.GSN) page.Page {
	p.SetGSN(gsn)
	p.Seal()
	return p
}

// Contents is all that can be read from a store.
type Contents struct {
	// Pages has the GSN of each, whose checksum was right.
	Pages    map[page.ID]ident.GSN
	Outcomes map[ident.Chunk]storage.Bitmap
	Logs     map[ident.Epoch]Log
	Counters map[storage.Counter]uint64
}

// Log is a log's span, and the checksum of its bytes.
type Log struct {
	storage.Span
	Sum uint32
}

// Read reads a whole store.
func Read(ctx context.Context, s storage.Store, by ident.Epoch) (c Contents, err error) {
	c = Contents{map[page.ID]ident.GSN{}, map[ident.Chunk]storage.Bitmap{}, map[ident.Epoch]Log{}, map[storage.Counter]uint64{}}
	spans, err := s.Logs(ctx, by)
	if err != nil {
		return c, err
	}
	for _, span := range spans {
		data, err := readLog(ctx, s, by, span)
		if err != nil {
			return c, err
		}
		c.Logs[span.Epoch] = Log{span, crc32.ChecksumIEEE(data)}
	}
	for _, counter := range storage.Counters {
		if c.Counters[counter], err = s.Reserve(ctx, by, counter, 0); err != nil {
			return c, err
		}
	}
	err = scan(ctx, by, s.ScanPages, c.Pages, func(p page.Page) (page.ID, ident.GSN, error) { return p.ID(), p.GSN(), p.VerifyChecksum() })
	if err != nil {
		return c, err
	}
	return c, scan(ctx, by, s.ScanOutcomes, c.Outcomes, func(o storage.Outcomes) (ident.Chunk, storage.Bitmap, error) {
		return o.Chunk, o.Committed, nil
	})
}

type scanner[T any] func(context.Context, ident.Epoch, storage.Cursor) ([]T, storage.Cursor, error)

// scan puts what a scan finds in a map, and fails if a key comes twice.
func scan[T, V any, K comparable](ctx context.Context, by ident.Epoch, next scanner[T], into map[K]V, split func(T) (K, V, error)) (err error) {
	for cursor := (storage.Cursor{}); !cursor.Done; {
		var items []T
		if items, cursor, err = next(ctx, by, cursor); err != nil {
			return err
		}
		for _, item := range items {
			key, value, err := split(item)
			if err != nil {
				return fmt.Errorf("%v: %w", key, err)
			}
			if _, twice := into[key]; twice {
				return fmt.Errorf("the scan returned %v twice", key)
			}
			into[key] = value
		}
	}
	return nil
}

func readLog(ctx context.Context, s storage.Store, by ident.Epoch, span storage.Span) (data []byte, _ error) {
	for at := span.Start; at < span.End; at = span.Start + ident.LogOffset(len(data)) {
		more, err := s.ReadLog(ctx, by, span.Epoch, at)
		if err != nil {
			return nil, err
		}
		data = append(data, more...)
	}
	return data, nil
}
