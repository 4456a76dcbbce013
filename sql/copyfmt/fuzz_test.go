package copyfmt

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/batondb/baton/internal/charset"
	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

var fuzzedFormats = []string{"", "format=csv", "format=binary", "delimiter=,|null=x|header=true", `format=csv|quote='|escape=\|null=N|header=match`}

// readTexts returns the rows of src as text values, up to its end or first error.
func readTexts(t *testing.T, options []Option, src io.Reader) (rows [][]types.Value, failed bool) {
	f, err := NewFormat(From, "t", columns, charset.UTF8, options)
	if err != nil {
		t.Fatal(err)
	}
	for r := NewReader(src, f); ; {
		fields, err := r.Next()
		row := slices.Repeat([]types.Value{types.Null}, len(fields))
		for i := 0; i < len(fields) && err == nil; i++ {
			if fields[i] != nil {
				row[i], err = r.Parse(types.Text, fields[i], types.DefaultStyle)
			}
		}
		switch {
		case errors.Is(err, io.EOF):
			return rows, false
		case sqlstate.Is(err, sqlstate.InternalError):
			t.Fatalf("no SQLSTATE: %v", err)
		case err != nil:
			return rows, true
		}
		rows = append(rows, row)
	}
}

// FuzzReader checks that rows do not depend on how their bytes arrive, and that
// they survive being written and read again.
func FuzzReader(f *testing.F) {
	for i, data := range []string{
		"a\\tb\t\\N\r\n\\x41\\101\té\r\n\\.\r\n",
		"\"a\"\"b\",\n\"\",\"two\nlines\"\n",
		binarySignature + "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x02\x00\x00\x00\x01a\xff\xff\xff\xff\xff\xff",
		"a,b\nx,\\,\n",
		"a,b\r'it\\'s',N\r",
	} {
		f.Add(uint8(i), []byte(data))
	}
	f.Fuzz(func(t *testing.T, format uint8, data []byte) {
		spec := fuzzedFormats[int(format)%len(fuzzedFormats)]
		rows, failed := readTexts(t, parseOptions(spec), bytes.NewReader(data))
		same := func(other [][]types.Value) bool { return slices.EqualFunc(rows, other, slices.Equal) }
		if slow, slowFailed := readTexts(t, parseOptions(spec), iotest.OneByteReader(bytes.NewReader(data))); !same(slow) || slowFailed != failed {
			t.Fatalf("at once: %v, %v; a byte at a time: %v, %v", rows, failed, slow, slowFailed)
		}

		to, err := NewFormat(To, "t", columns, charset.UTF8, parseOptions(strings.Replace(spec, "match", "true", 1)))
		if err != nil {
			t.Fatal(err)
		}
		var out bytes.Buffer
		w, err := NewWriter(&out, to, []types.OID{types.Text, types.Text}, types.DefaultStyle)
		for _, row := range rows {
			err = errors.Join(err, w.Row(row))
		}
		if err = errors.Join(err, w.Finish()); err != nil {
			t.Fatal(err)
		}
		if again, failed := readTexts(t, parseOptions(spec), bytes.NewReader(out.Bytes())); failed || !same(again) {
			t.Fatalf("%v is written as %q, and read as %v", rows, &out, again)
		}
	})
}
