package btree

import (
	"context"
	"encoding/binary"
	"slices"

	"github.com/batondb/baton/lcs"
	"github.com/batondb/baton/page"
)

// numbersInHand is how many page numbers a node tries to have before a write,
// since it cannot wait for more once it holds a latch.
const numbersInHand = 64

const postTries = 4

// Node is a page of a tree, mastered here and latched exclusively until Finish.
type Node struct {
	lcs.Handle
	forest *Forest
	root   page.ID
	// unposted are the pages that Finish must add to their parents.
	unposted []link
	// run is the slot of an insert that came right after the one before, or 0.
	run int
}

// Write latches the master of the leaf that holds a key.
func (f *Forest) Write(ctx context.Context, root page.ID, key []byte) (Node, error) {
	n, err := f.write(ctx, root, key, 0)
	if err != nil {
		return n, err
	}
	at := n.contendedAt(key)
	if at == 0 {
		return n, nil
	}
	n.split(at)
	if err := n.Finish(ctx, false); err != nil {
		return Node{}, err
	}
	return f.write(ctx, root, key, 0)
}

func (f *Forest) write(ctx context.Context, root page.ID, key []byte, level uint8) (Node, error) {
	if err := f.numbers.Fill(ctx, numbersInHand); err != nil {
		return Node{}, err
	}
	h, missing, err := f.descend(ctx, root, root, Target{Key: key}, level, nil)
	n := Node{Handle: h, forest: f, root: root}
	if missing.no != 0 {
		n.unposted = []link{missing}
	}
	return n, err
}

// Insert adds a cell.
func (n *Node) Insert(slot int, key, body []byte) {
	n.Apply(page.Change{Op: page.Insert, Slot: uint32(slot), Key: key, Data: body})
	if last := n.SwapLastInsert(slot); slot == last+1 || slot == n.Page().Count()-1 {
		n.run = slot
	}
}

// Overfull reports whether the page has grown past its size.
func (n *Node) Overfull() bool { return len(n.Page()) > n.forest.pageSize }

// Finish releases the page. If it was overfull, and has not since been shrunk
// enough to be worth keeping whole, it is split first.
func (n *Node) Finish(ctx context.Context, wasOverfull bool) error {
	if size := n.forest.pageSize; wasOverfull && len(n.Page()) > size-size/16 {
		n.split(n.splitSlot())
	}
	n.Release()
	for _, l := range n.unposted {
		if err := n.forest.post(ctx, n.root, l); err != nil {
			return err
		}
	}
	return nil
}

// post adds a page to its parent, unless someone already has. They may even have
// removed it since, so if any page has been removed it looks for this one again.
// It gives up if that keeps happening, and leaves the page to a later writer.
func (f *Forest) post(ctx context.Context, root page.ID, l link) error {
	for range postTries {
		if now := f.pool.Removals(); now != l.removals {
			h, _, err := f.descend(ctx, root, root, Target{Key: l.low}, l.level, nil)
			if err != nil {
				return err
			}
			found := h.Page().ID().No
			if h.Release(); found != l.no {
				return nil
			}
			l.removals = now
		}
		parent, err := f.write(ctx, root, l.low, l.level+1)
		if err != nil {
			return err
		}
		slot, posted := parent.Page().Search(l.low)
		if !posted && f.pool.Removals() != l.removals {
			parent.Release()
			continue
		}
		if !posted {
			parent.Insert(slot, l.low, childBody(l.no))
		}
		return parent.Finish(ctx, parent.Overfull())
	}
	return nil
}

func childBody(no page.Number) []byte { return binary.LittleEndian.AppendUint64(nil, uint64(no)) }

// split moves the cells from a slot on to a new page. A page that cannot be split
// now stays long, which does no harm.
func (n *Node) split(at int) {
	p := n.Page()
	// Each half of an inner page keeps two children, or long keys could make
	// the tree grow taller without end.
	least := 1 + int(min(p.Level(), 1))
	if p.Count() < 2*least {
		return
	}
	isRoot, count := p.ID() == n.root, uint64(1)
	if isRoot {
		count = 2
	}
	first, ok := n.forest.numbers.Take(count)
	if !ok {
		return
	}
	at = min(max(at, least), p.Count()-least)
	low := slices.Clone(separator(p, at))
	rightID := page.ID{DB: n.root.DB, No: page.FirstAllocated + page.Number(first)}
	right := p.Slice(rightID, at, p.Count(), page.Bounds{Low: low, High: p.High(), Right: p.Right()})
	if !isRoot {
		n.Split(page.Change{Op: page.Truncate, Slot: uint32(at), Key: low, Right: rightID.No}, right)
		n.unposted = append(n.unposted, link{level: p.Level(), low: low, no: rightID.No, removals: n.forest.pool.Removals()})
		return
	}
	leftID := page.ID{DB: rightID.DB, No: rightID.No + 1}
	left := p.Slice(leftID, 0, at, page.Bounds{High: low, Right: rightID.No})
	root := page.New(n.root, p.Level()+1, page.Bounds{}).Append(nil, childBody(leftID.No)).Append(low, childBody(rightID.No))
	n.Split(page.Change{Op: page.Replace, Data: root}, left, right)
}

// splitSlot returns the first cell to move. An ascending run of inserts is cut
// off from the keys after it and leaves nearly full pages behind; any other
// page is halved.
func (n *Node) splitSlot() int {
	p := n.Page()
	keep, last := p.Offset(p.Count())/2, p.Count()
	if n.run != 0 {
		keep, last = p.Offset(p.Count())/8*7, min(n.run+1, last)
	}
	at := 0
	for at < last && p.Offset(at+1) <= keep {
		at++
	}
	return at
}

// separator returns the low key of a page that starts at a cell.
func separator(p page.Page, at int) []byte {
	if p.Level() > 0 {
		return p.Key(at)
	}
	return shortestAbove(p.Key(at-1), p.Key(at))
}

// shortestAbove returns the shortest prefix of a key that is above a lower one.
func shortestAbove(before, key []byte) []byte {
	same := 0
	for same < len(before) && before[same] == key[same] {
		same++
	}
	return key[:same+1]
}
