package storagetest

import (
	"fmt"
	"math"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
)

// A page, its neighbour, and one that is far from both.
var (
	here = page.ID{DB: 1, No: 100}
	near = page.ID{DB: 1, No: 101}
	far  = page.ID{DB: math.MaxUint32, No: math.MaxUint64}
)

func (f *fixture) expectPages(ids []page.ID, want ...page.Page) {
	f.t.Helper()
	equal(f, want)(f.ReadPages(f.ctx, f.coordinator, ids))
}

func pagesNeverGoBackwards(f *fixture) {
	f.start()
	f.write()
	f.write(Page(here, 5, 10), Page(here, 9, 10), Page(here, 6, 10))
	f.crash()
	f.write(Page(here, 7, 10), Page(near, 3, 10), Page(far, 1<<63, 10))
	f.write(Page(here, 9, 20))
	f.expectPages([]page.ID{far, here, {DB: 2, No: here.No}, near, here},
		Page(far, 1<<63, 10), Page(here, 9, 10), nil, Page(near, 3, 10), Page(here, 9, 10))

	unsealed := Page(here, 10, 10)
	unsealed.SetGSN(11)
	f.refused("a page with a bad checksum", f.WritePages(f.ctx, f.node, []page.Page{unsealed}))
}

func pagesOfAnySizeComeBack(f *fixture) {
	f.start()
	before := page.ID{DB: here.DB, No: here.No - 1}
	f.write(Page(before, 1, page.Size), Page(near, 1, page.Size))
	sizes := []int{0, 1, page.Size, 100, 10 * page.Size, 3 * page.Size, page.Size / 2, 1 << 20, 0}
	// Around twice the usual size, byte by byte.
	for size := 2*page.Size - 60; size < 2*page.Size-45; size++ {
		sizes = append(sizes, size)
	}
	for i, size := range sizes {
		p := Page(here, ident.GSN(i+1), size)
		f.write(p)
		f.expectPages([]page.ID{before, here, near}, Page(before, 1, page.Size), p, Page(near, 1, page.Size))
	}
}

func racingWritersLeaveTheNewest(f *fixture) {
	const writers, rounds = 4, 8
	f.start()
	nodes := []ident.Epoch{f.node, f.node, f.admit(), f.admit()}
	version := func(id page.ID, gsn int) page.Page { return Page(id, ident.GSN(gsn), gsn%3*page.Size+1) }
	f.race(writers, func(i int) error {
		own := page.ID{DB: here.DB, No: here.No + 1 + page.Number(i)}
		for round := range rounds {
			gsn := round*writers + i + 1
			if err := f.WritePages(f.ctx, nodes[i], []page.Page{version(here, gsn), version(far, gsn), version(own, gsn)}); err != nil {
				return err
			}
			pages, err := f.ReadPages(f.ctx, nodes[i], []page.ID{here, far, own})
			if err != nil {
				return err
			}
			for _, p := range pages {
				if p == nil || p.VerifyChecksum() != nil || p.GSN() < ident.GSN(gsn) {
					return fmt.Errorf("after a write at GSN %d, a page is older, missing or torn", gsn)
				}
			}
		}
		return nil
	})
	f.expectPages([]page.ID{here, far}, version(here, writers*rounds), version(far, writers*rounds))
}

func tombstonesOutlastTheirRecords(f *fixture) {
	f.start()
	other, ids := f.admit(), []page.ID{here, near, far}
	f.must(f.Append(f.ctx, f.node, 0, []byte("one")))
	f.must(f.Append(f.ctx, other, 0, []byte("two")))
	f.write(Page(here, 1, page.Size), Page(near, 1, page.Size), Page(far, 1, 3*page.Size))
	f.write(Tombstone(here, 2), Tombstone(far, 2))
	f.must(f.Truncate(f.ctx, f.coordinator, f.node, 3))
	f.write(Page(here, 1, page.Size))
	f.expectPages(ids, Tombstone(here, 2), Page(near, 1, page.Size), Tombstone(far, 2))

	// What is appended from now on does not hold them back.
	f.must(f.Append(f.ctx, f.node, 3, []byte("more")))
	f.must(f.Truncate(f.ctx, f.coordinator, other, 3))
	f.expectPages(ids, nil, Page(near, 1, page.Size), nil)

	// The next coordinator finishes what this one has begun.
	f.write(Tombstone(near, 2))
	f.must(f.Truncate(f.ctx, f.coordinator, other, 3))
	f.crash()
	first := f.node
	f.start()
	f.expectPages(ids, nil, Tombstone(near, 2), nil)
	f.must(f.Truncate(f.ctx, f.coordinator, first, 7))
	equal(f, map[page.ID]ident.GSN{})(f.contents().Pages, nil)
}

func outcomesAccumulate(f *fixture) {
	f.start()
	first := ident.FirstTx(f.node)
	f.must(f.MarkCommitted(f.ctx, f.node, nil))
	f.must(f.MarkCommitted(f.ctx, f.node, []ident.Tx{first + 1, first + ident.ChunkSize}))
	f.race(8, func(i int) error {
		return f.MarkCommitted(f.ctx, f.coordinator, []ident.Tx{first + 1, first + 8 + ident.Tx(i)})
	})
	f.crash()
	chunk, _ := first.Chunk()
	equal(f, storage.Bitmap{2, 255})(f.Committed(f.ctx, f.node, chunk))
	equal(f, storage.Bitmap{1})(f.Committed(f.ctx, f.node, chunk+1))
	equal(f, storage.Bitmap{})(f.Committed(f.ctx, f.node, chunk+2))
	equal(f, storage.Bitmap{})(f.Committed(f.ctx, f.node, chunk-1))
}

func numbersAreIssuedOnce(f *fixture) {
	f.start()
	lease := storage.NewLease(f, f.node, storage.PageNumbers, 2)
	equal(f, uint64(0))(lease.Next(f.ctx))
	f.crash()
	equal(f, uint64(2))(f.Reserve(f.ctx, f.node, storage.PageNumbers, 10))
	equal(f, uint64(1))(lease.Next(f.ctx))
	equal(f, uint64(12))(lease.Next(f.ctx))
	f.refused("more numbers than there are", second(f.Reserve(f.ctx, f.node, storage.PageNumbers, math.MaxUint64)))

	firsts := make([]uint64, 8)
	f.race(len(firsts), func(i int) (err error) {
		firsts[i], err = f.Reserve(f.ctx, f.node, storage.CSNs, 1<<60)
		return err
	})
	slices.Sort(firsts)
	for i, first := range firsts {
		equal(f, uint64(i)<<60)(first, nil)
	}
}
