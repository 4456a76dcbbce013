//go:build ceph

package rados

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
)

// An object of outcomes has the bitmaps of consecutive chunks, end to end.
const (
	outcomesPrefix = "outcomes."
	outcomesName   = outcomesPrefix + "%016x"
	outcomesChunks = 1024
	bitmapSize     = ident.ChunkSize / 8
)

// bitmapOf returns where a chunk's bitmap is.
func bitmapOf(c ident.Chunk) (object string, offset uint64) {
	return fmt.Sprintf(outcomesName, uint64(c/outcomesChunks)), uint64(c%outcomesChunks) * bitmapSize
}

// MarkCommitted implements storage.Store.
func (s *Store) MarkCommitted(ctx context.Context, epoch ident.Epoch, txs []ident.Tx) error {
	by, err := s.session(ctx, epoch)
	if err != nil {
		return err
	}
	chunks := map[ident.Chunk]*storage.Bitmap{}
	for _, tx := range txs {
		c, i := tx.Chunk()
		if chunks[c] == nil {
			chunks[c] = new(storage.Bitmap)
		}
		chunks[c].Set(i)
	}
	marks := map[string]map[uint64]*storage.Bitmap{}
	for c, bitmap := range chunks {
		object, offset := bitmapOf(c)
		if marks[object] == nil {
			marks[object] = map[uint64]*storage.Bitmap{}
		}
		marks[object][offset] = bitmap
	}
	var edits []edit
	for object, bitmaps := range marks {
		edits = append(edits, mark(object, bitmaps))
	}
	return s.rewrite(ctx, by, edits)
}

// mark returns the edit that adds the bits of bitmaps, by offset, to an object.
func mark(object string, bitmaps map[uint64]*storage.Bitmap) edit {
	offsets := slices.Sorted(maps.Keys(bitmaps))
	span := librados.Extent{Offset: offsets[0], Length: offsets[len(offsets)-1] - offsets[0] + bitmapSize}
	return edit{object: object, create: true, extents: []librados.Extent{span}, plan: func(found librados.Reply, d *draft) error {
		data := make([]byte, span.Length)
		copy(data, found.Data[0])
		for offset, bitmap := range bitmaps {
			for i, bits := range bitmap {
				data[offset-span.Offset+uint64(i)] |= bits
			}
		}
		if !bytes.Equal(data, found.Data[0]) {
			// The new token stops a write that was planned without these bits.
			d.Write, d.Set[attrToken] = []librados.Piece{{Offset: span.Offset, Data: data}}, newName()
		}
		return nil
	}}
}

// Committed implements storage.Store.
func (s *Store) Committed(ctx context.Context, by ident.Epoch, c ident.Chunk) (b storage.Bitmap, err error) {
	object, offset := bitmapOf(c)
	var found librados.Reply
	err = s.reading(ctx, by, func(*session) (err error) {
		found, err = s.readIfThere(ctx, object, librados.Query{Extents: []librados.Extent{{Offset: offset, Length: bitmapSize}}})
		return err
	})
	if err == nil {
		copy(b[:], found.Data[0])
	}
	return b, err
}
