package exec

import (
	"bytes"
	"hash/maphash"
	"slices"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/spill"
	"github.com/batondb/baton/sql/types"
)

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

// encode appends the encoding of one of the values.
func (k *hashKey) encode(i int) {
	k.bytes = types.AppendKey(k.bytes, k.oids[i], k.values[i], types.Order{})
}

func (k *hashKey) compute() error {
	if err := evaluate(k.evals, k.values); err != nil {
		return err
	}
	k.bytes, k.hasNull = k.bytes[:0], false
	for i, v := range k.values {
		if size := v.Size(); size >= memory.Large {
			if err := memory.Check(2 * (len(k.bytes) + size)); err != nil {
				return err
			}
		}
		k.encode(i)
		k.hasNull = k.hasNull || v.IsNull()
	}
	return nil
}

var hashSeed = maphash.MakeSeed()

// keyTable numbers distinct keys from 0 in order of arrival. Unlike a map, it
// allocates nothing for a key once its buffers have grown.
type keyTable struct {
	budget  *spill.Budget
	keys    []byte
	ends    []int32  // where each key ends in keys
	buckets []bucket // by open addressing; at most half full
	spare   []bucket
}

type bucket struct {
	hash uint32
	id   int32 // a key's number plus one
}

// reset empties the table and its budget.
func (t *keyTable) reset() {
	t.budget.Reset()
	t.keys, t.ends, t.buckets = t.keys[:0], t.ends[:0], t.buckets[:0]
}

// free is reset that keeps no memory.
func (t *keyTable) free() {
	t.budget.Reset()
	*t = keyTable{budget: t.budget}
}

func (t *keyTable) key(id int) []byte {
	if id == 0 {
		return t.keys[:t.ends[0]]
	}
	return t.keys[t.ends[id-1]:t.ends[id]]
}

// bucket returns where a key is, or else where it belongs.
func (t *keyTable) bucket(key []byte) (_ *bucket, hash uint32) {
	hash, mask := uint32(maphash.Bytes(hashSeed, key)), uint32(len(t.buckets)-1)
	for i := hash; ; i++ {
		if b := &t.buckets[i&mask]; b.id == 0 || b.hash == hash && bytes.Equal(t.key(int(b.id)-1), key) {
			return b, hash
		}
	}
}

// find returns a key's number, or -1.
func (t *keyTable) find(key []byte) int {
	if len(t.ends) == 0 {
		return -1
	}
	b, _ := t.bucket(key)
	return int(b.id) - 1
}

// add returns a key's number, and whether the key is new.
func (t *keyTable) add(key []byte) (id int, added bool) {
	if 2*len(t.ends) >= len(t.buckets) {
		t.rehash()
	}
	b, hash := t.bucket(key)
	if b.id != 0 {
		return int(b.id) - 1, false
	}
	const overhead = 36
	t.budget.Grow(len(key) + overhead)
	t.keys = append(roomFor(t.keys, len(key)), key...)
	t.ends = append(roomFor(t.ends, 1), int32(len(t.keys)))
	*b = bucket{hash, int32(len(t.ends))}
	return len(t.ends) - 1, true
}

func (t *keyTable) rehash() {
	const minBuckets = 64
	old, n := t.buckets, max(2*len(t.buckets), minBuckets)
	t.buckets, t.spare = slices.Grow(t.spare[:0], n)[:n], old
	clear(t.buckets)
	for _, b := range old {
		if b.id == 0 {
			continue
		}
		i := int(b.hash) & (n - 1)
		for t.buckets[i].id != 0 {
			i = (i + 1) & (n - 1)
		}
		t.buckets[i] = b
	}
}

// roomFor makes room for n more elements. It doubles, where append would copy a
// large buffer many times over.
func roomFor[T any](list []T, n int) []T {
	if len(list)+n <= cap(list) {
		return list
	}
	return slices.Grow(list, max(n, len(list)))
}
