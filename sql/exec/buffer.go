package exec

import (
	"bytes"
	"hash/maphash"
	"slices"

	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/types"
)

// rowBuffer keeps the values of some slots for many rows.
type rowBuffer struct {
	account
	slots  []expr.Slot
	values []types.Value
	rows   int
}

func (r *Run) rowBuffer(slots []expr.Slot) rowBuffer {
	return rowBuffer{account: account{run: r}, slots: slots}
}

func (b *rowBuffer) reset() {
	b.release()
	b.values, b.rows = b.values[:0], 0
}

// roomFor makes room for n more values. It doubles, where append would copy a
// large buffer many times over.
func roomFor(values []types.Value, n int) []types.Value {
	if len(values)+n <= cap(values) {
		return values
	}
	return slices.Grow(values, max(n, len(values)))
}

// save appends the current row.
func (b *rowBuffer) save() error {
	const overhead = 8 // for the row's place in an order or a chain
	size := overhead
	b.values = roomFor(b.values, len(b.slots))
	for _, slot := range b.slots {
		b.values = append(b.values, b.run.slots[slot])
		size += b.run.slots[slot].Size()
	}
	b.rows++
	return b.grow(size)
}

func (b *rowBuffer) row(i int) []types.Value { return b.values[i*len(b.slots):][:len(b.slots)] }

// restore makes the i'th row the current one.
func (b *rowBuffer) restore(i int) {
	for j, v := range b.row(i) {
		b.run.slots[b.slots[j]] = v
	}
}

// hashKey encodes the values of some expressions so that equal values give
// equal bytes.
type hashKey struct {
	evals   []evaluator
	oids    []types.OID
	values  []types.Value
	bytes   []byte
	hasNull bool
}

func (r *Run) hashKey(list []*expr.Expr) *hashKey {
	k := &hashKey{evals: compiler{Run: r}.all(list), values: make([]types.Value, len(list))}
	for _, e := range list {
		k.oids = append(k.oids, e.Type.OID)
	}
	return k
}

func (k *hashKey) compute() error {
	if err := evaluate(k.evals, k.values); err != nil {
		return err
	}
	k.bytes, k.hasNull = k.bytes[:0], false
	for i, v := range k.values {
		k.bytes = types.AppendKey(k.bytes, k.oids[i], v, types.Order{})
		k.hasNull = k.hasNull || v.IsNull()
	}
	return nil
}

var hashSeed = maphash.MakeSeed()

// keyTable numbers distinct keys from 0 in order of arrival. Unlike a map, it
// allocates nothing for a key once its buffers have grown.
type keyTable struct {
	account
	keys    []byte
	ends    []int32 // where each key ends in keys
	buckets []int32 // a key's number plus one, by open addressing; at most half full
}

func (t *keyTable) reset() {
	t.release()
	t.keys, t.ends, t.buckets = t.keys[:0], t.ends[:0], t.buckets[:0]
}

func (t *keyTable) key(id int) []byte {
	if id == 0 {
		return t.keys[:t.ends[0]]
	}
	return t.keys[t.ends[id-1]:t.ends[id]]
}

// bucket returns where a key is, or else where it belongs.
func (t *keyTable) bucket(key []byte) *int32 {
	mask := uint64(len(t.buckets) - 1)
	for i := maphash.Bytes(hashSeed, key); ; i++ {
		if b := &t.buckets[i&mask]; *b == 0 || bytes.Equal(t.key(int(*b)-1), key) {
			return b
		}
	}
}

// find returns a key's number, or -1.
func (t *keyTable) find(key []byte) int {
	if len(t.ends) == 0 {
		return -1
	}
	return int(*t.bucket(key)) - 1
}

// add returns a key's number, and whether the key is new.
func (t *keyTable) add(key []byte) (id int, added bool, err error) {
	if 2*len(t.ends) >= len(t.buckets) {
		t.rehash()
	}
	b := t.bucket(key)
	if *b != 0 {
		return int(*b) - 1, false, nil
	}
	const overhead = 20
	if err := t.grow(len(key) + overhead); err != nil {
		return 0, false, err
	}
	t.keys = append(t.keys, key...)
	t.ends = append(t.ends, int32(len(t.keys)))
	*b = int32(len(t.ends))
	return len(t.ends) - 1, true, nil
}

func (t *keyTable) rehash() {
	const minBuckets = 64
	n := max(2*len(t.buckets), minBuckets)
	t.buckets = slices.Grow(t.buckets[:0], n)[:n]
	clear(t.buckets)
	for id := range t.ends {
		*t.bucket(t.key(id)) = int32(id + 1)
	}
}
