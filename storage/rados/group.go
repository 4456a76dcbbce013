//go:build ceph

package rados

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage/rados/librados"
)

// A group is an object for pages with consecutive numbers. Each stored page has an
// entry among its attributes, and is packed with Snappy. Where those bytes are
// follows from their length.
const (
	groupPrefix = "pages."
	groupName   = groupPrefix + "%08x.%016x"
	groupPages  = 64
	// Up to inlineSize they are in the entry, as a tombstone's always are.
	inlineSize = 64
	// Up to slotSize they are in the page's slot of the object, and beyond that in a blob.
	slotSize = 16 << 10
	// Slots are written in whole blocks, and the rest of each is a hole.
	blockSize = 4 << 10
)

// slot is a page's place in its group.
type slot uint8

func locate(id page.ID) (group string, _ slot) {
	return fmt.Sprintf(groupName, uint32(id.DB), uint64(id.No/groupPages)), slot(id.No % groupPages)
}

// pageAt is the reverse of locate.
func pageAt(group string, at slot) (id page.ID, err error) {
	_, err = fmt.Sscanf(group, groupName, &id.DB, &id.No)
	id.No = id.No*groupPages + page.Number(at)
	return id, err
}

func (at slot) attr() string { return fmt.Sprintf("p%02d", at) }

func (at slot) extent() librados.Extent {
	return librados.Extent{Offset: uint64(at) * slotSize, Length: slotSize}
}

// entry describes a stored page. The zero entry stands for none.
type entry struct {
	gsn       ident.GSN
	length    uint64
	tombstone bool
	// rest is the packed page, or the name of its blob, or empty.
	rest string
}

const entryHeader = 17

func (e entry) encode() string {
	if e == (entry{}) {
		return ""
	}
	b := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(e.gsn)), e.length)
	if e.tombstone {
		return string(b) + "t" + e.rest
	}
	return string(b) + "p" + e.rest
}

func entryAt(attrs librados.Attrs, at slot) (entry, error) {
	text := attrs[at.attr()]
	if text == "" {
		return entry{}, nil
	}
	if len(text) < entryHeader {
		return entry{}, fmt.Errorf("%w: its entry in the group is cut short", page.ErrCorrupt)
	}
	b := []byte(text[:entryHeader])
	return entry{
		gsn: ident.GSN(binary.BigEndian.Uint64(b)), length: binary.BigEndian.Uint64(b[8:]),
		tombstone: b[16] == 't', rest: text[entryHeader:],
	}, nil
}

// entriesOf returns a group's entries, by slot.
func entriesOf(group string, attrs librados.Attrs) (entries [groupPages]entry, err error) {
	for at := range slot(groupPages) {
		if entries[at], err = entryAt(attrs, at); err != nil {
			return entries, fmt.Errorf("page %d of %s: %w", at, group, err)
		}
	}
	return entries, nil
}

// inSlot returns how many bytes of its slot the page takes up.
func (e entry) inSlot() uint64 {
	if e.length <= inlineSize || e.length > slotSize {
		return 0
	}
	return (e.length + blockSize - 1) / blockSize * blockSize
}

// blob returns the page's blob, if it has one.
func (e entry) blob(objectSize uint64) (b blob, ok bool) {
	return blob{Name: e.rest, Parts: (e.length + objectSize - 1) / objectSize}, e.length > slotSize
}

// blob is one version of a long page, in objects that are written once, before any entry names them.
type blob struct {
	Name  string `json:"name"`
	Parts uint64 `json:"parts"`
}

func (b blob) objects() (objects []string) {
	for n := range b.Parts {
		objects = append(objects, fmt.Sprintf("blob.%s.%d", b.Name, n))
	}
	return objects
}

type part struct {
	object string
	data   []byte
}

// replace plans to put a page, or with the zero entry none, in place of the one that
// was read. The write is refused if that has changed, so no page goes backwards.
// It keeps no reference to packed.
func (d *draft) replace(at slot, old, e entry, packed []byte, objectSize uint64) {
	start := at.extent().Offset
	switch e.length = uint64(len(packed)); {
	case e.length <= inlineSize:
		e.rest = string(packed)
	case e.length <= slotSize:
		blocks := make([]byte, e.inSlot())
		copy(blocks, packed)
		d.Write = append(d.Write, librados.Piece{Offset: start, Data: blocks})
	default:
		e.rest = newName()
		b, _ := e.blob(objectSize)
		d.blobs = append(d.blobs, b)
		for _, object := range b.objects() {
			length := min(uint64(len(packed)), objectSize)
			d.parts, packed = append(d.parts, part{object, slices.Clone(packed[:length])}), packed[length:]
		}
	}
	if e.inSlot() < old.inSlot() {
		d.Zero = append(d.Zero, librados.Extent{Offset: start + e.inSlot(), Length: old.inSlot() - e.inSlot()})
	}
	if b, ok := old.blob(objectSize); ok {
		d.blobs, d.untidy = append(d.blobs, b), true
	}
	d.untidy = d.untidy || e.tombstone
	d.Expect[at.attr()], d.Set[at.attr()] = old.encode(), e.encode()
}
