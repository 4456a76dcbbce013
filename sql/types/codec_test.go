package types_test

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/types"
)

func parseType(spec string) (types.Type, error) {
	var mods []int32
	for _, mod := range regexp.MustCompile(`[(,](-?\d+)`).FindAllStringSubmatch(spec, -1) {
		n, _ := strconv.Atoi(mod[1])
		mods = append(mods, int32(n))
	}
	name, _, _ := strings.Cut(spec, "(")
	return types.Lookup(name, mods)
}

// convert casts text to a type such as numeric(5,2), and returns the value's text
// and binary forms, or a SQLSTATE.
func convert(spec, text string) string {
	typ, err := parseType(spec)
	var v types.Value
	if err == nil {
		v, err = types.ParseText(typ.OID, []byte(text))
	}
	if err == nil {
		v, err = types.Coerce(typ, v, true)
	}
	if err != nil {
		return string(sqlstate.From(err).Code)
	}
	return describe(types.AppendText(nil, typ.OID, v), types.AppendBinary(nil, typ.OID, v))
}

func describe(text, binary []byte) string { return fmt.Sprintf("%q %x", text, binary) }

func runConversions(t *testing.T, convert func(spec, text string) string) {
	datadriven.RunTest(t, "testdata/input", func(_ *testing.T, d *datadriven.TestData) string {
		var out strings.Builder
		for line := range strings.SplitSeq(d.Input, "\n") {
			spec, text, _ := strings.Cut(line, " ")
			if unquoted, err := strconv.Unquote(text); err == nil {
				text = unquoted
			}
			fmt.Fprintln(&out, strings.TrimSpace(line+" => "+convert(spec, text)))
		}
		return out.String()
	})
}

func TestConversions(t *testing.T) { runConversions(t, convert) }

func TestTypeNames(t *testing.T) {
	for spec, want := range map[string]string{
		"int4": "integer", "varchar(10)": "character varying(10)", "bpchar(3)": "character(3)",
		"numeric(5)": "numeric(5,0)", "numeric(5,-2)": "numeric(5,-2)",
		"timestamp(3)": "timestamp(3) without time zone",
		"_varchar(2)":  "character varying(2)[]", "inet": "0A000", "integer4": "42704", "int4(2)": "42601",
	} {
		typ, err := parseType(spec)
		got := typ.String()
		if err != nil {
			got = string(sqlstate.From(err).Code)
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", spec, got, want)
		}
	}
}

func TestAssignmentDropsOnlySpaces(t *testing.T) {
	for _, spec := range []string{"varchar(2)", "bpchar(2)"} {
		typ, _ := parseType(spec)
		if v, err := types.Coerce(typ, types.NewText("é世  "), false); err != nil || v.Text() != "é世" {
			t.Errorf("%s: got %q, %v", spec, v, err)
		}
		if _, err := types.Coerce(typ, types.NewText("ab c"), false); !sqlstate.Is(err, sqlstate.StringDataRightTruncation) {
			t.Errorf("%s: got %v, want 22001", spec, err)
		}
	}
}

func TestBadBytes(t *testing.T) {
	for _, c := range []struct {
		parse func(types.OID, []byte) (types.Value, error)
		oid   types.OID
		src   string
		want  sqlstate.Code
	}{
		{types.ParseText, types.Text, "a\x00", "22021"},
		{types.ParseText, types.Int4, "1\xff", "22021"},
		{types.ParseText, 869, "", "0A000"},
		{types.ParseText, types.Int4Array, "{{1}}", "0A000"},
		{types.ParseBinary, types.Int4Array, "\x00\x00\x00\x01", "08P01"},
		{types.ParseBinary, types.Int4Array, "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x19", "42804"},
		{types.ParseText, types.JSONB, strings.Repeat("[", 5000), "54001"},
		{types.ParseBinary, types.Varchar, "\xe4\xb8", "22021"},
		{types.ParseBinary, types.Int4, "\x00\x01", "08P01"},
		{types.ParseBinary, types.Int2, "\x00\x00\x01", "22P03"},
		{types.ParseBinary, types.Timestamp, "\x7f\xff\xff\xff\xff\xff\xff\xfe", "22008"},
		{types.ParseBinary, types.Numeric, "\x00\x01\x00\x00\x00\x00\x00\x00", "08P01"},
		{types.ParseBinary, types.Numeric, "\x00\x01\x00\x00\x00\x00\x00\x00\x27\x10", "22P03"},
		{types.ParseBinary, types.Numeric, "\x00\x00\x00\x00\x12\x34\x00\x00", "22P03"},
	} {
		if _, err := c.parse(c.oid, []byte(c.src)); !sqlstate.Is(err, c.want) {
			t.Errorf("%s %q: got %v, want %s", c.oid, c.src, err, c.want)
		}
	}
}

func TestLiteralTypes(t *testing.T) {
	for literal, want := range map[string]types.OID{
		"2147483647": types.Int4, "-2147483648": types.Int4, "2147483648": types.Int8,
		"9223372036854775808": types.Numeric, "1.0": types.Numeric,
	} {
		if v, oid, err := types.ParseNumber(literal); err != nil || oid != want || v.String() != literal {
			t.Errorf("%s: got %v of %v, %v", literal, v, oid, err)
		}
	}
}

func TestCodecsDoNotAllocate(t *testing.T) {
	for oid, text := range map[types.OID]string{
		types.Int4: "-123456", types.Float8: "1.5", types.Numeric: "-1234.50", types.Timestamp: "2024-02-29 01:02:03.5",
	} {
		src, buf := []byte(text), make([]byte, 0, 64)
		if n := testing.AllocsPerRun(10, func() {
			v, _ := types.ParseText(oid, src)
			v, _ = types.ParseBinary(oid, types.AppendBinary(buf, oid, v))
			types.AppendKey(types.AppendText(buf, oid, v), oid, v, types.Order{})
		}); n != 0 {
			t.Errorf("%s: %v allocations", oid, n)
		}
	}
}
