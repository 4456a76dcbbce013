package storagetest

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/storage"
)

// expectLog checks that the node's log is the only one, and has these bytes from an offset on.
func (f *fixture) expectLog(start ident.LogOffset, want []byte) {
	f.t.Helper()
	span := storage.Span{Epoch: f.node, Start: start, End: start + ident.LogOffset(len(want))}
	equal(f, []storage.Span{span})(f.Logs(f.ctx, f.coordinator))
	equal(f, want)(readLog(f.ctx, f, f.coordinator, span))
}

func logsAppendRepeatAndTruncate(f *fixture) {
	f.start()
	f.expectLog(0, nil)
	f.must(f.Append(f.ctx, f.node, 0, []byte("one")))
	f.must(f.Append(f.ctx, f.node, 3, []byte("two")))
	f.must(f.Append(f.ctx, f.node, 0, []byte("one")))
	f.crash()
	f.must(f.Append(f.ctx, f.node, 3, []byte("two")))
	f.must(f.Append(f.ctx, f.node, 6, nil))
	f.refused("a gap", f.Append(f.ctx, f.node, 7, []byte("gap")))
	f.refused("an overlap", f.Append(f.ctx, f.node, 5, []byte("overlap")))
	f.refused("an append by the coordinator", f.Append(f.ctx, f.coordinator, 0, []byte("no log")))
	f.must(f.Append(f.ctx, f.node, 6, []byte("three")))
	f.expectLog(0, []byte("onetwothree"))

	f.refused("a truncation past the end", f.Truncate(f.ctx, f.coordinator, f.node, 12))
	f.must(f.Truncate(f.ctx, f.coordinator, f.node, 3))
	f.crash()
	f.must(f.Truncate(f.ctx, f.coordinator, f.node, 0))
	f.expectLog(3, []byte("twothree"))
	f.refused("reading what was truncated", second(f.ReadLog(f.ctx, f.coordinator, f.node, 0)))
	f.refused("reading at the end", second(f.ReadLog(f.ctx, f.coordinator, f.node, 11)))

	f.must(f.Truncate(f.ctx, f.coordinator, f.node, 11))
	f.crash()
	f.expectLog(11, nil)
	for range 2 {
		f.must(f.Fence(f.ctx, f.coordinator, f.node))
		f.must(f.Truncate(f.ctx, f.coordinator, f.node, 11))
		if logs, err := f.Logs(f.ctx, f.coordinator); err != nil || len(logs) != 0 {
			f.t.Fatalf("a fenced, empty log remains: %v, %v", logs, err)
		}
	}
}

// The sizes put ends of appends at, just before and just after multiples of 4 KiB,
// and have some span many of those.
func appendsOfAnySizeComeBackWhole(f *fixture) {
	f.start()
	var log []byte
	ends := []ident.LogOffset{0}
	for i, size := range []int{4095, 1, 4096, 4097, 1, 4094, 1 << 16, 3, 1 << 17, 4093, 8192} {
		data := Noise(uint64(i), size)
		f.must(f.Append(f.ctx, f.node, ends[i], data))
		if i%3 == 0 {
			f.crash()
			f.must(f.Append(f.ctx, f.node, ends[i], data))
		}
		log = append(log, data...)
		ends = append(ends, ident.LogOffset(len(log)))
	}
	for i, start := range ends[:len(ends)-1] {
		f.must(f.Truncate(f.ctx, f.coordinator, f.node, start))
		f.expectLog(start, log[start:])
		data, err := f.ReadLog(f.ctx, f.coordinator, f.node, start)
		if f.must(err); !slices.Contains(ends[i+1:], start+ident.LogOffset(len(data))) {
			f.t.Fatalf("a read at %d gave %d bytes, which are not whole appends", start, len(data))
		}
	}
	end := ends[len(ends)-1]
	f.must(f.Truncate(f.ctx, f.coordinator, f.node, end))
	f.crash()
	f.expectLog(end, nil)
	f.must(f.Append(f.ctx, f.node, end, []byte("again")))
	f.expectLog(end, []byte("again"))
}

// The racing tests append recordSize bytes at a time.
const recordSize = 3000

func record(n int) []byte { return Noise(uint64(n), recordSize) }

func truncationRacesAppends(f *fixture) {
	const records = 40
	f.start()
	appended := make(chan struct{}, records)
	f.race(3, func(role int) error {
		if role == 0 {
			defer close(appended)
			for n := range records {
				if err := f.Append(f.ctx, f.node, ident.LogOffset(n*recordSize), record(n)); err != nil {
					return err
				}
				appended <- struct{}{}
			}
			return nil
		}
		var last storage.Span
		for range appended {
			logs, err := f.Logs(f.ctx, f.coordinator)
			if err != nil {
				return err
			}
			if len(logs) != 1 || logs[0].End%recordSize != 0 || logs[0].End < max(last.End, logs[0].Start) || logs[0].Start < last.Start {
				return fmt.Errorf("the logs went from %v to %v", last, logs)
			}
			if last = logs[0]; role == 1 && last.End > last.Start {
				data, err := f.ReadLog(f.ctx, f.coordinator, f.node, last.Start)
				if err != nil || !bytes.HasPrefix(data, record(int(last.Start/recordSize))) {
					return fmt.Errorf("the append at %d is not as it was written: %w", last.Start, err)
				}
				if err := f.Truncate(f.ctx, f.coordinator, f.node, last.End); err != nil {
					return err
				}
			}
		}
		return nil
	})
	f.must(f.Truncate(f.ctx, f.coordinator, f.node, records*recordSize))
	f.expectLog(records*recordSize, nil)
}
