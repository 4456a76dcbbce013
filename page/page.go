package page

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"

	"github.com/batondb/baton/ident"
)

const (
	// Size is the length past which a page is split, if it can be.
	Size = 8192
	// MinSize is the length of an empty page.
	MinSize = headerSize

	// Format 1 had no tombstones.
	formatVersion = 2

	offVersion = 4
	offLevel   = 5
	offLowLen  = 6
	offHighLen = 8
	offRemoved = 10
	offCount   = 12
	offGSN     = 16
	offRight   = 24
	offNumber  = 32
	offDB      = 40
	headerSize = 44

	slotSize   = 4
	keyLenSize = 2
)

var le = binary.LittleEndian

// Page is a page's bytes. The slices that its methods return alias it.
type Page []byte

// Bounds is a page's place in its level of the tree.
type Bounds struct {
	Low, High []byte
	Right     Number
}

// New returns a page with no cells.
func New(id ID, level uint8, b Bounds) Page {
	return buffer(0).start(id, level, b)
}

// start writes a header and bounds in an empty buffer.
func (p Page) start(id ID, level uint8, b Bounds) Page {
	p = append(p, make(Page, headerSize)...)
	p[offVersion] = formatVersion
	p[offLevel] = level
	le.PutUint16(p[offLowLen:], uint16(len(b.Low)))
	le.PutUint16(p[offHighLen:], uint16(len(b.High)))
	le.PutUint64(p[offRight:], uint64(b.Right))
	le.PutUint64(p[offNumber:], uint64(id.No))
	le.PutUint32(p[offDB:], uint32(id.DB))
	return append(append(p, b.Low...), b.High...)
}

// Blank returns what a page holds before its first change: an empty root leaf.
func Blank(id ID) Page { return New(id, 0, Bounds{}) }

// Tombstone returns what a page holds once it has been removed.
func Tombstone(id ID) Page {
	p := Page(nil).start(id, 0, Bounds{})
	p[offRemoved] = 1
	return p
}

// Removed reports whether the page is a tombstone.
func (p Page) Removed() bool { return p[offRemoved] != 0 }

// Slice returns a new page with p's level and GSN, and its cells from up to to.
func (p Page) Slice(id ID, from, to int, b Bounds) Page {
	q := New(id, p.Level(), b)
	q.SetGSN(p.GSN())
	shift := len(q) - p.Offset(from)
	q = append(q, p[p.Offset(from):p.Offset(to)]...)
	for i := from; i < to; i++ {
		q = le.AppendUint32(q, uint32(p.Offset(i)+shift))
	}
	q.setCount(to - from)
	return q
}

// ID returns the page's id.
func (p Page) ID() ID {
	return ID{DB: DatabaseID(le.Uint32(p[offDB:])), No: Number(le.Uint64(p[offNumber:]))}
}

// Level returns the page's height above the leaves.
func (p Page) Level() uint8 { return p[offLevel] }

// GSN returns the GSN of the page's last change.
func (p Page) GSN() ident.GSN { return ident.GSN(le.Uint64(p[offGSN:])) }

// SetGSN records the GSN of a change just applied.
func (p Page) SetGSN(g ident.GSN) { le.PutUint64(p[offGSN:], uint64(g)) }

// Right returns the right sibling's number, or 0.
func (p Page) Right() Number { return Number(le.Uint64(p[offRight:])) }

// Low returns the lowest key that the page covers.
func (p Page) Low() []byte { return p[headerSize : headerSize+int(le.Uint16(p[offLowLen:]))] }

// High returns the right sibling's low key.
func (p Page) High() []byte {
	start := headerSize + len(p.Low())
	return p[start : start+int(le.Uint16(p[offHighLen:]))]
}

// Count returns the number of cells.
func (p Page) Count() int { return int(le.Uint32(p[offCount:])) }

func (p Page) setCount(n int) { le.PutUint32(p[offCount:], uint32(n)) }

// slots returns where the table of offsets starts.
func (p Page) slots() int { return len(p) - slotSize*p.Count() }

// Offset returns where cell i starts, or, for i = Count, where the cells end.
func (p Page) Offset(i int) int {
	if i == p.Count() {
		return p.slots()
	}
	return int(le.Uint32(p[p.slots()+slotSize*i:]))
}

func (p Page) keyAt(offset int) []byte {
	start := offset + keyLenSize
	end := start + int(le.Uint16(p[offset:]))
	return p[start:end:end]
}

// Key returns the key of cell i.
func (p Page) Key(i int) []byte { return p.keyAt(p.Offset(i)) }

// Body returns the body of cell i.
func (p Page) Body(i int) []byte {
	_, body := p.Cell(i)
	return body
}

// Cell returns the key and the body of cell i.
func (p Page) Cell(i int) (key, body []byte) {
	end := p.slots()
	slots := p[end+slotSize*i:]
	if len(slots) > slotSize {
		end = int(le.Uint32(slots[slotSize:]))
	}
	cell := p[le.Uint32(slots):end:end]
	keyEnd := keyLenSize + int(le.Uint16(cell))
	return cell[keyLenSize:keyEnd:keyEnd], cell[keyEnd:]
}

// head returns the first eight bytes of a key, padded with zeros. Keys whose
// heads differ are in the order of their heads.
func head(key []byte) uint64 {
	var padded [8]byte
	copy(padded[:], key)
	return binary.BigEndian.Uint64(padded[:])
}

// Search returns the first cell whose key is not below key, and whether the
// two are equal.
func (p Page) Search(key []byte) (slot int, found bool) {
	slots := p[p.slots():]
	lo, hi, want := 0, p.Count(), head(key)
	for lo < hi {
		mid := int(uint(lo+hi) >> 1)
		at := int(le.Uint32(slots[slotSize*mid:]))
		got := want
		if cell := p[at:]; len(cell) >= keyLenSize+8 {
			got = binary.BigEndian.Uint64(cell[keyLenSize:]) &^ (math.MaxUint64 >> (8 * uint(le.Uint16(cell))))
		}
		c := cmp.Compare(got, want)
		if c == 0 {
			c = bytes.Compare(p.keyAt(at), key)
		}
		switch {
		case c < 0:
			lo = mid + 1
		case c > 0:
			hi = mid
		default:
			return mid, true
		}
	}
	return lo, false
}
