package copyfmt

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/cockroachdb/datadriven"

	"github.com/batondb/baton/internal/charset"
	"github.com/batondb/baton/internal/sqlstate"
)

var columns = []string{"a", "b"}

// parseOptions reads options written as format=csv|null=x.
func parseOptions(spec string) (options []Option) {
	for pair := range strings.FieldsFuncSeq(spec, func(r rune) bool { return r == '|' }) {
		name, value, _ := strings.Cut(pair, "=")
		options = append(options, Option{Name: name, Value: value, Columns: []string{value}})
	}
	return options
}

func describeRow(fields [][]byte) string {
	shown := make([]string, len(fields))
	for i, field := range fields {
		if shown[i] = "NULL"; field != nil {
			shown[i] = strconv.Quote(string(field))
		}
	}
	return "(" + strings.Join(shown, " ") + ")"
}

func describeError(code, message, where string) string {
	return fmt.Sprintf("%s %s %q", code, message, where)
}

// load returns the rows of src, or the error that ends them.
func load(options []Option, src io.Reader) string {
	f, err := NewFormat(From, "t", columns, charset.UTF8, options)
	if err == nil {
		var out string
		for r := NewReader(src, f); ; {
			var fields [][]byte
			if fields, err = r.Next(); errors.Is(err, io.EOF) {
				return out
			} else if err != nil {
				break
			}
			out += describeRow(fields)
		}
	}
	e := sqlstate.From(err)
	return describeError(string(e.Code), e.Message, e.Where)
}

func runLoads(t *testing.T, load func(options []Option, data string) string) {
	datadriven.RunTest(t, "testdata/loads", func(t *testing.T, d *datadriven.TestData) string {
		var out strings.Builder
		for line := range strings.SplitSeq(d.Input, "\n") {
			spec, quoted, _ := strings.Cut(line, " ")
			data, err := strconv.Unquote(quoted)
			if err != nil {
				t.Fatalf("%s: %v", line, err)
			}
			fmt.Fprintln(&out, strings.TrimSpace(line+" => "+load(parseOptions(spec), data)))
		}
		return out.String()
	})
}

func TestLoads(t *testing.T) {
	runLoads(t, func(options []Option, data string) string { return load(options, strings.NewReader(data)) })
}

func TestLoadsByteByByte(t *testing.T) {
	runLoads(t, func(options []Option, data string) string {
		return load(options, iotest.OneByteReader(strings.NewReader(data)))
	})
}

func TestRowsLongerThanTheBuffer(t *testing.T) {
	long := strings.Repeat("x", 3*readSize)
	want := strings.Repeat(`("`+long+`\n" NULL)`, 2)
	if got := load(nil, strings.NewReader(strings.Repeat(long+"\\n\t\\N\n", 2))); got != want {
		t.Errorf("got %d bytes, want %d: %.80s", len(got), len(want), got)
	}
}

func TestFailedInputIsNotAnEnd(t *testing.T) {
	for _, data := range []string{"1\t2\n3\t4", "1\t2\n\\.\n"} {
		src := io.MultiReader(strings.NewReader(data), iotest.ErrReader(sqlstate.Errorf(sqlstate.QueryCanceled, "gave up")))
		if got, want := load(nil, src), `57014 gave up "COPY t, line 2"`; got != want {
			t.Errorf("%q: got %s, want %s", data, got, want)
		}
	}
}

func TestAnnotateNamesTheColumn(t *testing.T) {
	f, _ := NewFormat(From, "t", columns, charset.UTF8, nil)
	r := NewReader(strings.NewReader("x\t\\N\n"), f)
	if _, err := r.Next(); err != nil {
		t.Fatal(err)
	}
	for column, want := range []string{`COPY t, line 1, column a: "x"`, "COPY t, line 1, column b: null input"} {
		if got := sqlstate.From(r.Annotate(io.ErrNoProgress, column)).Where; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func BenchmarkText(b *testing.B) {
	f, _ := NewFormat(From, "t", []string{"a", "b", "c", "d"}, charset.UTF8, nil)
	data := strings.Repeat("123456\t1\t0\t\n", 100000)
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		for r := NewReader(strings.NewReader(data), f); ; {
			if _, err := r.Next(); err != nil {
				break
			}
		}
	}
}
