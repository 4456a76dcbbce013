package types_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/batondb/baton/internal/pgtest"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

// fuzzTyped fuzzes a decoder with a type and some bytes, starting from a few
// encoded values of each type.
func fuzzTyped(f *testing.F, encode func([]byte, types.OID, types.Value) []byte, try func(*testing.T, types.OID, []byte)) {
	r := rand.New(rand.NewPCG(4, 0))
	for i, oid := range columnTypes {
		for range 4 {
			f.Add(uint8(i), encode(nil, oid, mustParse(f, oid, pgtest.Sample(r, oid))))
		}
	}
	f.Fuzz(func(t *testing.T, i uint8, data []byte) { try(t, columnTypes[int(i)%len(columnTypes)], data) })
}

// refused reports whether there is an error, which must have a SQLSTATE.
func refused(t *testing.T, err error) bool {
	t.Helper()
	if sqlstate.Is(err, sqlstate.InternalError) {
		t.Fatalf("no SQLSTATE: %v", err)
	}
	return err != nil
}

// survives checks that a value which a client has sent can be stored, indexed,
// and sent back in either form.
func survives(t *testing.T, oid types.OID, v types.Value) {
	t.Helper()
	text := types.AppendText(nil, oid, v)
	check := func(form string, got types.Value, err error) {
		t.Helper()
		if err != nil || types.Compare(oid, got, v) != 0 {
			t.Fatalf("%s %q reads back from its %s as %q, %v", oid, text, form, got, err)
		}
	}
	got, err := types.ParseText(oid, text)
	check("text", got, err)
	got, err = types.ParseBinary(oid, types.AppendBinary(nil, oid, v))
	check("binary form", got, err)
	got, _, err = types.DecodeKey(types.AppendKey(nil, oid, v, types.Order{}), oid, types.Order{})
	check("key", got, err)
	row := make([]types.Value, 1)
	err = types.DecodeRow(row, types.AppendRow(nil, []types.Value{v}), nil)
	check("row", row[0], err)
}

func FuzzText(f *testing.F) {
	fuzzTyped(f, types.AppendText, func(t *testing.T, oid types.OID, data []byte) {
		if v, err := types.ParseText(oid, data); !refused(t, err) {
			survives(t, oid, v)
		}
	})
}

func FuzzBinary(f *testing.F) {
	fuzzTyped(f, types.AppendBinary, func(t *testing.T, oid types.OID, data []byte) {
		if v, err := types.ParseBinary(oid, data); !refused(t, err) {
			survives(t, oid, v)
		}
	})
}

// FuzzKey checks that the two ways of passing a key's column agree.
func FuzzKey(f *testing.F) {
	encode := func(buf []byte, oid types.OID, v types.Value) []byte {
		return types.AppendKey(buf, oid, v, types.Order{})
	}
	fuzzTyped(f, encode, func(t *testing.T, oid types.OID, data []byte) {
		for _, o := range orders {
			_, rest, err := types.DecodeKey(data, oid, o)
			skipped, skipErr := types.SkipKey(data, oid, o)
			if refused(t, skipErr); !refused(t, err) && (skipErr != nil || len(rest) >= len(data) || !bytes.Equal(rest, skipped)) {
				t.Fatalf("%s %+v: decoding leaves %x, and skipping %x, %v", oid, o, rest, skipped, skipErr)
			}
		}
	})
}

// FuzzRow checks that a row which is accepted can be stored again.
func FuzzRow(f *testing.F) {
	encode := func(buf []byte, _ types.OID, v types.Value) []byte {
		return types.AppendRow(buf, []types.Value{v, types.Null, v})
	}
	fuzzTyped(f, encode, func(t *testing.T, _ types.OID, data []byte) {
		first, second := make([]types.Value, 4), make([]types.Value, 4)
		if refused(t, types.DecodeRow(first, data, nil)) {
			return
		}
		if err := types.DecodeRow(second, types.AppendRow(nil, first), nil); err != nil || !slices.Equal(first, second) {
			t.Fatalf("%v reads back as %v, %v", first, second, err)
		}
	})
}
