package mvcc

import (
	"encoding/binary"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
)

// A leaf cell's body is its key's versions, newest first, each laid out as:
//
//	1 byte   kind
//	8 bytes  stamp, little-endian: a transaction id or, with the top bit set, its CSN
//	uvarint  command number
//	uvarint  length of the payload
//	payload
//
// A lock is an entry of its own, so any number of transactions can hold a
// shared kind of lock on one key. The command number says which entries a
// rollback to a savepoint removes. The page's format version covers this layout.

type kind uint8

const (
	absent  kind = iota // not stored: there is no such version
	value               // the payload is the key's value
	deleted             // no payload
	moved               // deleted; the payload is the row's new key
	// The rest are row locks, with no payload.
	locked
	lockedNoKeyUpdate
	lockedShare
	lockedKeyShare
)

func (k kind) isLock() bool { return k >= locked }

// ends reports whether a version of the kind takes a row away from its key.
func (k kind) ends() bool { return k == deleted || k == moved }

// strength orders the ways of holding a row, as in PostgreSQL.
type strength uint8

const (
	keyShare strength = iota + 1
	share
	noKeyUpdate
	exclusive
)

var strengths = [...]strength{
	value: noKeyUpdate, deleted: exclusive, moved: exclusive,
	locked: exclusive, lockedNoKeyUpdate: noKeyUpdate, lockedShare: share, lockedKeyShare: keyShare,
}

// conflicts reports whether two transactions cannot hold a row so at once.
func (s strength) conflicts(other strength) bool { return s+other > exclusive }

const (
	stampedBit = 1 << 63
	fixedSize  = 9
)

// version is a decoded entry. Its payload aliases the page.
type version struct {
	kind    kind
	drop    bool      // set by prune
	tx      ident.Tx  // while the transaction is open, or not yet looked up
	csn     ident.CSN // otherwise
	command command
	size    int
	payload []byte
}

func (v *version) live() bool { return v != nil && v.kind == value }

func (v *version) ends() bool { return v.kind.ends() }

func appendVersion(buf []byte, k kind, tx ident.Tx, c command, payload []byte) []byte {
	return append(appendVersionHead(buf, k, tx, c, len(payload)), payload...)
}

// appendVersionHead appends all of a version but its payload.
func appendVersionHead(buf []byte, k kind, tx ident.Tx, c command, length int) []byte {
	buf = binary.LittleEndian.AppendUint64(append(buf, byte(k)), uint64(tx))
	return binary.AppendUvarint(binary.AppendUvarint(buf, uint64(c)), uint64(length))
}

// decode reads the entry at the start of body.
func (v *version) decode(body []byte) {
	v.kind, v.drop, v.tx, v.csn = kind(body[0]), false, 0, 0
	if stamp := binary.LittleEndian.Uint64(body[1:]); stamp&stampedBit != 0 {
		v.csn = ident.CSN(stamp &^ stampedBit)
	} else {
		v.tx = ident.Tx(stamp)
	}
	c, length, start := uint64(body[fixedSize]), uint64(body[fixedSize+1]), fixedSize+2
	if c|length >= 0x80 {
		var n, m int
		c, n = binary.Uvarint(body[fixedSize:])
		length, m = binary.Uvarint(body[fixedSize+n:])
		start = fixedSize + n + m
	}
	v.command, v.size = command(c), start+int(length)
	v.payload = body[start:v.size:v.size]
}

// resolver looks up outcomes, and remembers the last, since neighbouring
// versions often have the same writer. It lasts for one visit to one page.
type resolver struct {
	outcomes *outcomes
	own      ident.Tx
	last     ident.Tx
	csn      ident.CSN
}

// resolve fills in a version's CSN if its transaction has ended, and reports whether it did.
func (r *resolver) resolve(v *version) bool {
	if v.tx == 0 || v.tx == r.own {
		return false
	}
	if v.tx != r.last {
		r.last, r.csn = v.tx, r.outcomes.of(v.tx)
	}
	if r.csn != 0 {
		v.tx, v.csn = 0, r.csn
	}
	return r.csn != 0
}

// decodeAll decodes and resolves the versions in a cell.
func (r *resolver) decodeAll(body []byte, versions []version) []version {
	for len(body) > 0 {
		versions = append(versions, version{})
		v := &versions[len(versions)-1]
		v.decode(body)
		r.resolve(v)
		body = body[v.size:]
	}
	return versions
}

// stampAll decodes the versions in a cell of a master page, and overwrites the
// ids of ended transactions with their CSNs. That needs no log record.
func (r *resolver) stampAll(body []byte, versions []version) []version {
	for len(body) > 0 {
		versions = append(versions, version{})
		v := &versions[len(versions)-1]
		if v.decode(body); r.resolve(v) {
			binary.LittleEndian.PutUint64(body[1:], stampedBit|uint64(v.csn))
		}
		body = body[v.size:]
	}
	return versions
}

// Stamp implements lcs.Transactions.
func (e *Engine) Stamp(p page.Page) {
	if p.Level() > 0 {
		return
	}
	r := resolver{outcomes: e.outcomes}
	var v version
	for i := range p.Count() {
		for body := p.Body(i); len(body) > 0; body = body[v.size:] {
			if v.decode(body); r.resolve(&v) {
				binary.LittleEndian.PutUint64(body[1:], stampedBit|uint64(v.csn))
			}
		}
	}
}
