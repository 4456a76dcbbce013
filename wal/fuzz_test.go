package wal

import (
	"encoding/binary"
	"hash/crc32"
	"reflect"
	"testing"

	"github.com/batondb/baton/page"
)

func framed(payload []byte) []byte {
	frame := binary.LittleEndian.AppendUint32(nil, uint32(len(payload)))
	return append(binary.LittleEndian.AppendUint32(frame, crc32.Checksum(payload, castagnoli)), payload...)
}

// FuzzRecord decodes its input as it is, and again with a good checksum. What is
// accepted in the current format must survive being written and read again.
func FuzzRecord(f *testing.F) {
	changes := []page.Change{
		{Op: page.Insert, Slot: 1, Key: []byte("key"), Data: []byte("body")},
		{Op: page.Splice, Slot: 2, At: 3, Cut: 4, Data: []byte("new")},
		{Op: page.Truncate, Slot: 5, Right: 6, Key: []byte("high")},
		{Op: page.Delete, Slot: 7},
	}
	for _, r := range []Record{
		{Kind: Commit, GSN: 1 << 40, Tx: 77},
		{Kind: Transfer, GSN: 2, Pages: []PageChanges{{Page: page.ID{DB: 1, No: 2}, Prev: 1}}},
		{Kind: Change, GSN: 3, Pages: []PageChanges{{Page: page.ID{DB: 1, No: 2}, Prev: 2, Changes: changes}}},
	} {
		f.Add(r.appendTo(nil))
		f.Add(r.appendTo(nil)[frameSize:])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, frame := range [][]byte{data, framed(data)} {
			var first, second Record
			size, err := first.decode(frame)
			if err != nil {
				continue
			}
			if size <= frameSize || size > len(frame) {
				t.Fatalf("a record took %d of %d bytes", size, len(frame))
			}
			_, err = second.decode(first.appendTo(nil))
			if err != nil || frame[frameSize] == formatVersion && !reflect.DeepEqual(first, second) {
				t.Fatalf("%+v reads back as %+v, %v", first, second, err)
			}
		}
	})
}
