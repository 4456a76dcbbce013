//go:build ceph

package rados

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/golang/snappy"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage/rados/librados"
)

// ReadPages implements storage.Store.
func (s *Store) ReadPages(ctx context.Context, epoch ident.Epoch, ids []page.ID) ([]page.Page, error) {
	groups := map[string][]int{}
	for i, id := range ids {
		group, _ := locate(id)
		groups[group] = append(groups[group], i)
	}
	pages := make([]page.Page, len(ids))
	err := s.reading(ctx, epoch, func(by *session) error {
		return each(ctx, slices.Collect(maps.Keys(groups)), func(ctx context.Context, _ int, group string) error {
			return retry(ctx, func() error { return s.readGroup(ctx, by, group, groups[group], ids, pages) })
		})
	})
	if err != nil {
		return nil, err
	}
	return pages, nil
}

// readGroup reads the page ids[i] into pages[i], for each i that is wanted.
func (s *Store) readGroup(ctx context.Context, by *session, group string, wanted []int, ids []page.ID, pages []page.Page) error {
	q := librados.Query{Attrs: true}
	for _, i := range wanted {
		q.Extents = append(q.Extents, slot(ids[i].No%groupPages).extent())
	}
	found, err := s.readIfThere(ctx, group, q)
	if err != nil {
		return err
	}
	for n, i := range wanted {
		at := slot(ids[i].No % groupPages)
		e, err := entryAt(found.Attrs, at)
		var packed []byte
		switch b, long := e.blob(by.objectSize); {
		case err != nil || e == entry{}:
		case long:
			packed, err = s.readBlob(ctx, b, by.objectSize, group, librados.Attrs{at.attr(): e.encode()})
		case e.length <= inlineSize:
			packed = []byte(e.rest)
		default:
			packed = found.Data[n]
		}
		if pages[i] = nil; err == nil && e != (entry{}) {
			pages[i], err = unpack(packed, e.length)
		}
		if err != nil {
			return fmt.Errorf("reading page %v: %w", ids[i], err)
		}
	}
	return nil
}

// readBlob returns a blob's bytes. If it is gone because its group's entry has changed, it returns errOvertaken.
func (s *Store) readBlob(ctx context.Context, b blob, objectSize uint64, group string, entry librados.Attrs) ([]byte, error) {
	parts := make([][]byte, b.Parts)
	err := each(ctx, b.objects(), func(ctx context.Context, i int, object string) error {
		found, err := s.read(ctx, object, librados.Query{Extents: []librados.Extent{{Length: objectSize}}})
		if err == nil {
			parts[i] = found.Data[0]
		}
		return err
	})
	if errors.Is(err, librados.ErrMissing) {
		if _, changed := s.read(ctx, group, librados.Query{Expect: entry}); refused(changed) {
			return nil, errOvertaken
		} else if changed != nil {
			return nil, changed
		}
	}
	return slices.Concat(parts...), err
}

func unpack(packed []byte, length uint64) (page.Page, error) {
	if uint64(len(packed)) < length {
		return nil, fmt.Errorf("%w: it is cut short", page.ErrCorrupt)
	}
	room := page.Page(nil).Clone()
	return snappy.Decode(room[:cap(room)], packed[:length])
}

// scratches have room for Snappy to pack a page of the usual size.
var scratches = sync.Pool{New: func() any { return new([slotSize]byte) }}

// WritePages implements storage.Store. It makes one write for each group.
func (s *Store) WritePages(ctx context.Context, epoch ident.Epoch, pages []page.Page) error {
	groups := map[string]map[slot]page.Page{}
	for _, p := range pages {
		if err := p.VerifyChecksum(); err != nil {
			return fmt.Errorf("refusing to store a page: %w", err)
		}
		group, at := locate(p.ID())
		if groups[group] == nil {
			groups[group] = map[slot]page.Page{}
		}
		if twin := groups[group][at]; twin == nil || twin.GSN() < p.GSN() {
			groups[group][at] = p
		}
	}
	by, err := s.session(ctx, epoch)
	if err != nil {
		return err
	}
	var edits []edit
	for group, pages := range groups {
		edits = append(edits, edit{object: group, create: true, plan: func(found librados.Reply, d *draft) error {
			scratch := scratches.Get().(*[slotSize]byte)
			defer scratches.Put(scratch)
			for _, at := range slices.Sorted(maps.Keys(pages)) {
				p := pages[at]
				old, err := entryAt(found.Attrs, at)
				if err != nil {
					return fmt.Errorf("writing page %v: %w", p.ID(), err)
				}
				if p.GSN() > old.gsn {
					d.replace(at, old, entry{gsn: p.GSN(), tombstone: p.Removed()}, snappy.Encode(scratch[:], p), by.objectSize)
				}
			}
			return nil
		}})
	}
	return s.rewrite(ctx, by, edits)
}
