package btree

import (
	"bytes"
	"context"
	"fmt"

	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/page"
)

// Check verifies a tree's structure as a reader sees it, while writers go on,
// and returns the number of pages. Each page must be well formed, here and in
// storage, and start where its left sibling ends and where its parent says.
func (f *Forest) Check(ctx context.Context, root page.ID, r *invalidation.Reader) (pages int, err error) {
	p, err := f.copyOf(ctx, root, r)
	for err == nil {
		var n int
		n, err = f.checkLevel(ctx, p, r)
		if pages += n; err != nil || p.Level() == 0 {
			break
		}
		p, err = f.copyOf(ctx, page.ID{DB: root.DB, No: Child(p, 0)}, r)
	}
	return pages, err
}

func (f *Forest) checkLevel(ctx context.Context, p page.Page, r *invalidation.Reader) (pages int, err error) {
	if len(p.Low()) != 0 {
		return 0, fmt.Errorf("%w: leftmost page %v has a low key", page.ErrCorrupt, p.ID())
	}
	for pages = 1; ; pages++ {
		if err := f.pool.VerifyStored(p.ID()); err != nil {
			return pages, err
		}
		if p.Level() > 0 {
			if err := f.checkChildren(ctx, p, r); err != nil {
				return pages, err
			}
		}
		if p.Right() == 0 {
			return pages, nil
		}
		if p, err = f.follow(ctx, p, link{p.Level(), p.High(), p.Right()}, r); err != nil {
			return pages, err
		}
	}
}

func (f *Forest) checkChildren(ctx context.Context, p page.Page, r *invalidation.Reader) error {
	if p.Count() == 0 || !bytes.Equal(p.Key(0), p.Low()) {
		return fmt.Errorf("%w: inner page %v has no child for its low key", page.ErrCorrupt, p.ID())
	}
	for i := range p.Count() {
		if _, err := f.follow(ctx, p, link{p.Level() - 1, p.Key(i), Child(p, i)}, r); err != nil {
			return err
		}
	}
	return nil
}

// follow returns the page that a link names, if it is what the link says.
func (f *Forest) follow(ctx context.Context, from page.Page, l link, r *invalidation.Reader) (page.Page, error) {
	p, err := f.copyOf(ctx, page.ID{DB: from.ID().DB, No: l.no}, r)
	if err == nil && (p.Level() != l.level || !bytes.Equal(p.Low(), l.low)) {
		err = fmt.Errorf("%w: page %v does not start where page %v says", page.ErrCorrupt, p.ID(), from.ID())
	}
	return p, err
}

func (f *Forest) copyOf(ctx context.Context, id page.ID, r *invalidation.Reader) (page.Page, error) {
	h, err := f.pool.Read(ctx, id, r)
	if err != nil {
		return nil, err
	}
	p := h.Page().Clone()
	h.Release()
	p.Seal()
	return p, p.Verify(id)
}
