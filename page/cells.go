package page

// Cells is a run of cells in key order, from which pages are cut. Its zero
// value is empty.
type Cells struct {
	data    []byte
	offsets []int
}

// Reset makes the run a copy of a page's cells.
func (c *Cells) Reset(p Page) {
	c.data, c.offsets = c.data[:0], c.offsets[:0]
	c.AddPage(p)
}

// AddPage adds all of a page's cells.
func (c *Cells) AddPage(p Page) {
	shift := len(c.data) - p.Offset(0)
	for i := range p.Count() {
		c.offsets = append(c.offsets, p.Offset(i)+shift)
	}
	c.data = append(c.data, p[p.Offset(0):p.slots()]...)
}

// Add adds a cell whose body is head followed by tail.
func (c *Cells) Add(key, head, tail []byte) {
	c.offsets = append(c.offsets, len(c.data))
	c.data = append(append(append(le.AppendUint16(c.data, uint16(len(key))), key...), head...), tail...)
}

// Count returns the number of cells.
func (c *Cells) Count() int { return len(c.offsets) }

// Key returns the key of cell i.
func (c *Cells) Key(i int) []byte { return Page(c.data).keyAt(c.offsets[i]) }

func (c *Cells) offset(i int) int {
	if i == len(c.offsets) {
		return len(c.data)
	}
	return c.offsets[i]
}

// Size returns the length of a page with no bounds and the cells from up to to.
func (c *Cells) Size(from, to int) int {
	return headerSize + c.offset(to) - c.offset(from) + slotSize*(to-from)
}

// Page returns a new page with the cells from up to to.
func (c *Cells) Page(id ID, level uint8, from, to int, b Bounds) Page {
	p := New(id, level, b)
	shift := len(p) - c.offset(from)
	p = append(p, c.data[c.offset(from):c.offset(to)]...)
	for _, offset := range c.offsets[from:to] {
		p = le.AppendUint32(p, uint32(offset+shift))
	}
	p.setCount(to - from)
	return p
}
