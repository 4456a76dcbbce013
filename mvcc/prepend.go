package mvcc

import (
	"encoding/binary"

	"github.com/batondb/baton/page"
)

// prepend adds a version to a row's cell, and removes those marked. What the
// payload shares with the newest version, at its two ends, is not logged again.
func (s *Stmt) prepend(r *row, k kind, payload []byte) {
	t := s.txn
	versions, cut := t.versions, 0
	for last := len(versions) - 1; last >= 0 && versions[last].drop; last-- {
		versions, cut = versions[:last], cut+versions[last].size
	}
	var old []byte
	oldEnd := 0
	for i := 0; r.newest.live() && old == nil && i < len(versions); i++ {
		if v := &versions[i]; !v.drop {
			if oldEnd += v.size; v == r.newest {
				old = v.payload
			}
		}
	}
	front := commonPrefix(old, payload)
	back := commonSuffix(old[front:], payload[front:])

	var head [fixedSize + 2*binary.MaxVarintLen64]byte
	t.buf = page.AppendLiteral(t.buf[:0], appendVersionHead(head[:0], k, t.id, s.command, len(payload)))
	t.buf = page.AppendCopy(t.buf, oldEnd-len(old), front)
	t.buf = page.AppendLiteral(t.buf, payload[front:len(payload)-back])
	t.buf = page.AppendCopy(t.buf, oldEnd-back, back)
	t.changes = append(appendDrops(t.changes[:0], r.slot, versions), page.Change{Op: page.Prepend, Slot: uint32(r.slot), Cut: uint32(cut), Data: t.buf})
	r.leaf.Apply(t.changes...)
}

func commonPrefix(a, b []byte) (n int) {
	for limit := min(len(a), len(b)); n < limit; n++ {
		for n+8 < limit && binary.LittleEndian.Uint64(a[n:]) == binary.LittleEndian.Uint64(b[n:]) {
			n += 8
		}
		if a[n] != b[n] {
			break
		}
	}
	return n
}

func commonSuffix(a, b []byte) (n int) {
	limit := min(len(a), len(b))
	a, b = a[len(a)-limit:], b[len(b)-limit:]
	for ; n < limit; n++ {
		for n+8 < limit && binary.LittleEndian.Uint64(a[limit-n-8:]) == binary.LittleEndian.Uint64(b[limit-n-8:]) {
			n += 8
		}
		if a[limit-n-1] != b[limit-n-1] {
			break
		}
	}
	return n
}
