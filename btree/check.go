package btree

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/lcs"
	"github.com/batondb/baton/page"
)

// Check verifies a tree's structure as a reader sees it, while writers go on,
// and returns the number of pages. Each page must be well formed, here and in
// storage, and start where its left sibling ends and where its parent says. No
// page may lead to one that has been removed.
func (f *Forest) Check(ctx context.Context, root page.ID, r *invalidation.Reader) (pages int, err error) {
	c := checker{f, ctx, root, r}
	p, err := c.copyOf(f.pool.Read(ctx, root, r))
	if err == nil && p.Removed() {
		err = errMissing(root)
	}
	for err == nil {
		var n int
		n, err = c.level(p)
		if pages += n; err != nil || p.Level() == 0 {
			break
		}
		// The first page of a level is never removed.
		id := page.ID{DB: root.DB, No: Child(p, 0)}
		if p, err = c.copyOf(f.pool.Read(ctx, id, r)); err == nil && p.Removed() {
			err = errMissing(id)
		}
	}
	return pages, err
}

type checker struct {
	*Forest
	ctx    context.Context
	root   page.ID
	reader *invalidation.Reader
}

func (c checker) level(p page.Page) (pages int, err error) {
	if len(p.Low()) != 0 {
		return 0, fmt.Errorf("%w: leftmost page %v has a low key", page.ErrCorrupt, p.ID())
	}
	for pages = 1; ; pages++ {
		if err := c.pool.VerifyStored(p.ID()); err != nil {
			return pages, err
		}
		if p.Level() > 0 {
			if err := c.children(p); err != nil {
				return pages, err
			}
		}
		if p.Right() == 0 {
			return pages, nil
		}
		next := link{level: p.Level(), low: p.High(), no: p.Right()}
		if p, err = c.follow(p, next); err == nil && p.Removed() {
			var h lcs.Handle
			h, _, err = c.descend(c.ctx, c.root, c.root, Target{Key: next.low}, next.level, c.reader)
			p, err = c.copyOf(h, err)
		}
		if err != nil {
			return pages, err
		}
	}
}

func (c checker) children(p page.Page) error {
	if p.Count() == 0 || !bytes.Equal(p.Key(0), p.Low()) {
		return fmt.Errorf("%w: inner page %v has no child for its low key", page.ErrCorrupt, p.ID())
	}
	for i := range p.Count() {
		if _, err := c.follow(p, link{level: p.Level() - 1, low: p.Key(i), no: Child(p, i)}); err != nil {
			return err
		}
	}
	return nil
}

// follow returns the page that a link names, if it is what the link says, or
// its tombstone if it has been removed since the copy with the link was taken.
func (c checker) follow(from page.Page, l link) (page.Page, error) {
	p, err := c.copyOf(c.pool.Read(c.ctx, page.ID{DB: from.ID().DB, No: l.no}, c.reader))
	switch {
	case err != nil:
	case p.Removed():
		if from, err = c.copyOf(c.pool.Fresh(c.ctx, from.ID())); err == nil && leadsTo(from, l) {
			err = errMissing(p.ID())
		}
	case p.Level() != l.level || !bytes.Equal(p.Low(), l.low):
		err = fmt.Errorf("%w: page %v does not start where page %v says", page.ErrCorrupt, p.ID(), from.ID())
	}
	return p, err
}

func leadsTo(p page.Page, l link) bool {
	slot, found := p.Search(l.low)
	return p.Right() == l.no || p.Level() > 0 && found && Child(p, slot) == l.no
}

// copyOf releases a page, if there is one, and returns a verified copy.
func (checker) copyOf(h lcs.Handle, err error) (page.Page, error) {
	if err != nil {
		return nil, err
	}
	p := slices.Clone(h.Page())
	h.Release()
	p.Seal()
	return p, p.Verify(p.ID())
}
