package admin

import (
	"bytes"
	"hash/maphash"

	"github.com/batondb/baton/mvcc"
	"github.com/batondb/baton/sql/bind"
	"github.com/batondb/baton/sql/builtin"
	"github.com/batondb/baton/sql/catalog"
	"github.com/batondb/baton/sql/exec"
	"github.com/batondb/baton/sql/types"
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

// computedKey makes the entries of an index that is partial or has expressions.
type computedKey struct {
	*exec.Calculator
	table *catalog.Table // the index's KeyTable
}

func (t *tableCheck) compileKeys() error {
	t.computed = map[*catalog.Index]computedKey{}
	env := &builtin.Env{Style: func() *types.Style { return types.DefaultStyle }}
	for _, ix := range t.AllIndexes() {
		if !ix.Computed() {
			continue
		}
		// An index's expressions are immutable, so they need no catalog.
		scope := bind.NewScope(t.ctx, nil, bind.Source{}, t.Table)
		list, err := scope.IndexKey(ix)
		if err != nil {
			return err
		}
		t.computed[ix] = computedKey{exec.NewCalculator(env, len(scope.Used()), list), t.KeyTable(ix)}
	}
	return nil
}

// entry returns the entry that the row in hand should have, valid until the next
// call. The key is empty if it should have none.
func (t *tableCheck) entry(r *Report, ix *catalog.Index, rowKey []byte) (key, value []byte) {
	table, row := t.Table, t.row
	if k, ok := t.computed[ix]; ok {
		copy(k.Row(), t.row)
		values, err := k.Values(t.ctx)
		if err != nil {
			r.problemf("row %s has no key in index %q: %s", t.describeRow(), ix.Name, reason(err))
		}
		if err != nil || !values[0].Bool() {
			return nil, nil
		}
		table, ix, row = k.table, &k.table.Indexes[0], values[1:]
	}
	t.key, value = table.Entry(t.key[:0], ix, row, rowKey)
	return t.key, value
}

// describeKey spells the key of the row in hand.
func (t *tableCheck) describeKey(ix *catalog.Index) string {
	if ix.Computed() {
		return "(a computed key)"
	}
	return t.DescribeKey(ix, t.row)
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
		key, value := t.entry(r, ix, rowKey)
		if len(key) == 0 {
			return
		}
		switch exists, ok := t.get(r, ix.Tree, key); {
		case !ok:
		case !exists:
			r.problemf("row %s has no entry", t.describeRow())
		case !bytes.Equal(t.found, value):
			r.problemf("the entry %s does not point to row %s", t.describeKey(ix), t.describeRow())
		}
	})
}

// findStray reports the entries that no row calls for.
func (t *tableCheck) findStray(r *Report, ix *catalog.Index) {
	keys := t.KeyTable(ix)
	t.scan(r, ix.Tree, func(key, value []byte) {
		rowKey, err := keys.RowKey(&keys.Indexes[0], key, value)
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
			if want, _ := t.entry(r, ix, rowKey); !bytes.Equal(key, want) {
				r.problemf("the entry %x points to row %s, which has %s", key, t.describeRow(), t.describeKey(ix))
			}
		}
	})
}
