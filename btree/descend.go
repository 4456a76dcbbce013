package btree

import (
	"bytes"
	"context"
	"encoding/binary"
	"slices"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/invalidation"
	"github.com/batondb/baton/lcs"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/policy"
	"github.com/batondb/baton/storage"
)

// Forest gives one node access to every tree. Each goroutine uses its own copy.
type Forest struct {
	// Pages counts the pages that this copy has passed through.
	Pages lcs.Tally
	// Visit is that of the statement in hand, or 0 in the background.
	Visit policy.Visit

	pool     *lcs.Pool
	numbers  *storage.Lease
	pageSize int
}

// New returns a Forest that splits pages longer than pageSize.
func New(pool *lcs.Pool, numbers *storage.Lease, pageSize int) Forest {
	return Forest{pool: pool, numbers: numbers, pageSize: pageSize}
}

// PageSize returns the length past which pages are split.
func (f *Forest) PageSize() int { return f.pageSize }

// NewRoot returns an id for the root of a new tree.
func (f *Forest) NewRoot(ctx context.Context, db page.DatabaseID) (page.ID, error) {
	n, err := f.numbers.Next(ctx)
	return page.ID{DB: db, No: page.FirstAllocated + page.Number(n)}, err
}

// Create makes an empty tree at an id from NewRoot.
func (f *Forest) Create(root page.ID) { f.pool.Create(page.Blank(root)) }

// Target is a place in a tree: at Key or, with Before, just below it. Before a
// nil Key is the end of the tree.
type Target struct {
	Key    []byte
	Before bool
}

// beyond reports whether the target lies to the right of a page.
func (t Target) beyond(p page.Page) bool {
	if p.Right() == 0 || t.Before && t.Key == nil {
		return p.Right() != 0
	}
	c := bytes.Compare(t.Key, p.High())
	return c > 0 || c == 0 && !t.Before
}

// Slot returns the number of a page's cells that lie below the target.
func (t Target) Slot(p page.Page) (slot int, exact bool) {
	if t.Before && t.Key == nil {
		return p.Count(), false
	}
	slot, found := p.Search(t.Key)
	return slot, found && !t.Before
}

// childSlot returns the cell of an inner page that leads to the target.
func (t Target) childSlot(inner page.Page) int {
	slot, exact := t.Slot(inner)
	if !exact {
		slot = max(slot-1, 0)
	}
	return slot
}

// Child returns the page that a cell of an inner page points to.
func Child(inner page.Page, slot int) page.Number {
	return page.Number(binary.LittleEndian.Uint64(inner.Body(slot)))
}

// link is a page that its parent may not point to yet.
type link struct {
	level uint8 // the page's own
	low   []byte
	no    page.Number // 0 if there is no such page
	// removals is the pool's count from a time when the page was in its tree, or 0.
	removals uint64
}

// Read latches the leaf that holds a target, as a reader may see it. The search
// starts from the root, or from any page whose low key is not above the target.
func (f *Forest) Read(ctx context.Context, root, from page.ID, t Target, r *invalidation.Reader) (lcs.Handle, error) {
	h, _, err := f.descend(ctx, root, from, t, 0, r)
	return h, err
}

// descend latches the page at a level that holds a target: for a reader or,
// if r is nil, for writing. A writer also learns of a page that it had to reach
// by a right link.
func (f *Forest) descend(ctx context.Context, root, from page.ID, t Target, level uint8, r *invalidation.Reader) (h lcs.Handle, missing link, err error) {
	var (
		id, parent = from, page.ID{}
		write      = false // the root's level is not known until it has been seen
		restarted  = false
		// removed is the last tombstone met. From then on no replica is trusted.
		removed page.ID
	)
	for {
		switch {
		case write && r == nil:
			h, err = f.pool.Write(ctx, id)
		case removed.No != 0:
			h, err = f.pool.Fresh(ctx, id)
		case r != nil:
			h, err = f.pool.Read(ctx, id, r)
		default:
			h, err = f.pool.Peek(ctx, id)
		}
		if err != nil {
			return h, link{}, err
		}
		h.Count(&f.Pages)
		h.CountMove(root)
		if h.Counts(f.Visit) {
			h.Use(root, f.Visit)
		}
		p := h.Page()
		switch {
		case p.Removed():
			h.Release()
			if id == removed {
				return lcs.Handle{}, link{}, errMissing(id)
			}
			removed, id, parent, write, restarted, missing = id, root, page.ID{}, false, true, link{}
		case t.beyond(p):
			if id.No = p.Right(); r == nil {
				missing = link{level: p.Level(), low: slices.Clone(p.High()), no: id.No}
			}
			h.Release()
			// An old replica of the parent could send every descent the long way.
			if !restarted && f.pool.Outdate(parent) {
				id, parent, write, restarted, missing = root, page.ID{}, false, true, link{}
			}
		case p.Level() > level:
			parent, id.No, write = id, Child(p, t.childSlot(p)), p.Level() == level+1
			h.Release()
		case r == nil && !write:
			write = true
			h.Release()
		default:
			return h, missing, nil
		}
	}
}

// errMissing is for a removed page to which a current page leads. The links to a
// page go in the same record as the page, so storage has lost it.
func errMissing(id page.ID) error {
	return sqlstate.Errorf(sqlstate.DataCorrupted, "page %v is missing from storage", id)
}
