package wal

import (
	"context"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/batondb/baton/ident"
	"github.com/batondb/baton/page"
	"github.com/batondb/baton/storage"
)

// memory is a store of logs.
type memory struct {
	logs     map[ident.Epoch][]byte
	appends  int
	marked   []ident.Tx
	onAppend func() error
}

func (m *memory) Append(_ context.Context, by ident.Epoch, offset ident.LogOffset, data []byte) error {
	if m.onAppend != nil {
		if err := m.onAppend(); err != nil {
			return err
		}
	}
	m.appends++
	m.logs[by] = append(m.logs[by][:offset], data...)
	return nil
}

func (m *memory) MarkCommitted(_ context.Context, _ ident.Epoch, txs []ident.Tx) error {
	m.marked = append(m.marked, txs...)
	return nil
}

func (m *memory) ReadLog(_ context.Context, _, log ident.Epoch, offset ident.LogOffset) ([]byte, error) {
	return m.logs[log][offset:], nil
}

func newMemory() *memory { return &memory{logs: map[ident.Epoch][]byte{}} }

func (m *memory) open(t *testing.T, e ident.Epoch) *Log {
	ctx, fail := context.WithCancelCause(t.Context())
	return New(ctx, fail, m, e)
}

func change(prev ident.GSN) *Record {
	return &Record{Kind: Change, Pages: []PageChanges{{
		Page: page.ID{DB: 1, No: 2}, Prev: prev,
		Changes: []page.Change{
			{Op: page.Splice, Slot: 3, At: 4, Cut: 5, Data: []byte("d")},
			{Op: page.Truncate, Slot: 3, Right: 6, Key: []byte("k")},
		},
	}}}
}

func TestMergePutsAPagesChangesInOrder(t *testing.T) {
	m := newMemory()
	logs := []*Log{m.open(t, 1), m.open(t, 2)}
	var want []Record
	prev := ident.GSN(0)
	for _, node := range []int{0, 0, 0, 1, 0, 1, 1} {
		r := change(prev)
		if err := logs[node].Flush(logs[node].Append(r)); err != nil {
			t.Fatal(err)
		}
		want, prev = append(want, *r), r.GSN
	}
	var got []Record
	for r, err := range Merge(t.Context(), m, 0, []storage.Span{{Epoch: 2, End: logs[1].End()}, {Epoch: 1, End: logs[0].End()}, {Epoch: 3}}) {
		if err != nil {
			t.Fatal(err)
		}
		got = append(got, r)
	}
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, want %+v", got, want)
	}
}

func TestCommitsThatWaitTogetherShareAnAppend(t *testing.T) {
	const followers = 20
	m := newMemory()
	log := m.open(t, 1)
	var flushes sync.WaitGroup
	commit := func(tx ident.Tx) {
		end := log.Append(&Record{Kind: Commit, Tx: tx})
		flushes.Go(func() {
			if err := log.Flush(end); err != nil {
				t.Error(err)
			}
		})
	}
	m.onAppend = func() error {
		m.onAppend = nil
		for tx := range ident.Tx(followers) {
			commit(2 + tx)
		}
		return nil
	}
	commit(1)
	flushes.Wait()
	if m.appends != 2 {
		t.Fatalf("%d appends, want the leader's and one for the rest", m.appends)
	}
	if cut, err := log.Cut(); err != nil || cut != log.End() || len(m.marked) != 1+followers {
		t.Fatalf("cut at %d of %d with %d commits marked: %v", cut, log.End(), len(m.marked), err)
	}
}

func TestAFailedAppendEndsTheLog(t *testing.T) {
	m, broken := newMemory(), errors.New("disk on fire")
	log := m.open(t, 1)
	m.onAppend = func() error {
		m.onAppend = nil
		return broken
	}
	for range 2 {
		if err := log.Flush(log.Append(change(0))); !errors.Is(err, broken) {
			t.Fatalf("got %v", err)
		}
	}
	if m.appends != 0 {
		t.Fatal("a record was appended after one that may be missing")
	}
}

func TestDamagedAndNewerRecordsAreRefused(t *testing.T) {
	buf := change(1).appendTo(nil)
	for i := range buf {
		flipped := slices.Clone(buf)
		flipped[i] ^= 1
		for _, damaged := range [][]byte{flipped, buf[:i]} {
			if _, err := new(Record).decode(damaged); !errors.Is(err, ErrCorrupt) {
				t.Errorf("damage at byte %d: got %v", i, err)
			}
		}
	}
	buf[frameSize]++
	binary.LittleEndian.PutUint32(buf[4:], crc32.Checksum(buf[frameSize:], castagnoli))
	if _, err := new(Record).decode(buf); err == nil || !strings.Contains(err.Error(), "format 3 is unknown") {
		t.Fatalf("got %v", err)
	}
}
