package wal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/internal/codec"
	"github.com/batondb/baton/page"
)

// Kind is a kind of record. Its values are stored.
type Kind uint8

// The kinds of record.
const (
	// Change changes one or more pages, all or none.
	Change Kind = iota + 1
	// Commit commits Tx. It is the commit point.
	Commit
	// Transfer says that this node became the master of a page, whose last
	// change was then at Prev.
	Transfer
)

// Record is one entry in a log.
type Record struct {
	Kind  Kind
	GSN   ident.GSN
	Tx    ident.Tx
	Pages []PageChanges
}

// PageChanges is what a record does to one page.
type PageChanges struct {
	Page page.ID
	// Prev is the page's GSN before the record. Redo uses it to prove that no
	// record is missing.
	Prev    ident.GSN
	Changes []page.Change
}

const (
	// Format 1 stored every field of a record and of a change, used or not.
	formatVersion = 2
	// A record is framed by its length and CRC-32C, 4 little-endian bytes each.
	frameSize = 8
)

// ErrCorrupt marks a log that cannot be read.
var ErrCorrupt = errors.New("damaged log")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func (r *Record) code(c *codec.Codec, format byte) {
	codec.Uint(c, &r.Kind)
	codec.Uint(c, &r.GSN)
	if r.Kind == Commit || format == 1 {
		codec.Uint(c, &r.Tx)
	}
	for i := range codec.Len(c, &r.Pages) {
		p := &r.Pages[i]
		page.Code(c, &p.Page)
		codec.Uint(c, &p.Prev)
		for j := range codec.Len(c, &p.Changes) {
			codeChange(c, &p.Changes[j], format == 1)
		}
	}
}

// codeChange visits the fields that a change uses, or all of them.
func codeChange(c *codec.Codec, ch *page.Change, all bool) {
	codec.Uint(c, &ch.Op)
	codec.Uint(c, &ch.Slot)
	if all || ch.Op == page.Splice {
		codec.Uint(c, &ch.At)
	}
	if all || ch.Op == page.Splice || ch.Op == page.Prepend {
		codec.Uint(c, &ch.Cut)
	}
	if all || ch.Op == page.Truncate {
		codec.Uint(c, &ch.Right)
	}
	if all || ch.Op == page.Truncate || ch.Op == page.Insert {
		codec.Bytes(c, &ch.Key)
	}
	if all || ch.Op != page.Delete {
		codec.Bytes(c, &ch.Data)
	}
}

func (r *Record) appendTo(buf []byte) []byte {
	start := len(buf)
	c := codec.Encoder(append(buf, 0, 0, 0, 0, 0, 0, 0, 0, formatVersion))
	r.code(&c, formatVersion)
	buf = c.Buffer()
	payload := buf[start+frameSize:]
	binary.LittleEndian.PutUint32(buf[start:], uint32(len(payload)))
	binary.LittleEndian.PutUint32(buf[start+4:], crc32.Checksum(payload, castagnoli))
	return buf
}

// decode fills r from the start of buf, which it aliases, and returns the record's size.
func (r *Record) decode(buf []byte) (int, error) {
	if len(buf) <= frameSize {
		return 0, fmt.Errorf("%w: a record is cut short", ErrCorrupt)
	}
	size := frameSize + int(binary.LittleEndian.Uint32(buf))
	if size == frameSize || size > len(buf) {
		return 0, fmt.Errorf("%w: a record has a bad length", ErrCorrupt)
	}
	payload := buf[frameSize:size]
	if crc32.Checksum(payload, castagnoli) != binary.LittleEndian.Uint32(buf[4:]) {
		return 0, fmt.Errorf("%w: a record has a bad checksum", ErrCorrupt)
	}
	if payload[0] == 0 || payload[0] > formatVersion {
		return 0, fmt.Errorf("log format %d is unknown to this release, which reads up to format %d", payload[0], formatVersion)
	}
	c := codec.Decoder(payload[1:])
	*r = Record{}
	if r.code(&c, payload[0]); c.Err() != nil || len(c.Buffer()) > 0 || r.Kind < Change || r.Kind > Transfer {
		return 0, fmt.Errorf("%w: a record is malformed", ErrCorrupt)
	}
	return size, nil
}
