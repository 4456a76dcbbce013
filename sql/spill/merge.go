package spill

import "bytes"

// merger reads several runs as one. Of equal keys, that of the earlier run comes first.
type merger struct {
	// heap holds the runs that have a record, with the least first.
	heap    []source
	started bool
}

type source struct {
	prefix prefix
	rank   int
	*runReader
}

func newMerger(file *File, runs []run) (*merger, error) {
	m := &merger{}
	for rank, r := range runs {
		reader := file.newRunReader(r)
		if ok, err := reader.next(); err != nil {
			return nil, err
		} else if ok {
			m.heap = append(m.heap, source{prefixOf(reader.key), rank, reader})
		}
	}
	for i := len(m.heap)/2 - 1; i >= 0; i-- {
		m.sink(i)
	}
	return m, nil
}

func (m *merger) next() (key, value []byte, ok bool, err error) {
	if m.started && len(m.heap) > 0 {
		top := &m.heap[0]
		if ok, err = top.next(); err != nil {
			return nil, nil, false, err
		}
		if last := len(m.heap) - 1; ok {
			top.prefix = prefixOf(top.key)
		} else {
			*top, m.heap = m.heap[last], m.heap[:last]
		}
		m.sink(0)
	}
	if m.started = true; len(m.heap) == 0 {
		return nil, nil, false, nil
	}
	return m.heap[0].key, m.heap[0].value, true, nil
}

func (m *merger) sink(i int) {
	for h := m.heap; 2*i+1 < len(h); {
		child := 2*i + 1
		if child+1 < len(h) && h[child+1].before(&h[child]) {
			child++
		}
		if h[i].before(&h[child]) {
			return
		}
		h[i], h[child], i = h[child], h[i], child
	}
}

func (s *source) before(other *source) bool {
	c := s.prefix.compare(other.prefix)
	if c == 0 {
		c = bytes.Compare(s.key, other.key)
	}
	return c < 0 || c == 0 && s.rank < other.rank
}
