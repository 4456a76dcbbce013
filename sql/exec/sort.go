package exec

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/plan"
	"github.com/batondb/baton/sql/types"
)

// sortSlack is how many rows a sort for a LIMIT takes in beyond twice its
// limit before it discards the losers.
const sortSlack = 512

// manyRows are worth abbreviating before they are sorted.
const manyRows = 2048

// rowSorter is a stable sort in memory. Each row starts with its keys.
type rowSorter struct {
	account
	keys []sortKey
	// unique drops all but the first of the rows that agree on the keys.
	unique bool

	width  int
	values []types.Value
	order  []int32
}

// sorter sorts its input. Each row's keys are followed by its carried slots.
type sorter struct {
	rowSorter
	node  *plan.Sort
	input operator
	top   window

	keep   int // rows that can matter
	cursor int
}

type sortKey struct {
	oid     types.OID
	eval    evaluator
	compare func(a, b types.Value) int
	types.Order
}

// rowSorter returns a sorter of rows that hold more values after their keys.
func (r *Run) rowSorter(keys []expr.SortKey, more int) rowSorter {
	s := rowSorter{account: account{run: r}, width: len(keys) + more}
	for _, k := range keys {
		s.keys = append(s.keys, sortKey{k.Expr.Type.OID, r.perRow(k.Expr), types.Comparer(k.Expr.Type.OID), k.Order})
	}
	return s
}

func (s *rowSorter) reset() {
	s.release()
	s.values, s.order = s.values[:0], s.order[:0]
}

// appendKeys starts a row with the keys of the current one.
func (s *rowSorter) appendKeys() error {
	s.values = roomFor(s.values, s.width)
	for i := range s.keys {
		v, err := s.keys[i].eval()
		if err != nil {
			return err
		}
		s.values = append(s.values, v)
	}
	return nil
}

func (r *Run) sort(n *plan.Sort) operator {
	s := &sorter{rowSorter: r.rowSorter(n.Keys, len(n.Carried)), node: n, input: r.operator(n.Input)}
	s.unique = n.Unique
	if n.Top != nil {
		s.top = r.window(*n.Top)
	}
	return s
}

func (s *sorter) open() error {
	offset, count, err := s.top.evaluate()
	if err != nil {
		return err
	}
	const unlimited = math.MaxInt32
	s.keep = int(min(offset, unlimited) + min(count, unlimited))
	s.reset()
	s.cursor = 0
	if err := drain(s.input, s.add); err != nil {
		return err
	}
	return s.sort()
}

func (s *rowSorter) row(i int32) []types.Value { return s.values[int(i)*s.width:][:s.width] }

func (s *sorter) add() error {
	if len(s.order) == 2*s.keep+sortSlack {
		if err := s.discard(); err != nil {
			return err
		}
	}
	if err := s.appendKeys(); err != nil {
		return err
	}
	for _, slot := range s.node.Carried {
		s.values = append(s.values, s.run.slots[slot])
	}
	return s.admit()
}

// admit accounts for the row that ends values.
func (s *rowSorter) admit() error {
	i, size := int32(len(s.order)), 0
	s.order = append(s.order, i)
	for _, v := range s.row(i) {
		size += v.Size()
	}
	return s.grow(size)
}

// discard drops the rows that cannot be among the first keep.
func (s *sorter) discard() error {
	if err := s.sort(); err != nil {
		return err
	}
	winners := s.order[:min(s.keep, len(s.order))]
	slices.Sort(winners)
	s.release()
	s.order = s.order[:0]
	for to, from := range winners {
		copy(s.row(int32(to)), s.row(from))
		if err := s.admit(); err != nil {
			return err
		}
	}
	s.values = s.values[:len(s.order)*s.width]
	return nil
}

func (s *rowSorter) sort() (err error) {
	compare := func(a, b int32) int {
		if err != nil {
			return 0 // ends the sort quickly
		}
		err = s.run.tick()
		if c := s.compare(a, b); c != 0 {
			return c
		}
		return cmp.Compare(a, b)
	}
	if len(s.order) < manyRows {
		slices.SortFunc(s.order, compare)
	} else {
		s.sortAbbreviated(compare)
	}
	if s.unique {
		s.order = slices.CompactFunc(s.order, func(a, b int32) bool { return s.compare(a, b) == 0 })
	}
	return err
}

// abbreviation holds the first bytes of a row's key encoding.
type abbreviation struct {
	high, low uint64
	row       int32
}

// sortAbbreviated calls compare only where abbreviations do not decide, which
// spares most visits to rows that lie far apart in memory.
func (s *rowSorter) sortAbbreviated(compare func(a, b int32) int) {
	var padding [16]byte
	var key []byte
	list := make([]abbreviation, len(s.order))
	for i, row := range s.order {
		key = key[:0]
		for n := 0; n < len(s.keys) && len(key) < len(padding); n++ {
			key = types.AppendKey(key, s.keys[n].oid, s.row(row)[n], s.keys[n].Order)
		}
		key = append(key, padding[:]...)
		list[i] = abbreviation{binary.BigEndian.Uint64(key), binary.BigEndian.Uint64(key[8:]), row}
	}
	slices.SortFunc(list, func(a, b abbreviation) int {
		switch {
		case a.high != b.high:
			return cmp.Compare(a.high, b.high)
		case a.low != b.low:
			return cmp.Compare(a.low, b.low)
		}
		return compare(a.row, b.row)
	})
	for i, a := range list {
		s.order[i] = a.row
	}
}

func (s *rowSorter) compare(i, j int32) int {
	a, b := s.row(i), s.row(j)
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

func (s *sorter) next() (bool, error) {
	if s.cursor == len(s.order) {
		return false, nil
	}
	for i, v := range s.row(s.order[s.cursor])[len(s.keys):] {
		s.run.slots[s.node.Carried[i]] = v
	}
	s.cursor++
	return true, s.run.tick()
}
