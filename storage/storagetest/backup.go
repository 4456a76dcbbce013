package storagetest

import (
	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
)

func scansFindEverythingOnce(f *fixture) {
	f.start()
	pages := []page.Page{Tombstone(far, 1)}
	for n := range page.Number(300) {
		pages = append(pages,
			Page(page.ID{DB: 1, No: n}, ident.GSN(n+1), page.Size),
			Page(page.ID{DB: page.DatabaseID(2 + n%3), No: 1000 * n}, 7, 10))
	}
	// Long neighbours, more than one call should return.
	for n := range page.Number(6) {
		pages = append(pages, Page(page.ID{DB: 9, No: n}, 1, 600<<10))
	}
	f.write(pages...)
	wantPages := map[page.ID]ident.GSN{}
	for _, p := range pages {
		wantPages[p.ID()] = p.GSN()
	}
	var txs []ident.Tx
	wantOutcomes := map[ident.Chunk]storage.Bitmap{}
	for n := range ident.Tx(100) {
		tx := ident.FirstTx(ident.Epoch(n%4)) + n*n*ident.ChunkSize + 1
		chunk, _ := tx.Chunk()
		txs, wantOutcomes[chunk] = append(txs, tx), storage.Bitmap{2}
	}
	f.must(f.MarkCommitted(f.ctx, f.node, txs))
	f.crash()
	found := f.contents()
	equal(f, wantPages)(found.Pages, nil)
	equal(f, wantOutcomes)(found.Outcomes, nil)
}

func onlyAnEmptyStoreIsRestored(f *fixture) {
	f.start()
	f.fails(storage.ErrNotEmpty, second(f.BeginRestore(f.ctx)))
	f.must(f.Append(f.ctx, f.node, 0, []byte("undisturbed")))
	equal(f, f.cluster)(f.Cluster(f.ctx, f.coordinator))
}

func restoresFenceAndAreFinished(f *fixture) {
	abandoned, err := f.BeginRestore(f.ctx)
	f.must(err)
	f.node, err = f.BeginRestore(f.ctx)
	f.must(err)
	f.expectFenced(abandoned)
	f.write(Page(here, 1, 10))
	next, err := f.Reserve(f.ctx, f.node, storage.Epochs, 100)
	f.must(err)
	// The roles of the cluster that was backed up may still be running, and calling.
	expectOldRolesFenced := func() {
		for epoch := range ident.Epoch(next + 1) {
			f.fails(storage.ErrFenced, second(f.Cluster(f.ctx, epoch)))
		}
	}
	expectOldRolesFenced()
	f.crash()
	f.fails(storage.ErrHalfRestored, third(f.Claim(f.ctx, "")))
	f.fails(storage.ErrNotEmpty, second(f.BeginRestore(f.ctx)))

	f.must(f.FinishRestore(f.ctx, f.node))
	f.must(f.FinishRestore(f.ctx, f.node))
	f.crash()
	expectOldRolesFenced()
	f.fails(storage.ErrNotEmpty, second(f.BeginRestore(f.ctx)))
	f.start()
	equal(f, ident.Epoch(next+100))(f.coordinator, nil)
	f.expectPages([]page.ID{here}, Page(here, 1, 10))
}
