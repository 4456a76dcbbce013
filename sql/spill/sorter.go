package spill

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/batondb/baton/internal/memory"
)

const (
	// maxRunSize is the most that is sorted in memory. Longer runs are no faster to make.
	maxRunSize = 64 << 20
	// maxFanIn bounds the runs that are merged at once.
	maxFanIn = 512
	// A record starts within the first 1<<chunkBits bytes of its chunk.
	chunkBits = 20
	// entryCost is the memory of an entry, with its slice's room to grow.
	entryCost = 24
	// checkInterval is the number of comparisons between checks for an interruption.
	checkInterval = 1 << 14
)

// prefix is the first twelve bytes of a key, which decide most comparisons.
type prefix struct{ high, middle, low uint32 }

func prefixOf(key []byte) prefix {
	var b [12]byte
	copy(b[:], key)
	return prefix{binary.BigEndian.Uint32(b[:]), binary.BigEndian.Uint32(b[4:]), binary.BigEndian.Uint32(b[8:])}
}

func (p prefix) compare(q prefix) int {
	if a, b := uint64(p.high)<<32|uint64(p.middle), uint64(q.high)<<32|uint64(q.middle); a != b {
		return cmp.Compare(a, b)
	}
	return cmp.Compare(p.low, q.low)
}

// entry stands for a record in memory.
type entry struct {
	prefix
	// place is the number of its chunk and its offset there, so it rises with arrival.
	place uint32
}

// Sorter sorts records by the bytes of their keys. Add them all, call Sort, and then Next.
type Sorter struct {
	// Key and Value are the current record, and are valid until the next.
	Key, Value []byte

	scope  *Scope
	budget Budget

	chunks  [][]byte
	entries []entry
	cursor  int

	out    *runWriter // nil while all is in memory
	runs   []run
	merger *merger
	// size is the bytes of all records, longest those of the longest, and room the most that were held.
	size          int64
	longest, room int
}

// NewSorter returns an empty Sorter that holds as much as a step may.
func (s *Scope) NewSorter() *Sorter { return s.NewSorterWithin(int64(s.WorkMem())) }

// NewSorterWithin returns an empty Sorter that holds at most so many bytes.
func (s *Scope) NewSorterWithin(bytes int64) *Sorter {
	return &Sorter{scope: s, budget: Budget{scope: s, most: int(min(bytes, maxRunSize))}}
}

// Add copies a record.
func (s *Sorter) Add(key, value []byte) error {
	size, last := headerSize+len(key)+len(value), len(s.chunks)-1
	if last < 0 || len(s.chunks[last])+size > cap(s.chunks[last]) {
		if err := memory.Check(2 * size); err != nil { // it is copied again when it is written
			return err
		}
		s.chunks = append(s.chunks, make([]byte, 0, max(size, min(s.budget.held/4, 1<<chunkBits))))
		last++
	}
	s.entries = append(s.entries, entry{prefixOf(key), uint32(last<<chunkBits | len(s.chunks[last]))})
	s.chunks[last] = appendRecord(s.chunks[last], key, value)
	s.size, s.longest = s.size+int64(size), max(s.longest, size)
	if s.budget.Grow(size + entryCost); s.budget.Full() {
		return s.writeRun()
	}
	return nil
}

func (s *Sorter) record(e entry) (key, value []byte) {
	return splitRecord(s.chunks[e.place>>chunkBits][e.place&(1<<chunkBits-1):])
}

func (s *Sorter) sortEntries() (err error) {
	comparisons := 0
	slices.SortFunc(s.entries, func(a, b entry) int {
		if comparisons++; err == nil && comparisons%checkInterval == 0 {
			err = s.scope.interrupted()
		}
		if err != nil {
			return 0 // ends the sort quickly
		}
		if c := a.compare(b.prefix); c != 0 {
			return c
		}
		x, _ := s.record(a)
		y, _ := s.record(b)
		return cmp.Or(bytes.Compare(x, y), cmp.Compare(a.place, b.place))
	})
	return err
}

// writeRun moves the records in memory to the file.
func (s *Sorter) writeRun() error {
	if s.out == nil {
		s.out = s.scope.newRunWriter()
	}
	err := s.sortEntries()
	for i := 0; err == nil && i < len(s.entries); i++ {
		err = s.out.add(s.record(s.entries[i]))
	}
	if err != nil {
		return err
	}
	r, err := s.out.endRun()
	s.runs, s.room = append(s.runs, r), max(s.room, s.budget.held)
	s.chunks, s.entries = nil, s.entries[:0]
	s.budget.Reset()
	return err
}

// Sort ends the adding.
func (s *Sorter) Sort() error {
	if s.out == nil {
		return s.sortEntries()
	}
	err := s.writeRun()
	s.entries = nil
	fanIn := min(max(s.room/max(s.scope.BlockSize(), s.longest), 2), maxFanIn)
	for err == nil && len(s.runs) > fanIn {
		err = s.mergePass(fanIn)
	}
	if err == nil {
		s.merger, err = newMerger(s.out.file, s.runs)
	}
	return err
}

// mergePass makes one run of each few, in a new file.
func (s *Sorter) mergePass(fanIn int) error {
	from, runs := s.out.file, s.runs
	defer from.Close()
	s.out, s.runs = s.scope.newRunWriter(), nil
	for group := range slices.Chunk(runs, fanIn) {
		m, err := newMerger(from, group)
		for ok := true; ok && err == nil; {
			if s.Key, s.Value, ok, err = m.next(); ok {
				err = s.out.add(s.Key, s.Value)
			}
		}
		if err != nil {
			return err
		}
		r, err := s.out.endRun()
		if s.runs = append(s.runs, r); err != nil {
			return err
		}
	}
	return nil
}

// Next moves to the next record in order, and reports whether there is one.
func (s *Sorter) Next() (ok bool, err error) {
	if s.merger != nil {
		s.Key, s.Value, ok, err = s.merger.next()
		return ok, err
	}
	if s.cursor == len(s.entries) {
		return false, nil
	}
	s.Key, s.Value = s.record(s.entries[s.cursor])
	s.cursor++
	return true, nil
}

// Close frees the Sorter's memory and file, after which it has no records.
func (s *Sorter) Close() {
	if s.out != nil {
		s.out.file.Close()
	}
	s.budget.Reset()
	*s = Sorter{scope: s.scope, budget: s.budget}
}
