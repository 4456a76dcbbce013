package page

import (
	"bytes"
	"errors"
	"testing"
)

// resealed gives data a good checksum, which a fuzzer would never find.
func resealed(data []byte) Page {
	p := Page(data).Clone()
	if len(p) >= headerSize {
		p.Seal()
	}
	return p
}

// FuzzVerify checks that whatever passes Verify can be searched.
func FuzzVerify(f *testing.F) {
	f.Add([]byte(sample()))
	f.Add([]byte(Tombstone(testID)))
	f.Fuzz(func(t *testing.T, data []byte) {
		p := resealed(data)
		if p.Verify(testID) != nil {
			return
		}
		for i := range p.Count() {
			if slot, found := p.Search(p.Key(i)); !found || slot != i || len(p.Body(i)) > len(p) {
				t.Fatalf("cell %d cannot be found", i)
			}
		}
	})
}

// FuzzApply checks that any change from a log is refused with the page intact,
// or leaves the cells before its slot alone and every cell within the page.
func FuzzApply(f *testing.F) {
	for op := Insert; op <= Prepend; op++ {
		f.Add([]byte(sample()), uint8(op), uint32(1), uint32(1), uint32(1), []byte("k"), AppendCopy(AppendLiteral(nil, []byte("x")), 0, 1))
	}
	f.Add([]byte(Blank(testID)), uint8(Replace), uint32(0), uint32(0), uint32(0), []byte{}, []byte(sample()))
	f.Fuzz(func(t *testing.T, stored []byte, op uint8, slot, at, cut uint32, key, data []byte) {
		before := resealed(stored)
		if before.Verify(testID) != nil {
			return
		}
		change := Change{Op: Op(op), Slot: slot, At: at, Cut: cut, Right: 1, Key: key, Data: data}
		after, err := before.Clone().Apply(&change)
		if err != nil {
			if !errors.Is(err, ErrCorrupt) || !bytes.Equal(after, before) {
				t.Fatalf("%+v failed with %v, and made %q of %q", change, err, after, before)
			}
			return
		}
		kept := int(slot)
		if change.Op == Replace || change.Op == Remove {
			kept = 0
		}
		for i := range after.Count() {
			key, body := after.Key(i), after.Body(i)
			if i < kept && (!bytes.Equal(key, before.Key(i)) || !bytes.Equal(body, before.Body(i))) {
				t.Fatalf("%+v changed cell %d", change, i)
			}
		}
	})
}
