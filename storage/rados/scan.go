//go:build ceph

package rados

import (
	"context"
	"fmt"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
	"github.com/batondb/baton/storage/rados/librados"
)

// One call of a scan reads up to scanObjects objects, and stops at scanBytes of pages.
const (
	scanObjects = 4
	scanBytes   = scanObjects * groupPages * page.Size
)

// ScanPages implements storage.Store.
func (s *Store) ScanPages(ctx context.Context, by ident.Epoch, cursor storage.Cursor) ([]page.Page, storage.Cursor, error) {
	from, err := placeOf(cursor)
	if err != nil {
		return nil, cursor, err
	}
	ids, next, err := s.nextPages(ctx, from)
	if err != nil {
		return nil, cursor, err
	}
	pages, err := s.ReadPages(ctx, by, ids)
	if err != nil {
		return nil, cursor, err
	}
	return slices.DeleteFunc(pages, func(p page.Page) bool { return p == nil }), next.cursor(), nil
}

// nextPages lists the pages for one call.
func (s *Store) nextPages(ctx context.Context, from place) (ids []page.ID, next place, err error) {
	groups, next, err := s.list(ctx, groupPrefix, from, scanObjects)
	if err != nil {
		return nil, next, err
	}
	entries, err := s.readEntries(ctx, groups)
	if err != nil {
		return nil, next, err
	}
	var size uint64
	for i, group := range groups {
		for at := range slot(groupPages) {
			if entries[i][at] == (entry{}) || group == from.after && at < from.next {
				continue
			}
			if size >= scanBytes {
				return ids, place{shardOf(group), group, at}, nil
			}
			id, err := pageAt(group, at)
			if err != nil {
				return nil, next, fmt.Errorf("the directory lists %q: %w", group, err)
			}
			ids, size = append(ids, id), size+max(entries[i][at].length, page.Size)
		}
	}
	return ids, next, nil
}

// readEntries returns the entries of each group.
func (s *Store) readEntries(ctx context.Context, groups []string) ([][groupPages]entry, error) {
	entries := make([][groupPages]entry, len(groups))
	return entries, each(ctx, groups, func(ctx context.Context, i int, group string) error {
		found, err := s.readIfThere(ctx, group, librados.Query{Attrs: true})
		if err == nil {
			entries[i], err = entriesOf(group, found.Attrs)
		}
		return err
	})
}

// ScanOutcomes implements storage.Store.
func (s *Store) ScanOutcomes(ctx context.Context, by ident.Epoch, cursor storage.Cursor) ([]storage.Outcomes, storage.Cursor, error) {
	from, err := placeOf(cursor)
	if err != nil {
		return nil, cursor, err
	}
	var next place
	found := make([][]storage.Outcomes, scanObjects)
	err = s.reading(ctx, by, func(*session) (err error) {
		var objects []string
		if objects, next, err = s.list(ctx, outcomesPrefix, from, scanObjects); err != nil {
			return err
		}
		return each(ctx, objects, func(ctx context.Context, i int, object string) (err error) {
			found[i], err = s.readOutcomes(ctx, object)
			return err
		})
	})
	if err != nil {
		return nil, cursor, err
	}
	return slices.Concat(found...), next.cursor(), nil
}

func (s *Store) readOutcomes(ctx context.Context, object string) (all []storage.Outcomes, _ error) {
	var n ident.Chunk
	if _, err := fmt.Sscanf(object, outcomesName, &n); err != nil {
		return nil, fmt.Errorf("the directory lists %q: %w", object, err)
	}
	found, err := s.readIfThere(ctx, object, librados.Query{Extents: []librados.Extent{{Length: outcomesChunks * bitmapSize}}})
	if err != nil {
		return nil, err
	}
	o := storage.Outcomes{Chunk: n * outcomesChunks}
	for bits := range slices.Chunk(found.Data[0], bitmapSize) {
		if copy(o.Committed[:], bits); o.Committed != (storage.Bitmap{}) {
			all = append(all, o)
		}
		o = storage.Outcomes{Chunk: o.Chunk + 1}
	}
	return all, nil
}
