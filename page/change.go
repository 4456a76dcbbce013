package page

import (
	"fmt"
	"slices"
)

// Op is a kind of change. Its values are stored in logs.
type Op uint8

// The kinds of change, with the fields of Change that each uses.
const (
	Insert   Op = iota + 1 // add a cell with Key and body Data at Slot
	Delete                 // remove the cell at Slot
	Splice                 // in the body at Slot, replace the Cut bytes from At with Data
	Truncate               // remove the cells from Slot on; Key becomes the high key and Right the sibling
	Replace                // become the page in Data
	Remove                 // become a tombstone
	Prepend                // drop the last Cut bytes of the body at Slot, and start it with what the recipe in Data makes of the rest
)

// Change is one change to one page.
type Change struct {
	Op        Op
	Slot      uint32
	At, Cut   uint32
	Right     Number
	Key, Data []byte
}

// Apply makes a change and returns the page, which may have moved in memory.
// If the change does not fit the page, the page is left as it was.
func (p Page) Apply(c *Change) (Page, error) {
	slot, count := int(c.Slot), p.Count()
	switch {
	case c.Op == Insert && slot <= count:
		return p.insert(slot, c.Key, c.Data), nil
	case c.Op == Delete && slot < count:
		return p.delete(slot), nil
	case c.Op == Splice && slot < count && int(c.At)+int(c.Cut) <= len(p.Body(slot)):
		at := p.Offset(slot+1) - len(p.Body(slot)) + int(c.At)
		p = p.resize(at, int(c.Cut), len(c.Data))
		copy(p[at:], c.Data)
		p.shift(slot+1, len(c.Data)-int(c.Cut))
		return p, nil
	case c.Op == Truncate && slot <= count:
		return p.Slice(p.ID(), 0, slot, Bounds{Low: p.Low(), High: c.Key, Right: c.Right}), nil
	case c.Op == Replace && Page(c.Data).checkShape(p.ID()) == nil:
		return Page(c.Data).Clone(), nil
	case c.Op == Remove:
		return Tombstone(p.ID()), nil
	case c.Op == Prepend && slot < count && int(c.Cut) <= len(p.Body(slot)):
		body := p.Body(slot)
		at, kept := p.Offset(slot+1)-len(body), len(body)-int(c.Cut)
		size := follow(c.Data, body[:kept], nil)
		if size < 0 {
			break
		}
		// When a version replaces one of its own size, no other cell moves.
		if size != int(c.Cut) {
			p = p.resize(at+kept, int(c.Cut), size)
			p.shift(slot+1, size-int(c.Cut))
		}
		copy(p[at+size:], p[at:at+kept])
		follow(c.Data, p[at+size:][:kept], p[at:])
		return p, nil
	}
	return p, fmt.Errorf("%w: change %d at slot %d does not fit page %v", ErrCorrupt, c.Op, slot, p.ID())
}

// Append adds a cell after the last, to a page that is being built.
func (p Page) Append(key, body []byte) Page { return p.insert(p.Count(), key, body) }

func (p Page) insert(slot int, key, body []byte) Page {
	at, size := p.Offset(slot), keyLenSize+len(key)+len(body)
	p = p.resize(at, 0, size)
	le.PutUint16(p[at:], uint16(len(key)))
	copy(p[at+keyLenSize:], key)
	copy(p[at+keyLenSize+len(key):], body)
	p.shift(slot, size)

	entry := p.slots() + slotSize*slot
	p = p.resize(entry, 0, slotSize)
	le.PutUint32(p[entry:], uint32(at))
	p.setCount(p.Count() + 1)
	return p
}

func (p Page) delete(slot int) Page {
	at := p.Offset(slot)
	size := p.Offset(slot+1) - at
	p = p.resize(at, size, 0)
	p.shift(slot+1, -size)
	p = p.resize(p.slots()+slotSize*slot, slotSize, 0)
	p.setCount(p.Count() - 1)
	return p
}

// resize turns the cut bytes from at into a gap of the given size.
func (p Page) resize(at, cut, size int) Page {
	tail := p[at+cut:]
	n := len(p) - cut + size
	p = slices.Grow(p, max(0, size-cut))[:n]
	copy(p[at+size:], tail)
	return p
}

// shift adds delta to the offsets of the cells from slot on.
func (p Page) shift(slot, delta int) {
	s, d := p[p.slots()+slotSize*slot:], uint32(delta)
	for ; len(s) >= slotSize; s = s[slotSize:] {
		le.PutUint32(s, le.Uint32(s)+d)
	}
}
