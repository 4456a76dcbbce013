package exec

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/spill"
	"github.com/batondb/baton/sql/types"
)

const (
	// prefixSize is how much of its keys' encoding stands for a row while it is sorted.
	prefixSize = 12
	// fewEntries are sorted faster by comparing them than by counting their bytes.
	fewEntries = 24
)

// rowSorter is a stable sort in memory. Each row starts with its keys. It is a radix
// sort of the keys' first bytes, and visits the rows only where those do not decide.
type rowSorter struct {
	run    *Run
	budget *spill.Budget
	rowStore
	keys []sortKey
	// unique drops all but the first of the rows that agree on the keys.
	unique bool

	order, scratch []sortEntry
	encoded        []byte
	// whole says that no row's keys go on past its prefix.
	whole bool
}

type sortKey struct {
	oid     types.OID
	eval    evaluator
	compare func(a, b types.Value) int
	types.Order
}

type sortEntry struct {
	prefix [prefixSize]byte
	row    int32
}

// rowSorter returns a sorter of rows that hold more values after their keys.
func (r *Run) rowSorter(budget *spill.Budget, keys []expr.SortKey, more int) rowSorter {
	s := rowSorter{run: r, budget: budget, rowStore: rowStore{width: len(keys) + more}}
	for _, k := range keys {
		s.keys = append(s.keys, sortKey{k.Expr.Type.OID, r.perRow(k.Expr), types.Comparer(k.Expr.Type.OID), k.Order})
	}
	return s
}

func (s *rowSorter) reset() {
	s.budget.Reset()
	s.rows = 0
}

// start adds a row with the keys of the current one, and returns the rest for the caller to fill.
func (s *rowSorter) start() (rest []types.Value, err error) {
	row := s.push()
	for i := range s.keys {
		if row[i], err = s.keys[i].eval(); err != nil {
			return nil, err
		}
	}
	return row[len(s.keys):], nil
}

// admit accounts for the last row.
func (s *rowSorter) admit() { s.budget.Grow(rowSize(s.row(s.rows-1)) + 2*prefixSize) }

// appendKeys appends the encoding of a row's keys.
func (s *rowSorter) appendKeys(buf []byte, row []types.Value) []byte {
	for i := range s.keys {
		buf = types.AppendKey(buf, s.keys[i].oid, row[i], s.keys[i].Order)
	}
	return buf
}

// sort sets order.
func (s *rowSorter) sort() error {
	s.order, s.whole = slices.Grow(s.order[:0], s.rows)[:s.rows], true
	for i := range s.order {
		row, key, n := s.row(i), s.encoded[:0], 0
		for ; n < len(s.keys) && len(key) < prefixSize; n++ {
			key = types.AppendKey(key, s.keys[n].oid, row[n], s.keys[n].Order)
		}
		s.order[i], s.encoded = sortEntry{row: int32(i)}, key
		copy(s.order[i].prefix[:], key)
		s.whole = s.whole && n == len(s.keys) && len(key) <= prefixSize
	}
	err := s.distribute(s.order, 0)
	if s.unique {
		s.order = slices.CompactFunc(s.order, func(a, b sortEntry) bool { return s.compareEntries(a, b) == 0 })
	}
	return err
}

// distribute sorts entries, in order of arrival, whose prefixes agree before a position.
func (s *rowSorter) distribute(list []sortEntry, position int) error {
	if len(list) <= fewEntries || position == prefixSize {
		return s.sortByComparing(list)
	}
	var ends [256]int32
	for i := range list {
		ends[list[i].prefix[position]]++
	}
	if int(ends[list[0].prefix[position]]) == len(list) {
		return s.distribute(list, position+1)
	}
	start := int32(0)
	for b, n := range &ends {
		ends[b], start = start, start+n
	}
	s.scratch = append(s.scratch[:0], list...)
	for _, e := range s.scratch {
		list[ends[e.prefix[position]]] = e
		ends[e.prefix[position]]++
	}
	start = 0
	for _, end := range &ends {
		if end-start > 1 {
			if err := s.distribute(list[start:end], position+1); err != nil {
				return err
			}
		}
		start = end
	}
	return nil
}

func (s *rowSorter) sortByComparing(list []sortEntry) (err error) {
	slices.SortFunc(list, func(a, b sortEntry) int {
		if err != nil {
			return 0 // ends the sort quickly
		}
		err = s.run.tick()
		return cmp.Or(s.compareEntries(a, b), int(a.row-b.row))
	})
	return err
}

func (s *rowSorter) compareEntries(a, b sortEntry) int {
	if c := cmp.Compare(binary.BigEndian.Uint64(a.prefix[:]), binary.BigEndian.Uint64(b.prefix[:])); c != 0 {
		return c
	}
	if c := cmp.Compare(binary.BigEndian.Uint32(a.prefix[8:]), binary.BigEndian.Uint32(b.prefix[8:])); c != 0 || s.whole {
		return c
	}
	return s.compare(a.row, b.row)
}

func (s *rowSorter) compare(i, j int32) int {
	a, b := s.row(int(i)), s.row(int(j))
	for n := range s.keys {
		k := &s.keys[n]
		if aNull, bNull := a[n].IsNull(), b[n].IsNull(); aNull || bNull {
			if aNull == bNull {
				continue
			}
			if aNull == k.NullsFirst {
				return -1
			}
			return 1
		}
		if c := k.compare(a[n], b[n]); c != 0 {
			if k.Desc {
				return -c
			}
			return c
		}
	}
	return 0
}
