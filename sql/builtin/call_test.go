package builtin

import (
	"bytes"
	"context"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/cockroachdb/datadriven"

	"github.com/batondb/baton/internal/sqlstate"
	"github.com/batondb/baton/sql/acl"
	"github.com/batondb/baton/sql/types"
)

// operand is a typed literal, written int4:1 or text:"a b". Plain NULL is a NULL.
// An aggregate's operand has one value for each row, joined by semicolons.
type operand struct {
	oid  types.OID
	text string
}

// testCall is an operator, a function, an aggregate or a cast such as ::int4.
type testCall struct {
	name string
	args []operand
}

var operandPattern = regexp.MustCompile(` (\w+):("(?:[^"\\]|\\.)*"|\S*)`)

func parseCall(t *testing.T, line string) testCall {
	t.Helper()
	name, _, _ := strings.Cut(line, " ")
	c := testCall{name: name}
	for _, m := range operandPattern.FindAllStringSubmatch(line, -1) {
		if text, err := strconv.Unquote(m[2]); err == nil {
			m[2] = text
		}
		c.args = append(c.args, operand{typeNamed(t, m[1]), m[2]})
	}
	return c
}

func typeNamed(t *testing.T, name string) types.OID {
	t.Helper()
	typ, err := types.Lookup(name, nil)
	if err != nil {
		t.Fatal(err)
	}
	return typ.OID
}

func (c testCall) isFunction() bool { return unicode.IsLetter(rune(c.name[0])) }

func (c testCall) resolve() (*Func, error) {
	oids := make([]types.OID, len(c.args))
	for i, arg := range c.args {
		oids[i] = arg.oid
	}
	if name, isCast := strings.CutPrefix(c.name, "::"); isCast {
		if f := castFunction(name, oids); f != nil {
			return f, nil
		}
		return nil, sqlstate.Errorf(sqlstate.CannotCoerce, "no cast")
	}
	if c.isFunction() {
		return ResolveFunc(c.name, oids...)
	}
	return ResolveOperator(c.name, oids...)
}

// row returns the i'th row of arguments, cast as f wants them.
func (c testCall) row(f *Func, i int) ([]types.Value, error) {
	row := make([]types.Value, len(c.args))
	for j, arg := range c.args {
		text := strings.Split(arg.text, ";")[i]
		if text == "NULL" {
			continue
		}
		v, err := testStyle().ParseString(arg.oid, text)
		if from := arg.oid; err == nil && from == types.Unknown {
			v, err = testStyle().ParseString(f.Args[j], text)
		} else if err == nil {
			v, err = conversion(from, f.Args[j]).Eval(&Env{Style: testStyle}, []types.Value{v})
		}
		if err != nil {
			return nil, err
		}
		row[j] = v
	}
	return row, nil
}

// testZone has daylight saving, and an offset with seconds before 1883.
const testZone = "America/New_York"

func testStyle() *types.Style {
	style := *types.DefaultStyle
	style.Zone, _ = types.LoadZone(testZone)
	return &style
}

func (c testCall) evaluate(f *Func) (types.Value, error) {
	if f.NewState == nil {
		args, err := c.row(f, 0)
		if err != nil {
			return types.Null, err
		}
		return f.Eval(&Env{Style: testStyle}, args)
	}
	state := f.Start(&Env{Style: testStyle})
	for i := range strings.Count(c.args[0].text, ";") + 1 {
		args, err := c.row(f, i)
		if err == nil && (!f.Strict || !args[0].IsNull()) {
			err = state.Add(args)
		}
		if err != nil {
			return types.Null, err
		}
	}
	return state.Result()
}

// outcome returns the call's result as an operand, or its SQLSTATE.
func (c testCall) outcome() string {
	f, err := c.resolve()
	if err != nil {
		return string(sqlstate.From(err).Code)
	}
	v, err := c.evaluate(f)
	switch {
	case err != nil:
		return string(sqlstate.From(err).Code)
	case v.IsNull():
		return describe(f.Result, nil)
	}
	return describe(f.Result, testStyle().AppendText([]byte{}, f.Result, v))
}

func describe(oid types.OID, text []byte) string {
	switch {
	case oid.Check() != nil:
		return string(sqlstate.FeatureNotSupported)
	case text == nil:
		return oid.Name() + ":NULL"
	case oid.Category() == types.StringCategory || bytes.ContainsRune(text, '\n'):
		return fmt.Sprintf("%s:%q", oid.Name(), text)
	}
	return oid.Name() + ":" + string(text)
}

func runCalls(t *testing.T, outcome func(testCall) string) {
	datadriven.RunTest(t, "testdata/calls", func(t *testing.T, d *datadriven.TestData) string {
		var out strings.Builder
		for line := range strings.SplitSeq(d.Input, "\n") {
			fmt.Fprintf(&out, "%s => %s\n", line, outcome(parseCall(t, line)))
		}
		return out.String()
	})
}

func TestCalls(t *testing.T) { runCalls(t, testCall.outcome) }

func TestCastContexts(t *testing.T) {
	for _, c := range []struct {
		from, to types.OID
		least    CastContext
	}{
		{types.Int4, types.Numeric, Implicit}, {types.Varchar, types.Bpchar, Implicit},
		{types.Unknown, types.Timestamp, Implicit}, {types.Int8, types.Int4, Assignment},
		{types.Float8, types.Numeric, Assignment}, {types.Int4, types.Text, Assignment},
		{types.Timestamptz, types.Timestamp, Assignment}, {types.Text, types.Int4, Explicit},
		{types.Int4, types.Bool, Explicit}, {types.Int8, types.Bool, Explicit + 1},
	} {
		for ctx := Implicit; ctx <= Explicit; ctx++ {
			if _, ok := FindCast(c.from, c.to, ctx); ok != (ctx >= c.least) {
				t.Errorf("%s to %s in context %d: allowed = %v", c.from, c.to, ctx, ok)
			}
		}
	}
}

func TestCommonType(t *testing.T) {
	for list, want := range map[string]string{
		"unknown unknown": "text", "int2 unknown int8": "int8", "int8 numeric": "numeric",
		"numeric float4": "float4", "varchar text": "varchar", "bpchar varchar": "bpchar",
		"timestamp timestamptz": "timestamptz",
	} {
		var oids []types.OID
		for name := range strings.FieldsSeq(list) {
			oids = append(oids, typeNamed(t, name))
		}
		if got, err := CommonType("CASE", oids...); err != nil || got.Name() != want {
			t.Errorf("%s: got %v, %v; want %s", list, got, err, want)
		}
	}
	if _, err := CommonType("CASE", types.Int4, types.Text); !sqlstate.Is(err, sqlstate.DatatypeMismatch) {
		t.Errorf("int4 with text: got %v", err)
	}
}

func TestFunctionsOfTheConnection(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	env := &Env{Database: "shop", Actor: &acl.Actor{Name: "ann"}, SessionUser: &acl.Actor{Name: "ann"}, Style: testStyle, Context: ended,
		TxnStart: time.Date(2024, 2, 29, 1, 2, 3, 456789000, time.UTC),
		Setting: func(name string) (string, error) {
			if name != "server_version" {
				return "", sqlstate.Errorf(sqlstate.UndefinedObject, "no such setting")
			}
			return "15.0", nil
		}}
	for line, want := range map[string]string{
		"now":                           "2024-02-29 01:02:03.456789+00",
		"localtimestamp int4:2":         "2024-02-28 20:02:03.46",
		"current_date":                  "2024-02-28",
		"age timestamp:2023-01-01":      "1 year 1 mon 27 days",
		"current_database":              "shop",
		"current_user":                  "ann",
		"version":                       "PostgreSQL 15.0 on ",
		"current_setting text:x":        "42704",
		"current_setting text:x bool:t": "NULL",
		"pg_sleep int4:3600":            "57014",
	} {
		c := parseCall(t, line)
		f, err := c.resolve()
		if err != nil || f.Volatility == Immutable {
			t.Fatalf("%s: %+v, %v", line, f, err)
		}
		args, _ := c.row(f, 0)
		got := "NULL"
		if v, err := f.Eval(env, args); err != nil {
			got = string(sqlstate.From(err).Code)
		} else if !v.IsNull() {
			got = string(types.AppendText(nil, f.Result, v))
		}
		if !strings.HasPrefix(got, want) {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
	}
}

func TestCommonCallsDoNotAllocate(t *testing.T) {
	for _, line := range []string{
		"+ int4:1 int8:2", "* numeric:12.50 numeric:0.0825", "+ numeric:1.5 numeric:2.25", "/ numeric:10 numeric:4",
		"round numeric:1.256 int4:2", "= bpchar:a bpchar:a", "< numeric:1.5 numeric:2", "~~* text:abc text:%B_",
		"substring text:hello int4:2 int4:2", "/ float8:1 float8:3",
	} {
		c := parseCall(t, line)
		f, _ := c.resolve()
		args, _ := c.row(f, 0)
		if n := testing.AllocsPerRun(10, func() { _, _ = f.Eval(nil, args) }); n != 0 {
			t.Errorf("%s: %v allocations", line, n)
		}
	}
}
