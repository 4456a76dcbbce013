package page

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

var testID = ID{DB: 7, No: 99}

type cell struct{ key, body []byte }

func TestChangesMatchASliceOfCells(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p, some := Blank(testID), rapid.SliceOfN(rapid.Byte(), 0, 300)
		alike := rapid.SliceOfN(rapid.ByteRange(0, 1), 0, 10)
		var cells []cell
		apply := func(c Change) {
			var err error
			if p, err = p.Apply(&c); err != nil {
				t.Fatal(err)
			}
		}
		pick := func() int {
			if len(cells) == 0 {
				t.Skip()
			}
			return rapid.IntRange(0, len(cells)-1).Draw(t, "slot")
		}
		t.Repeat(map[string]func(*rapid.T){
			"insert": func(t *rapid.T) {
				c := cell{rapid.OneOf(some, alike).Draw(t, "key"), some.Draw(t, "body")}
				slot, found := p.Search(c.key)
				if found || p.Right() != 0 && bytes.Compare(c.key, p.High()) >= 0 {
					t.Skip()
				}
				apply(Change{Op: Insert, Slot: uint32(slot), Key: c.key, Data: c.body})
				cells = slices.Insert(cells, slot, c)
			},
			"delete": func(*rapid.T) {
				slot := pick()
				apply(Change{Op: Delete, Slot: uint32(slot)})
				cells = slices.Delete(cells, slot, slot+1)
			},
			"splice": func(t *rapid.T) {
				slot := pick()
				body, data := cells[slot].body, some.Draw(t, "data")
				at := rapid.IntRange(0, len(body)).Draw(t, "at")
				cut := rapid.IntRange(0, len(body)-at).Draw(t, "cut")
				apply(Change{Op: Splice, Slot: uint32(slot), At: uint32(at), Cut: uint32(cut), Data: data})
				cells[slot].body = slices.Concat(body[:at], data, body[at+cut:])
			},
			"prepend": func(t *rapid.T) {
				slot := pick()
				kept, data := cells[slot].body, some.Draw(t, "data")
				cut := rapid.IntRange(0, len(kept)).Draw(t, "cut")
				kept = kept[:len(kept)-cut]
				from := rapid.IntRange(0, len(kept)).Draw(t, "from")
				length := rapid.IntRange(0, len(kept)-from).Draw(t, "length")
				recipe := AppendLiteral(AppendCopy(AppendLiteral(nil, data), from, length), data)
				apply(Change{Op: Prepend, Slot: uint32(slot), Cut: uint32(cut), Data: recipe})
				cells[slot].body = slices.Concat(data, kept[from:from+length], data, kept)
			},
			"truncate": func(t *rapid.T) {
				slot := pick()
				if slot == 0 {
					t.Skip()
				}
				apply(Change{Op: Truncate, Slot: uint32(slot), Key: cells[slot].key, Right: 5})
				cells = cells[:slot]
			},
			"": func(t *rapid.T) {
				p.Seal()
				if err := p.Verify(testID); err != nil || p.Count() != len(cells) {
					t.Fatalf("%d cells, want %d: %v", p.Count(), len(cells), err)
				}
				for i, c := range cells {
					if slot, found := p.Search(c.key); !found || slot != i || !bytes.Equal(p.Body(i), c.body) {
						t.Fatalf("cell %d is wrong", i)
					}
				}
			},
		})
	})
}

func sample() Page {
	p := New(testID, 0, Bounds{Low: []byte("a"), High: []byte("z"), Right: 3}).Append([]byte("b"), []byte("one")).Append([]byte("c"), nil)
	p.Seal()
	return p
}

func TestChangesThatDoNotFitAreRefused(t *testing.T) {
	for _, c := range []Change{
		{Op: Insert, Slot: 3}, {Op: Delete, Slot: 2}, {Op: Splice, At: 2, Cut: 2}, {Op: Truncate, Slot: 3},
		{Op: Replace, Data: []byte("short")}, {Op: Replace, Data: Blank(ID{No: 1})}, {},
		{Op: Prepend, Cut: 4}, {Op: Prepend, Cut: 1, Data: AppendCopy(nil, 0, 3)}, {Op: Prepend, Data: AppendCopy(nil, 4, 1)},
		{Op: Prepend, Data: AppendLiteral(nil, []byte("ab"))[:2]}, {Op: Prepend, Data: []byte{0x80}},
	} {
		if p, err := sample().Apply(&c); !errors.Is(err, ErrCorrupt) || !bytes.Equal(p, sample()) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}

func TestVerifyFindsAnyDamage(t *testing.T) {
	for i := range sample() {
		flipped := sample()
		flipped[i] ^= 1
		if !errors.Is(flipped.Verify(testID), ErrCorrupt) || !errors.Is(sample()[:i].Verify(testID), ErrCorrupt) {
			t.Errorf("damage at byte %d went unnoticed", i)
		}
	}
	if !errors.Is(sample().Verify(ID{DB: 7, No: 100}), ErrCorrupt) {
		t.Error("a page passed for another")
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	p := sample()
	p[offVersion]++
	p.Seal()
	if err := p.Verify(testID); err == nil || !strings.Contains(err.Error(), "format 3 is unknown") {
		t.Fatalf("got %v", err)
	}
}

func TestFormat1IsStillRead(t *testing.T) {
	p := sample()
	p[offVersion] = 1
	p.Seal()
	if err := p.Verify(testID); err != nil || p.Removed() || string(p.Body(0)) != "one" {
		t.Fatalf("got %q: %v", p, err)
	}
}
