package exec

import (
	"bytes"
	"cmp"
	"slices"
	"sort"

	"github.com/batondb/baton/internal/memory"
	"github.com/batondb/baton/sql/expr"
	"github.com/batondb/baton/sql/spill"
	"github.com/batondb/baton/sql/types"
)

// cachedBlocks is enough for a window's current row, both ends of its frame, and one more.
const cachedBlocks = 4

// rowFile holds rows of one width in a file. Each block of them is stored as one long row.
type rowFile struct {
	run              *Run
	file             *spill.File
	width, blockSize int
	// bounds says where each block starts, and then where the last ends.
	bounds []blockBound
	// tail holds the rows that do not yet fill a block.
	tail     []types.Value
	tailSize int
	cache    [cachedBlocks]loadedBlock // the most recently used first
	buf      []byte
}

type blockBound struct {
	row    int
	offset int64
}

type loadedBlock struct {
	first, end int
	values     []types.Value
}

func (r *Run) rowFile(width int) *rowFile {
	return &rowFile{run: r, file: r.scope.NewFile(), width: width, blockSize: r.scope.BlockSize(), bounds: []blockBound{{}}}
}

func (f *rowFile) written() int { return f.bounds[len(f.bounds)-1].row }

func (f *rowFile) push() []types.Value {
	n := len(f.tail)
	f.tail = slices.Grow(f.tail, f.width)[:n+f.width]
	return f.tail[n:]
}

func (f *rowFile) admit(row []types.Value) (err error) {
	if f.tailSize += rowSize(row); f.tailSize < f.blockSize {
		return nil
	}
	if f.buf, err = appendRow(f.buf[:0], f.tail); err != nil {
		return err
	}
	if err := f.file.Append(f.buf); err != nil {
		return err
	}
	f.bounds = append(f.bounds, blockBound{f.written() + len(f.tail)/f.width, f.file.Size()})
	clear(f.tail)
	f.tail, f.tailSize = f.tail[:0], 0
	return nil
}

func (f *rowFile) row(i int) []types.Value {
	if written := f.written(); i >= written {
		return f.tail[(i-written)*f.width:][:f.width]
	}
	if b := &f.cache[0]; i < b.first || i >= b.end {
		f.bringForward(i)
	}
	return f.cache[0].values[(i-f.cache[0].first)*f.width:][:f.width]
}

// bringForward puts a row's block first in the cache.
func (f *rowFile) bringForward(i int) {
	var block loadedBlock
	n := slices.IndexFunc(f.cache[:], func(b loadedBlock) bool { return b.first <= i && i < b.end })
	if n >= 0 {
		block = f.cache[n]
	} else {
		n, block = cachedBlocks-1, f.load(i)
	}
	copy(f.cache[1:], f.cache[:n])
	f.cache[0] = block
}

// load reads a row's block into new memory, so that rows already returned stay valid.
func (f *rowFile) load(i int) loadedBlock {
	n := sort.Search(len(f.bounds), func(n int) bool { return f.bounds[n].row > i })
	from, to := f.bounds[n-1], f.bounds[n]
	block, size := loadedBlock{from.row, to.row, make([]types.Value, (to.row-from.row)*f.width)}, int(to.offset-from.offset)
	err := memory.Check(size)
	if err == nil {
		err = f.file.ReadAt(f.buf[:size], from.offset) // buf has held every block
	}
	if err == nil {
		err = types.DecodeRow(block.values, f.buf[:size], nil)
	}
	f.run.fault = cmp.Or(f.run.fault, err)
	return block
}

// appendRow is types.AppendRow, if the node has the memory.
func appendRow(buf []byte, row []types.Value) ([]byte, error) {
	if err := memory.Check(rowSize(row)); err != nil {
		return buf, err
	}
	return types.AppendRow(buf, row), nil
}

// rowCodec turns some slots of the current row into bytes, and back.
type rowCodec struct {
	run    *Run
	slots  []expr.Slot
	values []types.Value
	buf    []byte
}

func (r *Run) rowCodec(slots []expr.Slot) rowCodec {
	return rowCodec{run: r, slots: slots, values: make([]types.Value, len(slots))}
}

// encode returns bytes that are valid until the next call.
func (c *rowCodec) encode() ([]byte, error) {
	for i, slot := range c.slots {
		c.values[i] = c.run.slots[slot]
	}
	return c.encodeRow(c.values)
}

func (c *rowCodec) encodeRow(row []types.Value) (_ []byte, err error) {
	c.buf, err = appendRow(c.buf[:0], row)
	return c.buf, err
}

func (c *rowCodec) decode(data []byte) error {
	err := c.run.decodeRow(c.values, data)
	for i, slot := range c.slots {
		c.run.slots[slot] = c.values[i]
	}
	return err
}

func (r *Run) decodeRow(into []types.Value, data []byte) error {
	return cmp.Or(r.strings(len(data)).DecodeRow(into, data, nil), r.tick())
}

// deferredRows are rows that a step puts off, to take them up in the order of some keys.
type deferredRows struct {
	*spill.Sorter
	rowCodec
	sorted bool
}

func (r *Run) deferredRows(slots []expr.Slot) *deferredRows {
	return &deferredRows{Sorter: r.scope.NewSorter(), rowCodec: r.rowCodec(slots)}
}

// save adds the current row.
func (d *deferredRows) save(key []byte) error {
	value, err := d.encode()
	if err != nil {
		return err
	}
	return d.Add(key, value)
}

// advance moves to the next record, after which no more can be saved.
func (d *deferredRows) advance() (bool, error) {
	if !d.sorted {
		d.sorted = true
		if err := d.Sort(); err != nil {
			return false, err
		}
	}
	ok, err := d.Next()
	if !ok {
		d.Close()
	}
	return ok, cmp.Or(err, d.run.tick())
}

// next makes the next row the current one.
func (d *deferredRows) next() (bool, error) {
	if ok, err := d.advance(); err != nil || !ok {
		return false, err
	}
	return true, d.decode(d.Value)
}

// discard frees rows, which may be nil, and returns nil.
func (d *deferredRows) discard() *deferredRows { //nolint:unparam // for the field that held them
	if d != nil {
		d.Close()
	}
	return nil
}

// lastKey finds the repeats among keys that come in order.
type lastKey struct {
	bytes []byte
	set   bool
}

func (l *lastKey) repeats(key []byte) bool {
	if l.set && bytes.Equal(l.bytes, key) {
		return true
	}
	l.bytes, l.set = append(l.bytes[:0], key...), true
	return false
}
