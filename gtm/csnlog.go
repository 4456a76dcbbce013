package gtm

import (
	"maps"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/message"
)

// CSNLog maps recent transaction ids to their CSNs. It is not safe for
// concurrent use.
//
// A chunk passes through three states. It is whole while it has open
// transactions or CSNs that snapshots can tell apart. Then one CSN stands for
// all its commits. Once every snapshot sees that CSN, the chunk is gone. So an
// old snapshot costs a few bytes per chunk, and an old transaction one chunk.
type CSNLog struct {
	whole map[ident.Chunk]*[ident.ChunkSize]ident.CSN
	as    map[ident.Chunk]ident.CSN
	// open has, for each open range, the first chunk in which nothing has ended.
	open map[ident.Epoch]ident.Chunk
}

// NewCSNLog returns a log that starts as a copy of another.
func NewCSNLog(from message.CSNLog) *CSNLog {
	l := &CSNLog{
		whole: map[ident.Chunk]*[ident.ChunkSize]ident.CSN{},
		as:    map[ident.Chunk]ident.CSN{},
		open:  map[ident.Epoch]ident.Chunk{},
	}
	for _, c := range from.Open {
		l.open[c.Epoch()] = c
	}
	for _, c := range from.Chunks {
		if c.CSNs == nil {
			l.as[c.Chunk] = c.As
			continue
		}
		l.whole[c.Chunk] = new([ident.ChunkSize]ident.CSN)
		copy(l.whole[c.Chunk][:], c.CSNs)
	}
	return l
}

func (l *CSNLog) export() message.CSNLog {
	out := message.CSNLog{Open: slices.Collect(maps.Values(l.open))}
	for c, csns := range l.whole {
		out.Chunks = append(out.Chunks, message.CSNChunk{Chunk: c, CSNs: slices.Clone(csns[:])})
	}
	for c, as := range l.as {
		out.Chunks = append(out.Chunks, message.CSNChunk{Chunk: c, As: as})
	}
	return out
}

// Lookup returns a transaction's CSN: 0 while it is open, and ident.Aborted
// if it aborted. If it is forgotten, the CSN holds only if storage says that
// it committed.
func (l *CSNLog) Lookup(tx ident.Tx) (csn ident.CSN, forgotten bool) {
	c, i := tx.Chunk()
	if csns := l.whole[c]; csns != nil {
		return csns[i], false
	}
	if untouched, open := l.open[tx.Epoch()]; open && c >= untouched {
		return 0, false
	}
	return max(l.as[c], ident.Frozen), true
}

// Whole returns the CSNs of a chunk that is still held in full, or nil.
func (l *CSNLog) Whole(c ident.Chunk) *[ident.ChunkSize]ident.CSN { return l.whole[c] }

// Len returns the number of ids whose CSNs are held one by one.
func (l *CSNLog) Len() int { return len(l.whole) * ident.ChunkSize }

// Apply applies an event of the commit stream, and ignores other messages.
func (l *CSNLog) Apply(m message.Message) {
	switch m := m.(type) {
	case *message.Ended:
		l.end(m)
	case *message.RangeOpened:
		l.open[m.Epoch], _ = ident.FirstTx(m.Epoch).Chunk()
	case *message.RangeClosed:
		l.closeRange(m.Epoch)
	case *message.Forgotten:
		delete(l.whole, m.Chunk)
		delete(l.as, m.Chunk)
		if m.As != ident.Frozen {
			l.as[m.Chunk] = m.As
		}
	}
}

func (l *CSNLog) end(m *message.Ended) {
	c, i := m.Tx.Chunk()
	for e := m.Tx.Epoch(); l.open[e] <= c; l.open[e]++ {
		l.whole[l.open[e]] = new([ident.ChunkSize]ident.CSN)
	}
	l.whole[c][i] = ident.Aborted
	if m.Committed {
		l.whole[c][i] = m.CSN
	}
}

func (l *CSNLog) closeRange(e ident.Epoch) {
	delete(l.open, e)
	for c, csns := range l.whole {
		if c.Epoch() != e {
			continue
		}
		for i, csn := range csns {
			if csn == 0 {
				csns[i] = ident.Aborted
			}
		}
	}
}

// ended lists the whole chunks that have no open transaction.
func (l *CSNLog) ended() []ident.Chunk {
	var chunks []ident.Chunk
	for c, csns := range l.whole {
		if !slices.Contains(csns[:], 0) {
			chunks = append(chunks, c)
		}
	}
	return chunks
}

// forgettable returns the events that shrink the log as far as the horizon
// allows, given the ended chunks whose outcomes are in storage.
func (l *CSNLog) forgettable(stored []ident.Chunk, h *message.Horizon) []*message.Forgotten {
	var events []*message.Forgotten
	for c, as := range l.as {
		if !h.Between(0, as) {
			events = append(events, &message.Forgotten{Chunk: c, As: ident.Frozen})
		}
	}
	for _, c := range stored {
		first, last := ident.Aborted, ident.Frozen
		for _, csn := range l.whole[c] {
			if csn != ident.Aborted {
				first, last = min(first, csn), max(last, csn)
			}
		}
		if !h.Between(0, last) {
			events = append(events, &message.Forgotten{Chunk: c, As: ident.Frozen})
		} else if !h.Between(first, last) && last <= h.Floor {
			events = append(events, &message.Forgotten{Chunk: c, As: last})
		}
	}
	slices.SortFunc(events, func(a, b *message.Forgotten) int { return int(a.Chunk) - int(b.Chunk) })
	return events
}
