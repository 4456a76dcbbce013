package types_test

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/batondb/baton/internal/pgtest"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

var (
	columnTypes = []types.OID{types.Bool, types.Int2, types.Int4, types.Int8, types.Float4, types.Float8, types.Numeric,
		types.Text, types.Varchar, types.Bpchar, types.Timestamp, types.Timestamptz, types.Date, types.Time, types.Interval,
		types.Bytea, types.UUID, types.JSON, types.JSONB, types.Oid, types.Name, types.Char, types.Int4Array, types.TextArray,
		types.JSONB.Array()}
	orders = []types.Order{{}, {Desc: true}, {NullsFirst: true}, {Desc: true, NullsFirst: true}}
)

func mustParse(t testing.TB, oid types.OID, text string) types.Value {
	t.Helper()
	v, err := types.ParseString(oid, text)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func sample(t testing.TB, r *rand.Rand, oid types.OID) types.Value {
	if r.IntN(20) == 0 {
		return types.Null
	}
	return mustParse(t, oid, pgtest.Sample(r, oid))
}

func TestKeysSortAsValuesDo(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	for _, oid := range columnTypes {
		for i := range 4000 {
			o, a, b := orders[i%len(orders)], sample(t, r, oid), sample(t, r, oid)
			want := types.Compare(oid, a, b)
			if anyNull := a.IsNull() || b.IsNull(); anyNull && o.NullsFirst || !anyNull && o.Desc {
				want = -want
			}
			keyA, keyB := types.AppendKey(nil, oid, a, o), types.AppendKey(nil, oid, b, o)
			if bytes.Compare(keyA, keyB) != want || want != 0 && bytes.HasPrefix(keyA, keyB) || keyA[0] == 0xFF {
				t.Fatalf("%s %+v: %q is %x and %q is %x, want order %d", oid, o, a, keyA, b, keyB, want)
			}
			both := slices.Concat(keyA, keyB)
			got, rest, err := types.DecodeKey(both, oid, o)
			if err != nil || !bytes.Equal(rest, keyB) || types.Compare(oid, got, a) != 0 || types.KeyIsExact(oid) && got != a {
				t.Fatalf("%s %+v: %q decodes as %q, %v", oid, o, a, got, err)
			}
			if rest, err := types.SkipKey(both, oid, o); err != nil || !bytes.Equal(rest, keyB) {
				t.Fatalf("%s %+v: skipping %q left %x, %v", oid, o, a, rest, err)
			}
			if _, err := types.SkipKey(keyA[:r.IntN(len(keyA))], oid, o); !sqlstate.Is(err, sqlstate.DataCorrupted) {
				t.Fatalf("%s %+v: a cut key of %q gave %v", oid, o, a, err)
			}
		}
	}
}

func TestTextAndBinaryReadBack(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 0))
	for _, oid := range columnTypes {
		for range 1500 {
			v := mustParse(t, oid, pgtest.Sample(r, oid))
			fromText, textErr := types.ParseText(oid, types.AppendText(nil, oid, v))
			fromBinary, binaryErr := types.ParseBinary(oid, types.AppendBinary(nil, oid, v))
			if fromText != v || fromBinary != v {
				t.Fatalf("%s %q: text gives %q, %v; binary gives %q, %v", oid, v, fromText, textErr, fromBinary, binaryErr)
			}
		}
	}
}

func TestRowsReadBack(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 0))
	untouched := types.NewText("untouched")
	for range 5000 {
		row := make([]types.Value, r.IntN(8))
		for i := range row {
			row[i] = sample(t, r, columnTypes[r.IntN(len(columnTypes))])
			if r.IntN(10) == 0 {
				row[i] = types.NewText(strings.Repeat("x", 188+r.IntN(8)))
			}
		}
		data := types.AppendRow(nil, row)
		want := append(slices.Clone(row), types.Null, types.Null)[:r.IntN(len(row)+3)]
		var mask []bool
		if r.IntN(3) > 0 {
			mask = make([]bool, len(want))
			for i := range mask {
				if mask[i] = r.IntN(2) == 0; !mask[i] {
					want[i] = untouched
				}
			}
		}
		got := slices.Repeat([]types.Value{untouched}, len(want))
		err := types.DecodeRow(got, data, mask)
		clear(data)
		if err != nil || !slices.Equal(got, want) {
			t.Fatalf("row %v, mask %v: got %v, %v", row, mask, got, err)
		}
	}
}

// Stored data outlives a build, so its bytes must not change within a version.
func TestStoredFormats(t *testing.T) {
	oids := []types.OID{types.Bool, types.Int4, types.Int8, types.Float8, types.Numeric, types.Bpchar}
	var row []types.Value
	var key []byte
	for i, text := range []string{"t", "7", "-300", "1", "12.50", "a "} {
		row = append(row, mustParse(t, oids[i], text))
		key = types.AppendKey(key, oids[i], row[i], types.Order{})
	}
	if got, want := hex.EncodeToString(key), "11"+"17"+"0efed4"+"80bff0000000000000"+"83120d3300"+"806100"; got != want {
		t.Errorf("key is %s, want %s", got, want)
	}
	data := types.AppendRow(nil, append(row, types.Null))
	if got, want := hex.EncodeToString(data), "01"+"02"+"37"+"09fed4"+"033ff0000000000000"+"110204e2"+"426120"+"00"; got != want {
		t.Errorf("row is %s, want %s", got, want)
	}
	if err := types.DecodeRow(row, data[:len(data)-2], nil); !sqlstate.Is(err, sqlstate.DataCorrupted) {
		t.Errorf("a cut row gave %v", err)
	}
	data[0]++
	if err := types.DecodeRow(row, data, nil); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Errorf("a newer row gave %v", err)
	}
}

func BenchmarkDecodeRow(b *testing.B) {
	row := []types.Value{types.NewInt(123456), types.NewInt(3), types.NewNumeric(-1050, 2), types.NewText(strings.Repeat(" ", 84))}
	data := types.AppendRow(nil, row)
	for name, want := range map[string][]bool{"all": nil, "one": {false, false, true, false}} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if err := types.DecodeRow(row, data, want); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
