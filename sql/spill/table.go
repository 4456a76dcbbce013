package spill

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"sort"
)

const (
	hashSize = 8
	// leastSpacing is the least distance between a Table's marks, and markCost the memory of one.
	leastSpacing = 1 << 10
	markCost     = 24
	// keysPerWord is how many keys share a word of a Table's filter, if memory allows.
	keysPerWord = 5
)

var hashSeed = maphash.MakeSeed()

// AppendHashed appends a key in the form by which Tables are ordered. Searches that
// are made in that order read a Table's file once, from start to end.
func AppendHashed(buf, key []byte) []byte {
	return append(binary.BigEndian.AppendUint64(buf, maphash.Bytes(hashSeed, key)), key...)
}

// Table is a hash table in a file, in which a key may have any number of values.
// Add them all, call Build, and then Seek or Rewind, and Next.
type Table struct {
	scope  *Scope
	sorter *Sorter // until it is built
	count  int

	reader *runReader
	// marks locate a record in every spacing bytes. filter is a Bloom filter of the hashes.
	marks   []mark
	spacing int
	filter  []uint64

	// sought is the hashed key whose values Next gives, unless it gives all.
	sought    []byte
	all, done bool
	number    int // of the next record
}

type mark struct {
	hash   uint64
	offset int64
	number int
}

// NewTable returns an empty Table.
func (s *Scope) NewTable() *Table { return &Table{scope: s, sorter: s.NewSorter(), done: true} }

// Len returns the number of records.
func (t *Table) Len() int { return t.count }

// Add copies a record.
func (t *Table) Add(key, value []byte) error {
	t.sought = AppendHashed(t.sought[:0], key)
	t.count++
	return t.sorter.Add(t.sought, value)
}

// Build ends the adding. The marks and the filter each take at most a quarter of WorkMem.
func (t *Table) Build() error {
	from, out, room := t.sorter, t.scope.newRunWriter(), t.scope.WorkMem()/4
	defer from.Close()
	t.sorter, t.spacing = nil, int(max(from.size/int64(room/markCost+1), leastSpacing))
	t.filter = make([]uint64, min(t.count/keysPerWord, room/8)+1)
	err := from.Sort()
	for number := 0; err == nil && number < t.count; number++ {
		if _, err = from.Next(); err != nil {
			break
		}
		hash := binary.BigEndian.Uint64(from.Key)
		if number == 0 || out.offset()-t.marks[len(t.marks)-1].offset >= int64(t.spacing) {
			t.marks = append(t.marks, mark{hash, out.offset(), number})
		}
		word, bits := t.filterBits(hash)
		*word |= bits
		err = out.add(from.Key, from.Value)
	}
	if err != nil {
		return err
	}
	all, err := out.endRun()
	t.reader = out.file.newRunReader(all)
	return err
}

func (t *Table) filterBits(hash uint64) (word *uint64, bits uint64) {
	return &t.filter[(hash>>32)*uint64(len(t.filter))>>32], 1<<(hash&63) | 1<<(hash>>6&63) | 1<<(hash>>12&63) | 1<<(hash>>18&63)
}

// Seek makes Next give the records that have a key.
func (t *Table) Seek(key []byte) {
	t.sought, t.all = AppendHashed(t.sought[:0], key), false
	hash := binary.BigEndian.Uint64(t.sought)
	word, bits := t.filterBits(hash)
	if t.done = *word&bits != bits; t.done {
		return
	}
	// The key's records may start just before the first mark that has its hash.
	m := t.marks[max(sort.Search(len(t.marks), func(i int) bool { return t.marks[i].hash >= hash })-1, 0)]
	t.reader.seek(m.offset, 2*t.spacing)
	t.number = m.number
}

// Rewind makes Next give every record.
func (t *Table) Rewind() {
	t.reader.seek(0, t.reader.block)
	t.all, t.done, t.number = true, false, 0
}

// Next moves to the next record, and reports whether there is one.
func (t *Table) Next() (bool, error) {
	for !t.done {
		if ok, err := t.reader.next(); err != nil || !ok {
			return false, err
		}
		t.number++
		if t.all {
			return true, nil
		}
		c := bytes.Compare(t.reader.key, t.sought)
		if t.done = c > 0; c == 0 {
			return true, nil
		}
	}
	return false, nil
}

// Key returns the current record's key. Like Value, it is valid until the next record.
func (t *Table) Key() []byte { return t.reader.key[hashSize:] }

// Value returns the current record's value.
func (t *Table) Value() []byte { return t.reader.value }

// Number returns the current record's place in the order of Rewind, from 0.
func (t *Table) Number() int { return t.number - 1 }

// Close frees the Table's files.
func (t *Table) Close() {
	if t.sorter != nil {
		t.sorter.Close()
	}
	if t.reader != nil {
		t.reader.file.Close()
	}
}
