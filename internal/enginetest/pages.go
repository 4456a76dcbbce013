package enginetest

import (
	"context"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
)

// inspect calls the store as the last coordinator to have claimed it.
func (d *Disk) inspect(f func(context.Context, storage.Store, ident.Epoch) error) {
	d.t.Helper()
	d.mu.RLock()
	defer d.mu.RUnlock()
	_, last, err := d.store.LastClaim(context.Background())
	if err == nil {
		err = f(context.Background(), d.store, last)
	}
	if err != nil {
		d.t.Fatal(err)
	}
}

// Pages returns the stored pages of a database in order, tombstones included.
func (d *Disk) Pages(db page.DatabaseID) (pages []page.Page) {
	d.t.Helper()
	d.inspect(func(ctx context.Context, s storage.Store, by ident.Epoch) error {
		issued, err := s.Reserve(ctx, by, storage.PageNumbers, 0)
		if err != nil {
			return err
		}
		var ids []page.ID
		for no := range page.FirstAllocated + page.Number(issued) {
			ids = append(ids, page.ID{DB: db, No: no})
		}
		pages, err = s.ReadPages(ctx, by, ids)
		return err
	})
	return slices.DeleteFunc(pages, func(p page.Page) bool { return p == nil })
}

// Lose makes a stored page read as one that storage has never had.
func (d *Disk) Lose(id page.ID) {
	d.t.Helper()
	p := page.Tombstone(id)
	p.SetGSN(^ident.GSN(0))
	p.Seal()
	d.inspect(func(ctx context.Context, s storage.Store, by ident.Epoch) error {
		return s.WritePages(ctx, by, []page.Page{p})
	})
}
