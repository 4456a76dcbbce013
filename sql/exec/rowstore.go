package exec

import (
	"slices"

	"github.com/batondb/baton/sql/types"
)

// blockRows is the number of rows in each block of a rowStore.
const blockRows = 1024

// rowStore holds rows of one width. It grows by blocks, so that many rows are never copied.
type rowStore struct {
	width, rows int
	blocks      [][]types.Value
}

// push adds a row, for the caller to fill.
func (s *rowStore) push() []types.Value {
	n, end := s.rows/blockRows, (s.rows%blockRows+1)*s.width
	if n == len(s.blocks) {
		s.blocks = append(s.blocks, make([]types.Value, min(n, 1)*blockRows*s.width))
	}
	if block := s.blocks[n]; end > len(block) { // the first starts small
		block = slices.Grow(block, max(s.width, len(block)))
		s.blocks[n] = block[:cap(block)]
	}
	s.rows++
	return s.blocks[n][end-s.width : end]
}

// free drops the rows and their memory.
func (s *rowStore) free() { s.rows, s.blocks = 0, nil }

func (s *rowStore) row(i int) []types.Value {
	return s.blocks[uint(i)/blockRows][int(uint(i)%blockRows)*s.width:][:s.width]
}

// rowSize returns the memory that a stored row is taken to hold.
func rowSize(row []types.Value) int {
	size := 8 // for its place in an order or a chain
	for i := range row {
		size += row[i].Size()
	}
	return size
}
