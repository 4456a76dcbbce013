package admin

import (
	"bytes"
	"hash/maphash"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/catalog"
)

// digest sums up a set of entries, in any order. An index is compared with its
// table by digest, which reads each once and in key order. Only one that differs
// pays for a lookup of every row.
type digest uint64

var digestSeed = maphash.MakeSeed()

func (d *digest) add(key, value []byte) {
	pair := [2]uint64{maphash.Bytes(digestSeed, key), maphash.Bytes(digestSeed, value)}
	*d += digest(maphash.Comparable(digestSeed, pair))
}

// get reads a key's value into t.found.
func (t *tableCheck) get(r *Report, tree mvcc.Tree, key []byte) (exists, ok bool) {
	var err error
	t.found, exists, err = t.snapshot.Get(t.ctx, tree, key, t.found[:0])
	return exists, t.ok(r, err)
}

// findMissing reports the rows that the index does not lead to.
func (t *tableCheck) findMissing(r *Report, ix *catalog.Index) {
	t.scan(r, t.Primary.Tree, func(rowKey, stored []byte) {
		if t.load(stored) != nil {
			return // the table's report has it
		}
		key, value := t.entry(ix, rowKey)
		switch exists, ok := t.get(r, ix.Tree, key); {
		case !ok:
		case !exists:
			r.problemf("row %s has no entry", t.describeRow())
		case !bytes.Equal(t.found, value):
			r.problemf("the entry %s does not point to row %s", t.DescribeKey(ix, t.row), t.describeRow())
		}
	})
}

// findStray reports the entries that no row calls for.
func (t *tableCheck) findStray(r *Report, ix *catalog.Index) {
	t.scan(r, ix.Tree, func(key, value []byte) {
		rowKey, err := t.RowKey(ix, key, value)
		if err != nil {
			r.problemf("the entry %x: %s", key, reason(err))
			return
		}
		switch exists, ok := t.get(r, t.Primary.Tree, rowKey); {
		case !ok:
		case !exists:
			r.problemf("the entry %x points to a row that does not exist", key)
		case t.load(t.found) != nil: // the table's report has it
		default:
			if want, _ := t.entry(ix, rowKey); !bytes.Equal(key, want) {
				r.problemf("the entry %x points to row %s, which has %s", key, t.describeRow(), t.DescribeKey(ix, t.row))
			}
		}
	})
}
