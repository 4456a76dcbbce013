package storage

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/golang/snappy"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
)

func pageKey(prefix byte, id page.ID) []byte {
	key := append(make([]byte, 0, 13), prefix)
	return be.AppendUint64(be.AppendUint32(key, uint32(id.DB)), uint64(id.No))
}

func pageOf(key []byte) page.ID {
	return page.ID{DB: page.DatabaseID(be.Uint32(key[1:])), No: page.Number(be.Uint64(key[5:]))}
}

func (s *Pebble) hasPages() (stored bool, err error) {
	err = scan(s.pageDB, nil, nil, func(it *pebble.Iterator) error {
		stored = it.First()
		return nil
	})
	return stored, err
}

// ReadPages implements Store.
func (s *Pebble) ReadPages(_ context.Context, by ident.Epoch, ids []page.ID) ([]page.Page, error) {
	if err := s.enter(by); err != nil {
		return nil, err
	}
	defer s.fence.RUnlock()
	pages := make([]page.Page, len(ids))
	for i, id := range ids {
		var err error
		if pages[i], err = s.readPage(id); err != nil {
			return nil, fmt.Errorf("reading page %v: %w", id, err)
		}
	}
	return pages, nil
}

func (s *Pebble) readPage(id page.ID) (page.Page, error) {
	value, closer, err := s.pageDB.Get(pageKey(keyPage, id))
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	p, err := unpackPage(value)
	return p, errors.Join(err, closer.Close())
}

// packedPage starts a page that is stored with Snappy. A plain one has its format version in the last of these bytes.
var packedPage = []byte{0, 0, 0, 0, 0}

// packPage compresses a page before Pebble copies it to its log, its memtable and its files.
func packPage(buf []byte, p page.Page) []byte {
	buf = slices.Grow(append(buf[:0], packedPage...), snappy.MaxEncodedLen(len(p)))
	return buf[:len(buf)+len(snappy.Encode(buf[len(buf):cap(buf)], p))]
}

func unpackPage(value []byte) (page.Page, error) {
	packed, ok := bytes.CutPrefix(value, packedPage)
	if !ok {
		return page.Page(value).Clone(), nil
	}
	room := page.Page(nil).Clone()
	return snappy.Decode(room[:cap(room)], packed)
}

// WritePages implements Store. Each page's GSN is also kept under a key of its
// own, so that the comparison does not read the old page.
func (s *Pebble) WritePages(_ context.Context, by ident.Epoch, pages []page.Page) error {
	for _, p := range pages {
		if err := p.VerifyChecksum(); err != nil {
			return fmt.Errorf("refusing to store a page: %w", err)
		}
	}
	if err := s.enter(by); err != nil {
		return err
	}
	defer s.fence.RUnlock()
	s.pageMu.Lock()
	defer s.pageMu.Unlock()
	return write(s.pageDB, func(b *pebble.Batch) error {
		batched := make(map[page.ID]ident.GSN, len(pages))
		var packed []byte
		for _, p := range pages {
			gsnKey := pageKey(keyGSN, p.ID())
			stored, err := getUint(s.pageDB, gsnKey)
			if err != nil {
				return err
			}
			if p.GSN() <= max(ident.GSN(stored), batched[p.ID()]) {
				continue
			}
			batched[p.ID()], packed = p.GSN(), packPage(packed, p)
			if p.Removed() {
				err = b.Set(pageKey(keyRemoved, p.ID()), nil, nil)
			}
			if err := errors.Join(err, setUint(b, gsnKey, uint64(p.GSN())), b.Set(pageKey(keyPage, p.ID()), packed, nil)); err != nil {
				return err
			}
		}
		return nil
	})
}

func outcomeKey(c ident.Chunk) []byte { return be.AppendUint64([]byte{keyOutcomes}, uint64(c)) }

func (s *Pebble) bitmap(c ident.Chunk) (Bitmap, error) {
	var b Bitmap
	value, err := get(s.pageDB, outcomeKey(c))
	copy(b[:], value)
	return b, err
}

// MarkCommitted implements Store.
func (s *Pebble) MarkCommitted(_ context.Context, by ident.Epoch, txs []ident.Tx) error {
	if err := s.enter(by); err != nil {
		return err
	}
	defer s.fence.RUnlock()
	s.outcomeMu.Lock()
	defer s.outcomeMu.Unlock()
	bitmaps := map[ident.Chunk]*Bitmap{}
	for _, tx := range txs {
		c, i := tx.Chunk()
		if bitmaps[c] == nil {
			b, err := s.bitmap(c)
			if err != nil {
				return err
			}
			bitmaps[c] = &b
		}
		bitmaps[c].Set(i)
	}
	return write(s.pageDB, func(b *pebble.Batch) (err error) {
		for c, bitmap := range bitmaps {
			err = errors.Join(err, b.Set(outcomeKey(c), bitmap[:], nil))
		}
		return err
	})
}

// Committed implements Store.
func (s *Pebble) Committed(_ context.Context, by ident.Epoch, c ident.Chunk) (Bitmap, error) {
	if err := s.enter(by); err != nil {
		return Bitmap{}, err
	}
	defer s.fence.RUnlock()
	return s.bitmap(c)
}
