package wal

import (
	"reflect"
	"testing"

	"github.com/batondb/baton/page"
)

func TestFormat1IsStillRead(t *testing.T) {
	payload := []byte{
		1, byte(Change), 9, 0, // format, kind, GSN, transaction
		1, 1, 2, 8, // one page: 1/2, at GSN 8
		2, // changes: op, slot, at, cut, right, key, data
		byte(page.Splice), 3, 4, 5, 0, 0, 1, 'd',
		byte(page.Delete), 7, 0, 0, 0, 0, 0,
	}
	frame := framed(payload)
	want := Record{Kind: Change, GSN: 9, Pages: []PageChanges{{
		Page: page.ID{DB: 1, No: 2}, Prev: 8,
		Changes: []page.Change{{Op: page.Splice, Slot: 3, At: 4, Cut: 5, Data: []byte("d")}, {Op: page.Delete, Slot: 7}},
	}}}
	var got Record
	if size, err := got.decode(frame); err != nil || size != len(frame) || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v of %d bytes: %v", got, size, err)
	}
}
