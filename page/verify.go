package page

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
)

// ErrCorrupt marks a page that is damaged, or that a change does not fit.
var ErrCorrupt = errors.New("damaged page")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func (p Page) checksum() uint32 { return crc32.Checksum(p[offVersion:], castagnoli) }

// Seal writes the checksum, before the page goes to storage.
func (p Page) Seal() { le.PutUint32(p, p.checksum()) }

// VerifyChecksum reports whether the bytes are a page as it was sealed.
func (p Page) VerifyChecksum() error {
	if len(p) < headerSize || le.Uint32(p) != p.checksum() {
		return fmt.Errorf("%w: bad checksum", ErrCorrupt)
	}
	return nil
}

// Verify checks that bytes from storage are the whole, well-formed page id.
func (p Page) Verify(id ID) error {
	err := p.VerifyChecksum()
	if err == nil {
		err = p.checkShape(id)
	}
	if err != nil {
		return fmt.Errorf("page %v: %w", id, err)
	}
	return nil
}

func (p Page) checkShape(id ID) error {
	if len(p) < headerSize {
		return fmt.Errorf("%w: no header", ErrCorrupt)
	}
	if v := p[offVersion]; v == 0 || v > formatVersion {
		return fmt.Errorf("page format %d is unknown to this release, which reads up to format %d", v, formatVersion)
	}
	if p.ID() != id {
		return fmt.Errorf("%w: it calls itself %v", ErrCorrupt, p.ID())
	}
	start := headerSize + int(le.Uint16(p[offLowLen:])) + int(le.Uint16(p[offHighLen:]))
	if p.slots() < start || p.Offset(0) != start {
		return fmt.Errorf("%w: bad lengths", ErrCorrupt)
	}
	last := p.Low()
	for i := range p.Count() {
		end := p.Offset(i + 1)
		if end > p.slots() || start+keyLenSize > end || start+keyLenSize+int(le.Uint16(p[start:])) > end {
			return fmt.Errorf("%w: cell %d is out of bounds", ErrCorrupt, i)
		}
		key := p.keyAt(start)
		if c := bytes.Compare(last, key); c > 0 || c == 0 && i > 0 {
			return fmt.Errorf("%w: cell %d is out of order", ErrCorrupt, i)
		}
		start, last = end, key
	}
	if p.Right() != 0 && bytes.Compare(last, p.High()) >= 0 {
		return fmt.Errorf("%w: keys pass the high key", ErrCorrupt)
	}
	return nil
}
